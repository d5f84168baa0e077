"""What the index's script searches: the words of every section, taken from the pages."""

import re
from collections.abc import Sequence
from html import unescape
from urllib.parse import quote

from simci.report import lookup
from simci.report.chapters import Chapter
from simci.report.maths import plain_text

STORY = re.compile(r"<main\b[^>]*>(.*)<footer>", re.DOTALL)
SECTION = re.compile(r'<h[1-3] id="([^"]*)">(.*?)</h[1-3]>', re.DOTALL)
# A solution may hold folds of its own, so the innermost folds go first.
FOLD = re.compile(r"<details\b[^>]*>(?:[^<]++|<(?!/?details\b))*+</details>")
UNREAD = re.compile(
    r'<(svg|form|script|style|section(?= class="(?:take|gloss|refer)))\b.*?</\1>|<img\b[^>]*>'
    r'|<td class="number">.*?</td>',
    re.DOTALL,
)


def places(
    chapters: Sequence[Chapter], glossary: lookup.Glossary, works: dict[str, lookup.Entry]
) -> list[tuple[str, str, str, str]]:
    """The address, page title, heading and text of each place that a search may lead to."""
    found = []
    for chapter in chapters:
        title = chapter.about["title"]
        if chapter.about.get("from_a_file"):  # its words stay off a page that has a script
            found.append((chapter.address, title, title, ""))
            continue
        story = STORY.search(chapter.html)
        for name, heading, text in _sections(story[1] if story else ""):
            found.append((f"{chapter.address}#{quote(name)}", title, heading, text))
    for term in glossary.entries:
        meaning = " ".join(map(lookup.as_text, dict.fromkeys(term.meanings)))
        name, forms = lookup.as_text(term.heading), ", ".join(term.forms)
        address = f"{lookup.GLOSSARY}.html#{term.id}"
        found.append((address, "Glossary", f"{name} ({forms})" if forms else name, meaning))
    for work in works.values():
        address = f"{lookup.BIBLIOGRAPHY}.html#{work.id}"
        found.append((address, "Bibliography", lookup.as_text(work.heading), ""))
    return found


def _sections(story: str) -> list[tuple[str, str, str]]:
    """What is folded is left out: plumbing, long tables, and solutions, which would spoil."""
    story, folds = UNREAD.sub("", story), 1
    while folds:
        story, folds = FOLD.subn("", story)
    parts = SECTION.split(story)[1:]
    return [
        (unescape(name), plain_text(heading), plain_text(text))
        for name, heading, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ]
