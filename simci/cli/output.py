"""Results as words in a terminal, as JSON, as an exported table and as a page."""

import argparse
import csv
import io
import json
import os
import re
import shlex
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from simci.cli import flags
from simci.writing import check_writable, write_together

if TYPE_CHECKING:
    from simci.data.answering.summary import Summary

JSON_FORMAT = 1
NO_INTERVAL = 3
WIDTH = 100
# What steers a terminal or turns text round, and what XML, and so a workbook, cannot hold.
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
FORMULA_STARTS = ("=", "+", "-", "@")

Record = dict[str, Any]


def __getattr__(name: str) -> Any:
    """`record` and `number` are those of `records`, which loads pandas."""
    if name not in ("record", "number"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from simci.data.answering import records

    return getattr(records, name)


def deliver(summary: "Summary", args: argparse.Namespace, files: Sequence[str], what: str) -> int:
    """Write the files and then print, so that neither is lost if the other fails."""
    try:
        if args.export:
            export(summary.content["results"], args.export)
        if args.report:
            write_together({args.report: _page(summary, args, files, what)})
    finally:
        tolerate_any_text()
        with _unless_closed(sys.stdout):
            print_json(**summary.content) if args.json else _print_words(summary)
        with _unless_closed(sys.stderr):
            print_messages(summary.notes, summary.warnings)
    if args.report:
        with _unless_closed(sys.stderr):
            print(f"wrote {_printable(str(args.report))}", file=sys.stderr)
    return 0 if summary.ok else NO_INTERVAL


def _print_words(summary: "Summary") -> None:
    for position, section in enumerate(summary.sections):
        print_sentences([""] * bool(position) + section.sentences + [""] * bool(section.sentences))
        print_table(section.rows)
    print_sentences(["", summary.dropped, *summary.advice])


def _page(summary: "Summary", args: argparse.Namespace, files: Sequence[str], what: str) -> str:
    import matplotlib

    matplotlib.use("agg")
    from simci.data import page
    from simci.data.answering.question import Question
    from simci.data.reading import ReadOptions, display_name

    # A page gets passed on, and a folder's name is nobody else's business.
    paths = [display_name(file) for file in files]
    names = [os.path.basename(path) for path in paths]
    if len(set(names)) < len(names):
        shared = os.path.commonpath([*map(os.path.abspath, paths)])
        names = [os.path.relpath(path, shared) for path in paths]
    listed = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
    chosen = flags.given(args, Question) | flags.given(args, ReadOptions)
    chosen |= {name: getattr(args, name, False) for name in ("paired", "largest")}
    words = shlex.join(flags.as_words(chosen))
    source = listed + f", with {words}" * bool(words)
    short = dict(zip(paths, names, strict=True))
    title = args.title or f"{what} {listed}"
    return page.render(summary, flags.asked(args)[0], title, source, short)


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """A reader such as `head` may have seen enough, which is no fault."""
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_json(**content: Any) -> None:
    print(json.dumps({"format": JSON_FORMAT, **content}, indent=2, allow_nan=False))


def print_sentences(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        text = _printable(sentence)
        if sys.stdout.isatty():
            text = textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)
        print(text)


def print_table(rows: Sequence[dict[str, str]]) -> None:
    from simci.data.answering.wording import WORD_COLUMNS

    lines = [list(rows[0]), *([_printable(cell) for cell in row.values()] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for heading, cell, width in zip(lines[0], line, widths, strict=True):
            padding = " " * (width - _width(cell))
            cells.append(cell + padding if heading in WORD_COLUMNS else padding + cell)
        print("  ".join(cells).rstrip())


def print_messages(notes: Iterable[str], warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for kind, messages in (("note", notes), ("warning", warnings)):
        for message in messages:
            print(f"{kind}: {_printable(message)}", file=sys.stderr)


def check_destinations(inputs: Sequence[str], export: Path | None, report: Path | None) -> None:
    """Refuse, before any work, an output that would replace an input or cannot be written."""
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


def export(records: Sequence[Record], path: Path) -> None:
    """Write the JSON's flat fields as a table in which no text can run as a formula."""
    names = [name for name, value in records[0].items() if name == "warnings" or _is_flat(value)]
    rows = [names, *([_cell(entry[name]) for name in names] for entry in records)]
    write_together({path: _as_xlsx(rows) if path.suffix.lower() == ".xlsx" else _as_csv(rows)})


def _is_flat(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _cell(value: Any) -> Any:
    value = " ".join(value) if isinstance(value, list) else value
    return _printable(value) if isinstance(value, str) else value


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


def _is_same_file(path: Path, source: str) -> bool:
    try:
        found = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).expanduser().stat()
        return os.path.samestat(path.stat(), found)
    except (OSError, ValueError):
        return False


def _printable(text: str) -> str:
    """A user's text cannot move the cursor or colour the terminal."""
    return CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def tolerate_any_text() -> None:
    """Let a terminal that lacks a character show its code instead of failing."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
