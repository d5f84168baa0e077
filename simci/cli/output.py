"""Results in a terminal, as words or as JSON."""

import errno
import io
import json
import os
import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from simci.data.commands import Command
    from simci.data.summary import Summary

JSON_FORMAT = 1
WIDTH = 100
# What steers a terminal or turns text round, and what XML, and so a workbook, cannot hold.
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def show(summary: "Summary", command: "Command", content: dict[str, Any] | None) -> None:
    """The words, or the JSON `content` if there is one."""
    if content is None:
        say(*_words(summary, command))
    else:
        text = json.dumps({"format": JSON_FORMAT, **content}, indent=2, allow_nan=False)
        say(*text.splitlines())
    tell(*(f"note: {text}" for text in summary.notes))
    tell(*(f"warning: {text}" for text in summary.warnings))


def say(*lines: str) -> None:
    _write(sys.stdout, lines)


def tell(*lines: str) -> None:
    _write(sys.stderr, lines)


def printable(text: str) -> str:
    """A user's text cannot move the cursor or colour the terminal."""
    return CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _write(stream: TextIO, lines: Iterable[str]) -> None:
    if isinstance(stream, io.TextIOWrapper):  # a terminal that lacks a character shows its code
        stream.reconfigure(errors="backslashreplace")
    try:
        stream.writelines(f"{printable(line)}\n" for line in lines)
        stream.flush()
    except OSError as error:
        # A reader such as `head` may have seen enough, which is no fault. Windows says EINVAL.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _words(summary: "Summary", command: "Command") -> list[str]:
    blocks = []
    for section in summary.sections:
        blocks += [_wrapped(section.sentences), list(_table(section.rows))]
    for stop in summary.stops:
        block = _wrapped([stop.text])
        for condition, whole in command.readings(stop.refusal):
            block += [f"  {condition}", f"    {whole}"]
        blocks.append(block)
    blocks.append(_wrapped(summary.advice))
    return [line for block in blocks if block for line in ["", *block]][1:]


def _wrapped(sentences: list[str]) -> list[str]:
    if not sys.stdout.isatty():
        return list(sentences)
    wrapper = textwrap.TextWrapper(WIDTH, break_long_words=False, break_on_hyphens=False)
    return [line for text in sentences for line in wrapper.wrap(printable(text))]


def _table(rows: list[dict[str, str]]) -> Iterator[str]:
    from simci.data.summary import WORD_COLUMNS

    lines = [list(rows[0]), *([printable(cell) for cell in row.values()] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for heading, cell, width in zip(lines[0], line, widths, strict=True):
            padding = " " * (width - _width(cell))
            cells.append(cell + padding if heading in WORD_COLUMNS else padding + cell)
        yield "  ".join(cells).rstrip()


def _width(text: str) -> int:
    """In a terminal's columns: an accent takes none, and a Chinese character two."""
    letters = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)
