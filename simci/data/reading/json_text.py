"""JSON and JSON Lines."""

import io
import json
import re
from itertools import islice
from typing import Any

from simci.data.reading.grid import Records, grid_of
from simci.data.reading.names import quoted
from simci.data.reading.rows import cleaned_table
from simci.data.reading.source import Source
from simci.data.reading.spelling import PADDING, is_comment
from simci.data.reading.table import Table
from simci.data.reading.unpack import CHUNK, check_ahead, check_bytes, check_shape, peek

SIGN = r"\A(\s*+(//|#|```).*\n)*+\s*+(\{\s*[\"}]|\[\s*([-\d\[{\]]|null|true|false))"
HALF_CHARACTER = re.compile(r"(?i)\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f]..")
MAX_DOCUMENT_BYTES = 5 * 10**8


def read_json(source: Source) -> Table:
    text: Any = source.text
    if _is_json_lines(peek(text, CHUNK)):
        first = next(_json_lines(source))[1]
        check_ahead(text, len(first) or 1)
        return cleaned_table(grid_of(_json_lines(source), "line"), source.options)
    check_bytes(text.buffer.seek(0, io.SEEK_END), MAX_DOCUMENT_BYTES)
    content = _loads(re.sub(r"(?m)^[ \t]*(//|#|```).*", "", peek(text, -1)), 1)
    rows = content if isinstance(content, list) else _rows_of(content)
    return cleaned_table(grid_of(enumerate(map(_flat, rows), 1), "record"), source.options)


def _is_json_lines(opening: str) -> bool:
    lines = list(islice(filter(None, map(_bare, opening.split("\n"))), 2))
    try:
        return len(lines) == 2 and _loads(lines[0], 1) is not None
    except ValueError:
        return False


def _bare(line: str) -> str:
    line = line.strip(PADDING)
    return "" if line[:1] in "#/`" and is_comment(line) else line.removesuffix(",")


def _json_lines(source: Source) -> Records:
    for number, line in source.lines():
        if bare := _bare(line):
            yield number, _flat(_loads(bare, number))


def _loads(text: str, line: int) -> Any:
    if "\\u" in text:
        text = HALF_CHARACTER.sub(r"\\ufffd", text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = line + error.lineno - 1
        raise ValueError(f"line {place} is not valid JSON, or is cut off: {error.msg}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be a table") from None


def _rows_of(content: dict[str, Any]) -> list[Any]:
    """The rows of an object of lists, or of any form that pandas' `to_json` writes."""
    first: Any = next(iter(content.values()), [])
    if _is_numbered(content) and not (isinstance(first, list) or _is_numbered(first)):
        return [content[key] for key in _in_order(content)]  # a Series, or a frame row by row
    lists = {name: value for name, value in content.items() if isinstance(value, list)}
    if not lists and all(isinstance(value, dict) for value in content.values()):
        keys = _in_order(dict.fromkeys(key for column in content.values() for key in column))
        check_shape(len(keys), len(content))
        lists = {name: [column.get(key) for key in keys] for name, column in content.items()}
    if {"columns", "data"} <= lists.keys() and all(type(row) is list for row in lists["data"]):
        names = list(map(str, lists["columns"]))
        return [dict(zip(names, row, strict=False)) for row in lists["data"]]
    if len({len(value) for value in lists.values()}) > 1:
        raise ValueError(f"the lists {', '.join(map(quoted, lists))} differ in length")
    rows = list(zip(*lists.values(), strict=True))
    if len(lists) == 1 and any(isinstance(item, dict) for (item,) in rows):
        return [item for (item,) in rows]  # records under one key
    return [dict(zip(lists, row, strict=True)) for row in rows] or [content]


def _is_numbered(content: Any) -> bool:
    return isinstance(content, dict) and all(re.fullmatch(r"-?\d+(\.\d+)?", k) for k in content)


def _in_order(rows: dict[str, Any]) -> list[str]:
    """The keys as written, unless a writer has sorted numbers as text: 1, 10, 100, 2."""
    keys = list(rows)
    return sorted(keys, key=float) if _is_numbered(rows) and keys == sorted(keys) else keys


def _flat(record: Any, prefix: str = "") -> dict[Any, Any]:
    """A record's cells by name; {"wait": {"a": 1}} gives "wait.a". A list's have positions."""
    if not isinstance(record, dict):
        return dict(enumerate(record if isinstance(record, list) else [record]))
    cells = {}
    for name, value in record.items():
        if isinstance(value, dict):
            cells.update(_flat(value, f"{prefix}{name}."))
        else:
            cells[f"{prefix}{name}"] = value
    return cells
