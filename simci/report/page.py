"""One self-contained page from an executed notebook."""

import dataclasses
import functools
import json
import os
import platform
import posixpath
import re
from collections.abc import Collection
from html import escape, unescape
from importlib.metadata import version
from typing import Any

from simci.report import entries, files, rerun
from simci.report.cells import CellRenderer
from simci.report.chapters import FORMAT, chapter_number, checksum, way_to_root
from simci.report.execute import Executed
from simci.report.maths import Typesetter, plain_text
from simci.report.parameters import RESULTS_DIR, is_quick
from simci.report.sources import is_audit, tags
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
    *,
    in_book: bool,
    home: str = "",
    preset: str | None = None,
    hide_parameters: Collection[str] = (),
    fold_code: bool = False,
    omit_tags: Collection[str] = (),
    for_students: bool = False,
) -> str:
    """The page. In a book, `book.link` then fills in its links to other pages.

    Outside one, `home` is the address of a page that it belongs to, if there is any.
    """
    from_a_file = _reads_a_users_file(run)
    run = dataclasses.replace(run, parameters=files.public(run.parameters))
    typesetter = Typesetter()
    shown = {k: p for k, p in run.parameters.items() if k not in {RESULTS_DIR, *hide_parameters}}
    is_rerun = any(parameter.changed for name, parameter in shown.items() if name != "seed")
    table = fill(
        "parameters.html",
        run=run,
        parameters=shown,
        preset=preset,
        fold=fold_code,
        is_rerun=is_rerun,
    )
    if in_book or home:
        table += rerun.section(run, preset, for_students)
    # A page for someone who wants the answer, not the code, keeps its settings for the end.
    quick = run.source.has_size_switch and is_quick(run.parameters)
    renderer = CellRenderer(
        typesetter, run.source.path.parent, "" if fold_code else table, fold_code, quick
    )
    body = renderer.render([c for c in run.notebook.cells if not set(tags(c)) & set(omit_tags)])
    body, headings = _anchor_headings(link_differences(body))
    references = entries.references(run.source)
    body = LOCAL_LINK.sub(
        functools.partial(_unlink, run.source.name), _link_citations(body, references)
    )
    title = next((h["text"] for h in headings if h["level"] == 1), run.source.name)
    chapter = {
        "format": FORMAT,
        "title": title,
        **{key: str(run.source.settings.get(key, "")) for key in ("paper", "finding", "part")},
        "results": list(run.results),
        "checksums": {file: checksum(text) for file, text in run.results.items()},
        "replications": _replications(run),
        "terms": [dataclasses.asdict(term) for term in entries.terms(run.source)],
        "references": references,
        "from_a_file": from_a_file,
        "quick": quick,
    }
    return fill(
        "page.html",
        CHAPTER_SCRIPTS if (in_book or home) and not from_a_file else (),
        title=title,
        home=home,
        root=way_to_root(run.source.name),
        is_audit=is_audit(run.source.name),
        number=chapter_number(run.source.name) if in_book else None,
        chapter=json.dumps(chapter) if in_book else None,
        body=body + table if fold_code else body,
        contents=[heading for heading in headings if heading["level"] == 2],
        glyphs=typesetter.glyphs(),
        name=run.source.path.name,
        seed=run.ran_with("seed") if "seed" in shown else None,
        results=list(run.results) if in_book else [],
        versions=_versions(),
        for_students=for_students,
    )


def _reads_a_users_file(run: Executed) -> bool:
    """Whether any parameter, whatever its name, holds the path of a file."""
    values = [parameter.value for parameter in run.parameters.values()]
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    paths = [item for item in items if isinstance(item, str) and os.path.isfile(item)]
    return bool(paths or files.located(run.parameters))


def _replications(run: Executed) -> int | str | None:
    count = run.ran_with("replications")
    return int(count) if count and count.isdecimal() else count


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
        slug = unique = re.sub(r'[\s"<>&%#]', "-", text) or "section"
        while any(heading["id"] == unique for heading in headings):
            unique = f"{slug}-{len(headings)}"
            slug = unique
        label = re.sub(r"</?a\b[^>]*>", "", html)
        headings.append({"level": level, "id": unique, "html": label, "text": text})
        return f'<h{level} id="{unique}">{html}</h{level}>'

    return HEADING.sub(anchor, body), headings


def _unlink(name: str, link: re.Match[str]) -> str:
    """A link to a local file is plain text, until `book.link` finds a page for it."""
    target, ending = posixpath.splitext(posixpath.join(posixpath.dirname(name), link[1]))
    if ending not in (".ipynb", ".py", ".html"):
        return "<a>"
    return f'<a data-chapter="{posixpath.normpath(target)}{link[2] or ""}">'
