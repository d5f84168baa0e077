"""The book's one glossary and one bibliography, merged from its chapters' own lists."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

from simci.report import entries, prose
from simci.report.chapters import Chapter
from simci.report.maths import Typesetter, plain_text
from simci.report.templating import CHAPTER_SCRIPTS, fill

GLOSSARY, BIBLIOGRAPHY = "glossary", "bibliography"

AMBIGUOUS = {"panel", "panels"}  # more often a part of a figure, so never linked

STORY = re.compile(r'(<main class="chapter">)(.*)(<footer>)', re.DOTALL)
TERM_LINK = re.compile(r'<a class="term" [^>]*>([^<]*)</a>')
# A first use is one in the running text, where a reader will see it.
ELSEWHERE = "a|code|details|figure|form|h[1-4]|math|pre|script|style|svg"
ASIDE = '(?:section|p)(?= class="(?:glossary|references|take|caption))'
MARKUP = re.compile(rf"<({ELSEWHERE}|{ASIDE})\b|<[^>]*>|([^<]+)")


@dataclass
class Entry:
    id: str
    heading: str  # a term, or a reference in Markdown
    chapters: list[Chapter] = field(default_factory=list)
    meanings: list[str] = field(default_factory=list)  # of a term: Markdown, for each chapter
    forms: list[str] = field(default_factory=list)  # of a term: its other names


class Glossary:
    def __init__(self, chapters: Sequence[Chapter]) -> None:
        found: dict[str, Entry] = {}
        self._by_form: dict[str, Entry] = {}
        for chapter in chapters:
            for term in chapter.about.get("terms", []):
                name = "-".join(entries.words(term["name"])) or "term"
                entry = found.setdefault(name, Entry(name, term["name"]))
                entry.chapters.append(chapter)
                entry.meanings.append(term["meaning"])
                entry.forms += [form for form in term["forms"] if form not in entry.forms]
                for form in (term["name"], *term["forms"]):
                    self._by_form.setdefault(_folded(escape(form, quote=False)), entry)
        self.entries = [found[name] for name in sorted(found)]
        longest_first = sorted(self._by_form.keys() - AMBIGUOUS, key=len, reverse=True)
        forms = "|".join(r"\s+".join(map(re.escape, form.split())) for form in longest_first)
        self._use = re.compile(rf"(?<![\w&-])({forms or '(?!)'})s?(?![\w-])", re.IGNORECASE)

    def link(self, page: str, root: str) -> str:
        """The page with each term's first use linked, and with no link from an earlier glossary."""
        if not (story := STORY.search(page)):
            return page
        html, linked = TERM_LINK.sub(r"\1", story[2]), set()

        def first_use(use: re.Match[str]) -> str:
            entry = self._by_form.get(_folded(use[1]))
            if entry is None or entry.id in linked:
                return use[0]
            linked.add(entry.id)
            tip = escape(" ".join(map(as_text, dict.fromkeys(entry.meanings))))
            address = f"{root}{GLOSSARY}.html#{entry.id}"
            return f'<a class="term" href="{address}" title="{tip}">{use[0]}</a>'

        parts, at = [], 0
        while token := MARKUP.search(html, at):
            end = _end_of(token[1], html, token.end()) if token[1] else token.end()
            parts.append(self._use.sub(first_use, html[at:end]) if token[2] else html[at:end])
            at = end
        return page[: story.start(2)] + "".join(parts) + html[at:] + page[story.end(2) :]


def bibliography(chapters: Sequence[Chapter]) -> dict[str, Entry]:
    """Each work once, as the chapter that describes it most fully has it."""
    works: dict[str, Entry] = {}
    for chapter in chapters:
        for reference in chapter.about.get("references", []):
            name = entries.reference_id(reference)
            work = works.setdefault(name, Entry(name, reference))
            work.heading = max(work.heading, reference, key=len)
            work.chapters.append(chapter)
    return dict(sorted(works.items()))


def pages(glossary: Glossary, works: dict[str, Entry]) -> dict[str, str]:
    """The lists that have anything in them, each as a page, by name."""
    lists = {GLOSSARY: glossary.entries, BIBLIOGRAPHY: list(works.values())}
    names = [name for name, listed in lists.items() if listed]
    return {name: _page(name, lists[name], names) for name in names}


def as_text(markdown: str) -> str:
    return plain_text(prose.line_to_html(markdown, Typesetter()))


def _page(name: str, listed: list[Entry], lists: list[str]) -> str:
    typesetter = Typesetter()
    body = fill(f"{name}.html", entries=listed, line=lambda m: prose.line_to_html(m, typesetter))
    return fill(
        "list.html", CHAPTER_SCRIPTS, name=name, body=body, lists=lists, glyphs=typesetter.glyphs()
    )


def _folded(form: str) -> str:
    return " ".join(form.lower().split())


def _end_of(tag: str, html: str, start: int) -> int:
    """Just past the end tag of the element that is open at `start`."""
    depth = 1
    for found in re.compile(rf"<(/?){tag}\b[^>]*>").finditer(html, start):
        depth += -1 if found[1] else 1
        if not depth:
            return found.end()
    return len(html)
