"""A folder's pages as chapters, in their order of reading.

Each page describes itself in a <meta> tag, so the folder is the only record of what the book
holds, and chapters may be built in any order, at any time. Every key but `format`, `title`,
`finding`, `results` and `replications` may be absent from a page that an earlier simci wrote.
"""

import json
import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from html import unescape
from typing import Any
from urllib.parse import quote, unquote

from simci.report.sources import AUDITS, is_audit

FORMAT = 1
ABOUT = re.compile(r'<meta name="simci-chapter" content="([^"]*)">')
PARTS = {
    "foundations": "Foundations",
    "papers": "The papers, rerun",
    "theory": "Why it works",
    "practice": "In practice",
    "further": "Going further",
}
OTHER_PART = "More chapters"


@dataclass(frozen=True)
class Chapter:
    name: str
    html: str
    about: dict[str, Any]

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
        return self.about["title"] if self.number is None else f"{kind} {self.number}"

    @property
    def part(self) -> str:
        part = self.about.get("part") or ("papers" if self.about.get("paper") else OTHER_PART)
        return PARTS.get(part, part)


def read_pages(pages: Mapping[str, str]) -> list[Chapter]:
    """Those of the pages that simci made, by their numbers, with each audit after its lesson."""
    chapters = []
    for name, html in sorted(pages.items()):
        match = ABOUT.search(html)
        about = json.loads(unescape(match[1])) if match else {}
        if about.get("format") == FORMAT:
            chapters.append(Chapter(name, html, about))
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


def _place(chapter: Chapter) -> tuple[float, str, bool]:
    number = math.inf if chapter.number is None else chapter.number
    return number, chapter.lesson_name, chapter.is_audit
