"""A folder's pages as chapters, in their order of reading.

Each page describes itself in a <meta> tag, so the folder is the only record of what the book
holds, and chapters may be built in any order, at any time.
"""

import itertools
import json
import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from html import unescape
from typing import Any
from urllib.parse import quote, unquote

from simci.report.sources import AUDITS, is_audit

FORMAT = 1
ABOUT = re.compile(r'<meta name="simci-chapter" content="([^"]*)">')
STORY = re.compile(r"<main\b[^>]*>(.*)<footer>", re.DOTALL)
PARTS = {
    "foundations": "Foundations",
    "papers": "The papers, rerun",
    "theory": "Why it works",
    "practice": "In practice",
    "further": "Going further",
}
OTHER_PART = "More chapters"


@dataclass(frozen=True)
class Description:
    """What a page says of itself. An earlier simci left out the fields that have defaults."""

    format: int
    title: str
    finding: str  # Markdown
    results: list[str]  # the names of its tables
    replications: int | str | None
    paper: str = ""
    part: str = ""
    checksums: dict[str, int] = field(default_factory=dict)  # of its tables
    terms: list[dict[str, Any]] = field(default_factory=list)  # the fields of `entries.Term`
    references: list[str] = field(default_factory=list)
    from_a_file: bool = False
    quick: bool = False


@dataclass(frozen=True)
class Chapter:
    name: str
    html: str
    about: Description

    @property
    def address(self) -> str:
        return f"{quote(self.name)}.html"

    def address_of(self, anchor: str) -> str:
        """The address of an element, or of the page if it has none with this id."""
        has_anchor = f' id="{unquote(anchor)}"' in self.html
        return f"{self.address}#{anchor}" if has_anchor else self.address

    @property
    def number(self) -> int | None:
        return chapter_number(self.name)

    @property
    def is_audit(self) -> bool:
        return is_audit(self.name)

    @property
    def lesson_name(self) -> str:
        return self.name.removeprefix(f"{AUDITS}/")

    @property
    def label(self) -> str:
        """What a list calls it: "Chapter 1", "Audit 1", or its title."""
        kind = "Audit" if self.is_audit else "Chapter"
        return self.about.title if self.number is None else f"{kind} {self.number}"

    @property
    def part(self) -> str:
        part = self.about.part or ("papers" if self.about.paper else OTHER_PART)
        return PARTS.get(part, part)

    def wrote(self, file: str, table: str) -> bool:
        """False also if a user, or another page, has since changed that file of results."""
        found = checksum(table)
        return file in self.about.results and self.about.checksums.get(file, found) == found


def read_pages(pages: Mapping[str, str]) -> list[Chapter]:
    """Those of the pages that simci made, by their numbers, with each audit after its lesson."""
    chapters = []
    for name, html in sorted(pages.items()):
        match = ABOUT.search(html)
        about = json.loads(unescape(match[1])) if match else {}
        if about.get("format") == FORMAT:
            known = {f.name: about[f.name] for f in fields(Description) if f.name in about}
            chapters.append(Chapter(name, html, Description(**known)))
    return sorted(chapters, key=_place)


def chapter_number(name: str) -> int | None:
    match = re.match(rf"(?:{AUDITS}/)?(\d+)_", name)
    return int(match[1]) if match else None


def way_to_root(name: str) -> str:
    """What a link on this page starts with, to reach the book's own folder."""
    return "../" * name.count("/")


def checksum(table: str) -> int:
    """The same for a results file as for the text written to it, whatever its line endings."""
    return zlib.crc32("\n".join(table.splitlines()).encode("utf-8", "replace"))


def split_story(page: str, skipped: str) -> list[str]:
    """A page in pieces, of which every other one, from the second, is its running text.

    The others are its frame, and each element whose name matches the pattern `skipped`.
    """
    if not (story := STORY.search(page)):
        return [page]
    cuts, opening = [0, story.start(1)], re.compile(rf"<({skipped})\b")
    while element := opening.search(page, cuts[-1], story.end(1)):
        cuts += [element.start(), _end_of(element, story.end(1))]
    cuts += [story.end(1), len(page)]
    return [page[start:end] for start, end in itertools.pairwise(cuts)]


def _end_of(element: re.Match[str], limit: int) -> int:
    depth, tag = 0, re.compile(rf"<(/?){element[1]}\b[^>]*>")
    for found in tag.finditer(element.string, element.start(), limit):
        depth += -1 if found[1] else 1
        if not depth:
            return found.end()
    return limit


def _place(chapter: Chapter) -> tuple[float, str, bool]:
    number = math.inf if chapter.number is None else chapter.number
    return number, chapter.lesson_name, chapter.is_audit
