"""Tables on a page: wide ones scroll, long ones fold, numbers align, and verdicts filter."""

import itertools
import re

from bs4 import BeautifulSoup, Tag

LONG_TABLE = 24  # rows
NUMBER = re.compile(r"[-+−±<>≤≥≈(\[]*\s*\.?\d[-+−±%×–\d\s.,e()\[\]/]*")
VERDICTS = {"match", "weak match", "differs", "quoted"}


def tidy_tables(html: str) -> str:
    if "<table" not in html:
        return html
    soup = BeautifulSoup(html, "html.parser")
    for style in soup.find_all("style", scoped=True):  # pandas' own would leak to the whole page
        style.decompose()
    for fold in soup.find_all("details", class_="rows"):  # `display.table`'s, for JupyterLab
        fold.select("summary")[0].decompose()
        fold.unwrap()
    for table in soup.find_all("table"):
        rows = [[c for c in row.children if isinstance(c, Tag)] for row in table.find_all("tr")]
        _align(rows)
        length = sum(len(body.find_all("tr", recursive=False)) for body in table("tbody"))
        if differing := _mark_verdicts(rows):
            _show_causes(rows, soup)
        long = length > LONG_TABLE
        scroller = table.wrap(soup.new_tag("div", attrs={"class": "scroll", "tabindex": "0"}))
        box = scroller.wrap(soup.new_tag("details" if long else "figure", attrs={"class": "table"}))
        if differing:
            scroller["data-differs"] = str(differing)
        if 0 < differing < length:
            scroller.insert_before(_filter(differing))
        caption = table.caption.extract() if table.caption else soup.new_tag("caption")
        caption.name, caption.attrs = "summary" if long else "figcaption", {}
        if long:
            caption.append(f" ({length} rows)" if caption.contents else f"Table, {length} rows")
        if caption.contents:
            box.insert(0, caption)
    return str(soup)


def _align(rows: list[list[Tag]]) -> None:
    for column in itertools.zip_longest(*(row[::-1] for row in rows)):
        entries = [entry for entry in column if entry is not None]
        texts = [entry.get_text().strip() for entry in entries if entry.name == "td"]
        texts = [text for text in texts if len(text) > 1 or text.isalnum()]
        numeric = 2 * sum(bool(NUMBER.fullmatch(text)) for text in texts) > len(texts)
        wordy = any(len(text) > 32 for text in texts)
        if numeric or wordy:
            for entry in entries:
                entry["class"] = "number" if numeric else "wordy"


def _mark_verdicts(rows: list[list[Tag]]) -> int:
    """Move a column of verdicts to the front, where it stays in view. Count the differing rows."""
    names = [entry.get_text() for entry in rows[0]] if rows else []
    if "verdict" not in names or any(len(row) != len(names) for row in rows):
        return 0
    heading, *entries = (row[names.index("verdict")] for row in rows)
    verdicts = [entry.get_text() for entry in entries]
    if not set(verdicts) <= VERDICTS:
        return 0
    for entry in (heading, *entries):
        row = next(entry.parents)
        row.insert(0, entry.extract())
        entry["class"] = "verdict"
        if entry.get_text() == "differs":
            row["class"] = "differs"
    return verdicts.count("differs")


def _show_causes(rows: list[list[Tag]], soup: BeautifulSoup) -> None:
    """In a last column a differing row's note would be out of view, so it goes below the row."""
    names = [entry.get_text() for entry in rows[0]]
    if "note" not in names:
        return
    heading, *notes = (row[names.index("note")] for row in rows)
    others = []
    for note in notes:
        row = next(note.parents)
        if row.get("class") != "differs":
            others.append(note.get_text())
        elif note.get_text():
            cause = soup.new_tag("p")
            cause.string = note.get_text()
            row.insert_after(cause)
            cell = cause.wrap(soup.new_tag("td", attrs={"colspan": str(len(names))}))
            cell.wrap(soup.new_tag("tr", attrs={"class": "differs cause"}))
            note["class"] = "moved"  # it stays for "Save table"
    if not any(others):
        for entry in (heading, *notes):
            entry["hidden"] = ""


def link_differences(body: str) -> str:
    """Give an address to each table with a row that differs, and lead from each to the next."""
    first, *tables = re.split(r'(?=<div class="scroll" data-differs)', body)
    for count, table in enumerate(tables, start=1):
        anchor = "differs" if count == 1 else f"differs-{count}"
        onward = f'<a href="#differs-{count + 1}">Next ↓</a>' if count < len(tables) else ""
        place = f"Table {count} of {len(tables)} with a number that differs. {onward}"
        first += f'<p class="caption onward" id="{anchor}">{place}</p>{table}'
    return first


def _filter(count: int) -> BeautifulSoup:
    """The style sheet does the filtering, so it needs no script."""
    rows = "the row that differs" if count == 1 else f"the {count:,} rows that differ"
    label = f'<label class="filter"><input type="checkbox"> Show only {rows}</label>'
    return BeautifulSoup(label, "html.parser")
