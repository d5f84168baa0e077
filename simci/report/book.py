"""Publishing a page into a folder, and keeping the links between the folder's pages true."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote

from simci.report import lookup
from simci.report.chapters import Chapter, checksum, read_pages, way_to_root
from simci.report.index import index_page
from simci.report.sources import AUDITS, Source, is_chapter
from simci.report.templating import fill
from simci.writing import GENERATOR, check_replaceable, locked, write_together

INDEX = "index.html"

TURN = re.compile(r'(<nav class="turn"[^>]*>).*?(</nav>)', re.DOTALL)
SHELF = re.compile(r'(<nav class="shelf"[^>]*>).*?(</nav>)', re.DOTALL)
CHAPTER_LINK = re.compile(r'<a data-chapter="([^"#]*)(#[^"]*)?"[^>]*>')

log = logging.getLogger(__name__)


def check_folder(out: Path, sources: Sequence[Source]) -> list[Path]:
    """Refuse a build that would replace a file that simci did not write, or that was edited.

    Only a run shows every table that a notebook writes. So this returns the others of that kind.
    """
    for name in (INDEX, *(f"{source.name}.html" for source in sources)):
        check_replaceable(out / name)
    pages = read_pages(_pages_in(out))
    foreign = []
    for path in filter(Path.is_file, sorted(out.glob("results/*.csv"))):
        found = checksum(path.read_text("utf-8", "replace"))
        writers = [page for page in pages if path.name in page.about["results"]]
        if all(page.about.get("checksums", {}).get(path.name, found) != found for page in writers):
            foreign.append(path)
            names = {page.name for page in writers}
            if any(source.name in names or source.may_write(path.name) for source in sources):
                check_results([path])
    return foreign


def check_results(foreign: Iterable[Path]) -> None:
    for path in foreign:
        check_replaceable(path, is_ours=lambda _: False)


def publish(
    out: Path,
    name: str,
    page: str,
    results: dict[str, str],
    others: Mapping[Path, str] | None = None,
) -> Path:
    """Add or replace one chapter and its results, and bring the index and all links up to date.

    `others` are files to be written with these, or not at all.
    """
    with locked(out):
        on_disk = _pages_in(out)
        pages = read_pages({**on_disk, name: page})
        chapters = [chapter for chapter in pages if is_chapter(chapter.name)]
        for chapter in chapters:
            for file in results.keys() & chapter.about["results"] if chapter.name != name else ():
                log.warning("%s replaces results/%s, which %s wrote", name, file, chapter.name)

        # A page of the user's own, or a chapter, keeps its name.
        taken = {stem for stem, html in on_disk.items() if GENERATOR not in html}
        taken |= {chapter.name for chapter in pages}
        glossary = lookup.Glossary([] if lookup.GLOSSARY in taken else chapters)
        works = {} if lookup.BIBLIOGRAPHY in taken else lookup.bibliography(chapters)
        lists = lookup.pages(glossary, works)

        written = {
            chapter.name: glossary.link(link(chapter, chapters, lists), way_to_root(chapter.name))
            for chapter in pages
        }
        files = {out / "results" / file: text for file, text in results.items()}
        for stem, html in (written | lists).items():
            if html != on_disk.get(stem):
                files[out / f"{stem}.html"] = html
        files[out / INDEX] = index_page(chapters, out / "results", results, glossary, works)
        write_together({**files, **(others or {})})
        for stem in {lookup.GLOSSARY, lookup.BIBLIOGRAPHY} - taken - lists.keys():
            (out / f"{stem}.html").unlink(missing_ok=True)  # ours, and now empty
    return out / f"{name}.html"


def link(chapter: Chapter, chapters: list[Chapter], lists: Collection[str] = ()) -> str:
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
    turn = fill("turn.html", root=root, previous=padded[place - 1], next=padded[place + 1])
    twin = by_name.get(chapter.lesson_name if chapter.is_audit else f"{AUDITS}/{chapter.name}")
    shelf = fill("shelf.html", root=root, lists=lists, twin=twin)
    html = TURN.sub(lambda match: match[1] + turn + match[2], chapter.html)
    html = SHELF.sub(lambda match: match[1] + shelf + match[2], html)
    return CHAPTER_LINK.sub(cross_reference, html)


def pages_with_solutions(out: Path) -> list[str]:
    pages = read_pages(_pages_in(out))
    return [page.name for page in pages if '<details class="solution">' in page.html]


def _pages_in(out: Path) -> dict[str, str]:
    paths = filter(Path.is_file, [*out.glob("*.html"), *out.glob(f"{AUDITS}/*.html")])
    return {
        path.relative_to(out).with_suffix("").as_posix(): path.read_text("utf-8", errors="replace")
        for path in paths
    }
