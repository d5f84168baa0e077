"""One self-contained page from an executed notebook."""

import dataclasses
import functools
import json
import platform
import posixpath
import re
from collections.abc import Collection
from html import escape, unescape
from importlib.metadata import version
from typing import Any, Literal

from simci.report import entries, files, rerun
from simci.report.cells import CellRenderer
from simci.report.chapters import FORMAT, Description, chapter_number, checksum, way_to_root
from simci.report.execute import Executed
from simci.report.maths import plain_text
from simci.report.parameters import RESULTS_DIR
from simci.report.tables import link_differences
from simci.report.templating import CHAPTER_SCRIPTS, fill
from simci.version import __version__

LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba", "matplotlib", "papermill")
HEADING = re.compile(r"<h([1-4])>(.*?)</h\1>", re.DOTALL)
LOCAL_LINK = re.compile(r'<a href="(?![a-z]+:|#)([^"#]*)(#[^"]*)?"[^>]*>')
CITATION = re.compile(r'<a href="#References">(.*?)</a>', re.DOTALL)
REFERENCES = re.compile(r'<section class="references">.*?</section>', re.DOTALL)


def render(
    run: Executed,
    place: Literal["book", "sweep", "alone"],
    preset: str | None = None,
    *,
    hide_parameters: Collection[str] = (),
    fold_code: bool = False,
) -> str:
    """The page. In a book, `book.publish` then fills in its links to other pages."""
    source, from_a_file = run.source, files.any_is_read(run.parameters)
    run = dataclasses.replace(run, parameters=files.public(run.parameters))
    shown = {k: p for k, p in run.parameters.items() if k not in {RESULTS_DIR, *hide_parameters}}
    table = fill("parameters.html", run=run, parameters=shown, preset=preset, fold=fold_code)
    if place != "alone":
        table += rerun.section(run, preset)
    # A page for someone who wants the answer, not the code, keeps its settings for the end.
    opening, closing = ("", table) if fold_code else (table, "")
    body = CellRenderer(source.path.parent, opening, fold_code, run.is_rough).render(run.cells)
    body, headings = _anchor_headings(link_differences(body))
    body = _link_citations(body, entries.references(source))
    body = LOCAL_LINK.sub(functools.partial(_unlink, source.name), body)
    title = next((h["text"] for h in headings if h["level"] == 1), source.name)
    return fill(
        "page.html",
        () if place == "alone" or from_a_file else CHAPTER_SCRIPTS,
        run=run,
        place=place,
        title=title,
        root=way_to_root(source.name),
        number=chapter_number(source.name),
        description=json.dumps(dataclasses.asdict(_describe(run, title, from_a_file))),
        body=body + closing,
        contents=[heading for heading in headings if heading["level"] == 2],
        seed=run.ran_with("seed") if "seed" in shown else None,
        versions=_versions(),
    )


def _describe(run: Executed, title: str, from_a_file: bool) -> Description:
    count = run.ran_with("replications")
    return Description(
        format=FORMAT,
        title=title,
        finding=str(run.source.settings.get("finding", "")),
        results=list(run.results),
        replications=int(count) if count and count.isdecimal() else count,
        paper=str(run.source.settings.get("paper", "")),
        part=str(run.source.settings.get("part", "")),
        checksums={file: checksum(text) for file, text in run.results.items()},
        terms=[dataclasses.asdict(term) for term in entries.terms(run.source)],
        references=entries.references(run.source),
        from_a_file=from_a_file,
        quick=run.is_rough,
    )


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {library: version(library) for library in LIBRARIES}
    return {"simci": __version__, "Python": platform.python_version(), **libraries}


def _link_citations(body: str, references: list[str]) -> str:
    """Lead each citation to its own entry, which also shows under the pointer."""
    ids = iter(map(entries.reference_id, references))

    def anchor(item: re.Match[str]) -> str:
        return f'<li id="{name}">' if (name := next(ids, None)) else item[0]

    def cite(link: re.Match[str]) -> str:
        if not (reference := entries.cited(plain_text(link[1]), references)):
            return link[0]
        title = escape(reference.replace("*", ""))
        return f'<a href="#{entries.reference_id(reference)}" title="{title}">{link[1]}</a>'

    body, found = REFERENCES.subn(lambda section: re.sub("<li>", anchor, section[0]), body)
    # A page may leave the references out, and then there is nothing to lead to.
    return CITATION.sub(cite if found or not references else r"\1", body)


def _anchor_headings(body: str) -> tuple[str, list[dict[str, Any]]]:
    """Give headings the ids that Jupyter gives them, so that a link works in both."""
    headings: list[dict[str, Any]] = []

    def anchor(match: re.Match[str]) -> str:
        level, html = int(match[1]), match[2]
        text = unescape(re.sub(r"<[^>]*>", "", html))
        slug = re.sub(r'[\s"<>&%#]', "-", text) or "section"
        while any(heading["id"] == slug for heading in headings):
            slug += f"-{len(headings)}"
        label = re.sub(r"</?a\b[^>]*>", "", html)
        headings.append({"level": level, "id": slug, "html": label, "text": text})
        return f'<h{level} id="{slug}">{html}</h{level}>'

    return HEADING.sub(anchor, body), headings


def _unlink(name: str, link: re.Match[str]) -> str:
    """A link to a local file is plain text, until `book.publish` finds a page for it."""
    target, ending = posixpath.splitext(posixpath.join(posixpath.dirname(name), link[1]))
    if ending not in (".ipynb", ".py", ".html"):
        return "<a>"
    return f'<a data-chapter="{posixpath.normpath(target)}{link[2] or ""}">'
