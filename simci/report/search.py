"""What the index's script searches: the words of every section, taken from the pages."""

import re
from collections.abc import Iterator, Mapping, Sequence
from html import unescape
from urllib.parse import quote

from simci.report.chapters import Chapter, split_story
from simci.report.lookup import Entry
from simci.report.maths import plain_text
from simci.report.prose import line_to_html

SECTION = re.compile(r'<h[1-3] id="([^"]*)">(.*?)</h[1-3]>', re.DOTALL)
# What is folded is left out: plumbing, long tables, and solutions, which would spoil.
UNREAD = (
    "details|form|script|style|svg"
    '|section(?= class="(?:take|glossary|references))|td(?= class="number">)'
)


def places(
    chapters: Sequence[Chapter], lists: Mapping[str, list[Entry]]
) -> Iterator[tuple[str, str, str, str]]:
    """The address, page title, heading and text of each place that a search may lead to."""
    for chapter in chapters:
        title = chapter.about.title
        if chapter.about.from_a_file:  # its words stay off a page that has a script
            yield chapter.address, title, title, ""
            continue
        for name, heading, text in _sections(chapter.html):
            yield f"{chapter.address}#{quote(name)}", title, heading, text
    for name, entries in lists.items():
        for entry in entries:
            heading = plain_text(line_to_html(entry.heading))
            if entry.forms:
                heading += f" ({', '.join(entry.forms)})"
            yield f"{name}.html#{entry.id}", name.capitalize(), heading, entry.meaning


def _sections(page: str) -> list[tuple[str, str, str]]:
    _, *parts = SECTION.split("".join(split_story(page, UNREAD)[1::2]))
    return [
        (unescape(name), plain_text(heading), plain_text(text))
        for name, heading, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ]
