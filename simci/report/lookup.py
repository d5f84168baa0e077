"""The book's one glossary and one bibliography, merged from its chapters' own lists."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

from simci.report import entries, prose
from simci.report.chapters import Chapter, split_story
from simci.report.maths import plain_text

GLOSSARY, BIBLIOGRAPHY = "glossary", "bibliography"

AMBIGUOUS = {"panel", "panels"}  # more often a part of a figure, so never linked
TERM_LINK = re.compile(r'<a class="term" [^>]*>([^<]*)</a>')
# A first use is one in the running text, where a reader will see it.
ELSEWHERE = (
    "a|code|details|figure|form|h[1-4]|math|pre|script|style|svg"
    '|(?:section|p)(?= class="(?:glossary|references|take|caption))'
)


@dataclass
class Entry:
    id: str
    heading: str  # a term, or a reference in Markdown
    chapters: list[Chapter] = field(default_factory=list)
    meanings: list[str] = field(default_factory=list)  # of a term: Markdown, for each chapter
    forms: list[str] = field(default_factory=list)  # of a term: its other names

    @property
    def meaning(self) -> str:
        """All of them, as plain text."""
        return " ".join(plain_text(prose.line_to_html(m)) for m in dict.fromkeys(self.meanings))


def glossary(chapters: Sequence[Chapter]) -> list[Entry]:
    terms: dict[str, Entry] = {}
    for chapter in chapters:
        for term in chapter.about.terms:
            name = "-".join(entries.words(term["name"])) or "term"
            entry = terms.setdefault(name, Entry(name, term["name"]))
            entry.chapters.append(chapter)
            entry.meanings.append(term["meaning"])
            for form in (term["name"], *term["forms"]):
                if _folded(form) not in map(_folded, [entry.heading, *entry.forms]):
                    entry.forms.append(form)
    return [terms[name] for name in sorted(terms)]


def bibliography(chapters: Sequence[Chapter]) -> list[Entry]:
    """Each work once, as the chapter that describes it most fully has it."""
    works: dict[str, Entry] = {}
    for chapter in chapters:
        for reference in chapter.about.references:
            name = entries.reference_id(reference)
            work = works.setdefault(name, Entry(name, reference))
            work.heading = max(work.heading, reference, key=len)
            work.chapters.append(chapter)
    return [works[name] for name in sorted(works)]


def link_terms(page: str, root: str, terms: Sequence[Entry]) -> str:
    """The page with each term's first use linked, and with no link from an earlier glossary."""
    by_form = {_folded(escape(f, quote=False)): t for t in terms for f in (t.heading, *t.forms)}
    longest_first = sorted(by_form.keys() - AMBIGUOUS, key=len, reverse=True)
    forms = "|".join(r"\s+".join(map(re.escape, form.split())) for form in longest_first)
    tag_or_use = re.compile(rf"<[^>]*>|(?<![\w&-])({forms})s?(?![\w-])", re.IGNORECASE)
    linked = set()

    def first_use(use: re.Match[str]) -> str:
        term = by_form.get(_folded(use[1] or ""))
        if term is None or term.id in linked:
            return use[0]
        linked.add(term.id)
        address = f"{root}{GLOSSARY}.html#{term.id}"
        return f'<a class="term" href="{address}" title="{escape(term.meaning)}">{use[0]}</a>'

    pieces = split_story(TERM_LINK.sub(r"\1", page), ELSEWHERE)
    pieces[1::2] = [tag_or_use.sub(first_use, text) for text in pieces[1::2]]
    return "".join(pieces)


def _folded(form: str) -> str:
    return " ".join(form.lower().split())
