"""The book's front page: where to start, the search, and each chapter with its verdicts."""

import base64
import collections
import csv
import functools
import io
import itertools
import json
import re
from collections.abc import Mapping
from html import unescape
from typing import Any

from PIL import Image

from simci.display.pictures import small_png
from simci.report import search
from simci.report.chapters import Chapter
from simci.report.lookup import Entry
from simci.report.templating import INDEX_SCRIPTS, fill

THUMBNAIL = (720, 720)
COVER = re.compile(r'<img class="cover" alt="([^"]*)"[^>]* src="data:image/png;base64,([^"]*)">')
CLAIM = {"claim", "verdict"}  # the columns without which a row is none

Rows = list[dict[str, str]]


def index_page(
    chapters: list[Chapter], tables: Mapping[str, str], lists: Mapping[str, list[Entry]]
) -> str:
    """`tables` holds the text of each file of results, by name."""
    audits = {chapter.lesson_name: chapter for chapter in chapters if chapter.is_audit}
    addresses = {chapter.name: chapter.address for chapter in chapters}
    entries = [
        _entry(chapter, audits.get(chapter.name), tables)
        for chapter in chapters
        if not (chapter.is_audit and chapter.lesson_name in addresses)
    ]
    parts: list[tuple[str, list[dict[str, Any]]]] = []
    for part, members in itertools.groupby(entries, lambda entry: entry["chapter"].part):
        # Chapters keep the order of their numbers, so one part may interrupt another.
        parts.append((f"{part}, continued" if part in dict(parts) else part, list(members)))
    return fill(
        "index.html",
        INDEX_SCRIPTS,
        entries=entries,
        parts=parts,
        addresses=addresses,
        which_method=_section("Which-method-when", chapters),
        rules=_section("How-we-judge-a-paper", chapters),
        lists=lists,
        places=json.dumps(list(search.places(chapters, lists)), ensure_ascii=False),
    )


def _section(heading: str, chapters: list[Chapter]) -> str | None:
    """The address of the first section whose heading starts so, in whichever chapter."""
    for chapter in chapters:
        if found := re.search(rf'<h[123] id="({heading}[^"]*)"', chapter.html):
            return f"{chapter.address}#{found[1]}"
    return None


def _entry(chapter: Chapter, audit: Chapter | None, tables: Mapping[str, str]) -> dict[str, Any]:
    judge = audit or chapter  # the page with the verdicts
    judged, counts = [], {}
    for file in judge.about.results:
        if file not in tables or not judge.wrote(file, tables[file]):
            continue
        rows = _rows(tables[file])
        if file.endswith("-claims.csv"):
            judged += [row for row in rows if row.keys() >= CLAIM]
        elif any((count := _count_verdicts(rows)).values()):
            counts[file] = count
    cover = COVER.search(chapter.html)
    return {
        "chapter": chapter,
        "audit": audit,
        "judge": judge,
        "cover": {"alt": unescape(cover[1]), "png": _thumbnail(cover[2])} if cover else None,
        "claims": [row for row in judged if row.get("whose") != "ours"],
        "questions": [row for row in judged if row.get("whose") == "ours"],
        "counts": counts,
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
