"""The book's front page: where to start, the search, and each chapter with its verdicts."""

import base64
import collections
import csv
import functools
import io
import itertools
import json
import re
from html import unescape
from pathlib import Path
from typing import Any

from PIL import Image

from simci.display.pictures import small_png
from simci.report import lookup, prose, search
from simci.report.chapters import Chapter, checksum
from simci.report.maths import Typesetter
from simci.report.templating import INDEX_SCRIPTS, fill

THUMBNAIL = (720, 720)
COVER = re.compile(r'<img class="cover" alt="([^"]*)"[^>]* src="data:image/png;base64,([^"]*)">')
CLAIM = {"claim", "verdict"}  # the columns without which a row is none

Rows = list[dict[str, str]]


def index_page(
    chapters: list[Chapter],
    folder: Path,
    fresh: dict[str, str],
    glossary: lookup.Glossary,
    works: dict[str, lookup.Entry],
) -> str:
    """`fresh` holds results that are not yet in `folder`."""
    typesetter = Typesetter()
    audits = {chapter.lesson_name: chapter for chapter in chapters if chapter.is_audit}
    names = {chapter.name for chapter in chapters}
    entries = [
        _entry(chapter, audits.get(chapter.name), folder, fresh, typesetter)
        for chapter in chapters
        if not (chapter.is_audit and chapter.lesson_name in names)
    ]
    parts = itertools.groupby(entries, lambda entry: entry["chapter"].part)
    lists = {lookup.GLOSSARY: glossary.entries, lookup.BIBLIOGRAPHY: works}
    return fill(
        "index.html",
        INDEX_SCRIPTS,
        entries=entries,
        parts=[(part, list(members)) for part, members in parts],
        addresses={chapter.name: chapter.address for chapter in chapters},
        which_method=_section("Which-method-when", chapters),
        rules=_section("How-we-judge-a-paper", chapters),
        lists=[name for name, listed in lists.items() if listed],
        places=json.dumps(search.places(chapters, glossary, works), ensure_ascii=False),
        glyphs=typesetter.glyphs(),
    )


def _section(heading: str, chapters: list[Chapter]) -> str | None:
    """The address of the first section whose heading starts so, in whichever chapter."""
    for chapter in chapters:
        if found := re.search(rf'<h[123] id="({heading}[^"]*)"', chapter.html):
            return f"{chapter.address}#{found[1]}"
    return None


def _entry(
    chapter: Chapter,
    audit: Chapter | None,
    folder: Path,
    fresh: dict[str, str],
    typesetter: Typesetter,
) -> dict[str, Any]:
    judge = audit or chapter  # the page with the verdicts
    texts = {
        file: fresh[file] if file in fresh else (folder / file).read_text("utf-8", "replace")
        for file in judge.about["results"]
        if file in fresh or (folder / file).is_file()
    }
    # Another page may since have written a file of the same name, from another run.
    own = judge.about.get("checksums", {})
    tables = {
        file: _rows(text)
        for file, text in texts.items()
        if file not in own or own[file] == checksum(text)
    }
    claims = {file: rows for file, rows in tables.items() if file.endswith("-claims.csv")}
    counts = {file: _count_verdicts(rows) for file, rows in tables.items() if file not in claims}
    judged = [row for rows in claims.values() for row in rows if row.keys() >= CLAIM]
    for row in judged:
        row["address"] = judge.address_of(row.get("anchor", "verdict"))
    cover = COVER.search(chapter.html)
    return {
        "chapter": chapter,
        "audit": audit,
        "judge": judge,
        "finding": prose.to_html(chapter.about["finding"], typesetter),
        "cover": cover and {"alt": unescape(cover[1]), "png": _thumbnail(cover[2])},
        "claims": [row for row in judged if row.get("whose") != "ours"],
        "questions": [row for row in judged if row.get("whose") == "ours"],
        "counts": {file: count for file, count in counts.items() if any(count.values())},
    }


def _rows(table: str) -> Rows:
    try:
        return list(csv.DictReader(io.StringIO(table), restval=""))
    except csv.Error:  # a notebook's own file may be any text; it then has no verdicts
        return []


def _count_verdicts(rows: Rows) -> dict[str, int]:
    """Where the file gives each row's power, matches are counted as strong or weak."""
    seen = collections.Counter(row.get("verdict") for row in rows)
    others = {verdict: seen[verdict] for verdict in ("differs", "quoted")}
    if not rows or "power" not in rows[0]:
        return {"match": seen["match"], **others}
    weak = sum(row.get("verdict") == "match" and row["power"] == "weak" for row in rows)
    return {"strong": seen["match"] - weak, "weak": weak, **others}


@functools.lru_cache(maxsize=32)  # the index is made again as each chapter is published
def _thumbnail(png: str) -> str:
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGBA")
    image.thumbnail(THUMBNAIL, Image.Resampling.LANCZOS)
    return small_png(Image.alpha_composite(Image.new("RGBA", image.size, "white"), image), 256)
