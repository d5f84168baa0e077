"""Publishing a page into a folder, and keeping the links between the folder's pages true."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote

from simci.report import lookup
from simci.report.chapters import Chapter, read_pages, way_to_root
from simci.report.index import index_page
from simci.report.sources import AUDITS, Source, is_chapter
from simci.report.templating import CHAPTER_SCRIPTS, fill
from simci.writing import GENERATOR, check_replaceable, locked, write_together

INDEX = "index.html"
LISTS = {lookup.GLOSSARY: lookup.glossary, lookup.BIBLIOGRAPHY: lookup.bibliography}

NAVIGATION = re.compile(r'(<nav class="(turn|shelf)"[^>]*>).*?</nav>', re.DOTALL)
CHAPTER_LINK = re.compile(r'<a data-chapter="([^"#]*)(#[^"]*)?"[^>]*>')

log = logging.getLogger(__name__)


def check_folder(out: Path, sources: Sequence[Source]) -> None:
    """Refuse a build that would replace a file that simci did not write, or that was edited.

    Only a run shows every table that a notebook writes, so `publish` checks those again.
    """
    pages = read_pages(_pages_in(out))
    earlier = {page.name: page.about.results for page in pages}
    for source in sources:
        named = [path.name for path in out.glob("results/*.csv") if source.may_write(path.name)]
        _check(out, source.name, [*earlier.get(source.name, []), *named], pages)


def publish(
    out: Path,
    name: str,
    page: str,
    results: dict[str, str],
    others: Mapping[Path, str] | None = None,
    force: bool = False,
) -> None:
    """Add or replace one chapter and its results, and bring the index and all links up to date.

    `others` are files to be written with these, or not at all.
    """
    with locked(out):
        on_disk = _pages_in(out)
        if not force:
            _check(out, name, results, read_pages(on_disk))
        pages = read_pages({**on_disk, name: page})
        chapters = [chapter for chapter in pages if is_chapter(chapter.name)]
        for chapter in chapters:
            if chapter.name != name:
                for file in results.keys() & chapter.about.results:
                    log.warning("%s replaces results/%s, which %s wrote", name, file, chapter.name)

        # A page of the user's own, or a chapter, keeps its name.
        taken = {stem for stem, html in on_disk.items() if GENERATOR not in html}
        taken |= {chapter.name for chapter in pages}
        merged = {stem: merge(chapters) for stem, merge in LISTS.items() if stem not in taken}
        lists = {stem: entries for stem, entries in merged.items() if entries}

        written = {chapter.name: _linked(chapter, chapters, lists) for chapter in pages}
        for stem in lists:
            written[stem] = fill(f"{stem}.html", CHAPTER_SCRIPTS, name=stem, lists=lists)
        files = {out / "results" / file: text for file, text in results.items()}
        for stem, html in written.items():
            if html != on_disk.get(stem):
                files[out / f"{stem}.html"] = html
        paths = [out / "results" / file for other in chapters for file in other.about.results]
        tables = {path.name: _text(path) for path in paths if path.is_file()}
        files[out / INDEX] = index_page(chapters, tables | results, lists)
        write_together({**files, **(others or {})})
        for stem in merged.keys() - lists.keys():
            (out / f"{stem}.html").unlink(missing_ok=True)  # ours, and now empty


def pages_with_solutions(out: Path) -> list[str]:
    pages = read_pages(_pages_in(out))
    return [page.name for page in pages if '<details class="solution">' in page.html]


def _check(out: Path, name: str, tables: Iterable[str], pages: list[Chapter]) -> None:
    def is_ours(table: Path) -> bool:
        text = _text(table)
        return any(page.wrote(table.name, text) for page in pages)

    check_replaceable(out / INDEX)
    check_replaceable(out / f"{name}.html")
    for file in tables:
        check_replaceable(out / "results" / file, is_ours)


def _linked(
    chapter: Chapter, chapters: list[Chapter], lists: Mapping[str, list[lookup.Entry]]
) -> str:
    """The chapter's page, linked to those pages that exist and to no others."""
    by_name = {other.name: other for other in chapters}
    root = way_to_root(chapter.name)

    def cross_reference(match: re.Match[str]) -> str:
        name, section = match[1], match[2] or ""
        opening = f'<a data-chapter="{name}{section}"'
        if target := by_name.get(unquote(name)):
            return f'{opening} href="{root}{target.address_of(section[1:])}">'
        if name in (*lists, "index"):
            return f'{opening} href="{root}{name}.html{section}">'
        return f"{opening}>"

    # The lessons follow each other. An audit is a side trip from its lesson.
    course = [other for other in chapters if not other.is_audit or other is chapter]
    padded = [None, *(course if chapter in course else [chapter]), None]
    place = padded.index(chapter)
    twin = by_name.get(chapter.lesson_name if chapter.is_audit else f"{AUDITS}/{chapter.name}")
    links = {
        "turn": fill("turn.html", root=root, previous=padded[place - 1], next=padded[place + 1]),
        "shelf": fill("shelf.html", root=root, lists=lists, twin=twin),
    }
    html = NAVIGATION.sub(lambda nav: f"{nav[1]}{links[nav[2]]}</nav>", chapter.html)
    html = CHAPTER_LINK.sub(cross_reference, html)
    return lookup.link_terms(html, root, lists.get(lookup.GLOSSARY, []))


def _pages_in(out: Path) -> dict[str, str]:
    paths = filter(Path.is_file, [*out.glob("*.html"), *out.glob(f"{AUDITS}/*.html")])
    return {path.relative_to(out).with_suffix("").as_posix(): _text(path) for path in paths}


def _text(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")
