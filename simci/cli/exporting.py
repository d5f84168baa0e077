"""The table that --export writes, and the checks that no file of the user's is replaced."""

import csv
import io
import os
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simci.cli.output import printable
from simci.writing import check_replaceable, check_writable, write_together

FORMULA_STARTS = ("=", "+", "-", "@")
FIRST_NAMES = ["column", "group", "n", "warmup", "mean", "low", "high", "level", "method", "ok"]
# A table that ends in another column has been added to.
LAST_NAMES = ("notes", "dropped", "paired", "own_high", "phase_end", "runs_needed", "warmup_time")


def check_destinations(
    inputs: Sequence[str], export: Path | None, report: Path | None, force: bool
) -> None:
    """Refuse, before any work, an output that would lose a file or cannot be written."""
    for path in filter(None, (export, report)):
        # Missing folders are made on writing, after which "new/../input.csv" is the input too.
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise ValueError(f"{path} is a folder; give a file name")
        if any(_is_same_file(target, source) for source in inputs):
            raise ValueError(f"{path} is the input, and would be overwritten; choose another name")
        check_writable(target.parent)
    if export and export.suffix.lower() not in (".csv", ".xlsx"):
        raise ValueError(f"--export writes .csv or .xlsx, not {export.name!r}")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report writes a page, so its name must end in .html: {report.name!r}")
    if export and not force:
        check_replaceable(Path(os.path.realpath(export)), _is_our_table)
    if report and not force:
        check_replaceable(Path(os.path.realpath(report)))


def export(records: Sequence[dict[str, Any]], path: Path) -> None:
    """Write the JSON's flat fields as a table in which no text can run as a formula."""
    names = [name for name in records[0] if name != "designs"]
    rows = [names, *([_cell(entry[name]) for name in names] for entry in records)]
    write_together({path: _as_xlsx(rows) if path.suffix.lower() == ".xlsx" else _as_csv(rows)})


def _cell(value: Any) -> Any:
    value = " ".join(value) if isinstance(value, list) else value
    return printable(value.replace("\n", " ")) if isinstance(value, str) else value


def _as_csv(rows: list[list[Any]]) -> bytes:
    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS)
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(inert, row) for row in rows)
    content = text.getvalue()
    # Excel needs a byte-order mark to take accents for UTF-8.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _as_xlsx(rows: list[list[Any]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    for row in rows:
        sheet.append(row)
    for cell in (cell for row in sheet.iter_rows() for cell in row):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # openpyxl takes "=1+1" for a formula
            cell.quotePrefix = cell.value.startswith(FORMULA_STARTS)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _is_our_table(path: Path) -> bool:
    """Whether it has an export's columns, and no other column or sheet."""
    import pandas as pd

    try:
        if path.suffix.lower() == ".xlsx":
            [frame] = pd.read_excel(path, sheet_name=None, nrows=0, engine="openpyxl").values()
        else:
            frame = pd.read_csv(path, nrows=0)
    except (ValueError, KeyError, OSError, zipfile.BadZipFile):
        return False
    names = list(frame.columns)
    return names[: len(FIRST_NAMES)] == FIRST_NAMES and names[-1] in LAST_NAMES


def _is_same_file(path: Path, source: str) -> bool:
    try:
        found = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).expanduser().stat()
        return os.path.samestat(path.stat(), found)
    except (OSError, ValueError):
        return False
