"""Formats of named records: JSON, JSON Lines, XML and lines of name=value."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any, NoReturn
from xml.parsers import expat

import pandas as pd

from simci.data.reading.choices import ReadOptions
from simci.data.reading.delimited import read_lines
from simci.data.reading.names import closest, name_places, quoted
from simci.data.reading.rows import build_table, grid_of
from simci.data.reading.spelling import PADDING, is_comment, is_value
from simci.data.reading.table import Table
from simci.data.reading.unpack import CHUNK, check_ahead, check_bytes, check_shape, lines_of, peek

JSON_SIGN = r"\A(\s*+(//|#|```).*\n)*+\s*+(\{\s*[\"}]|\[\s*([-\d\[{\]]|null|true|false))"
# Not a row of names such as "<E> <M>", where no element closes.
XML_SIGN = r"\A\s*+<(?:\?xml|!--|!DOCTYPE|[\w:.-]++[^<>]*+>\s*+<(?s:.*?)(?:/>|</\w))"
PAIRS_SIGN = r"(?m)^[ \t]*([^\W\d][\w.]*+) ?=(?:.*\n)(?:.*\n){0,9}?[ \t]*\1 ?="
PAIR = re.compile(r"([^\W\d][\w.]{0,200}+) ?= ?((?:[^\s,;=]|,\d)*)(?:[,;]?\s+|[,;]|$)")
HALF_CHARACTER = re.compile(r"(?i)\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f]..")
MAX_DOCUMENT_BYTES = 5 * 10**8
MAX_DEPTH = 50

Records = Iterator[tuple[int, dict[Any, Any]]]
Path = tuple[str, ...]


def read_json(text: Any, options: ReadOptions) -> Table:
    if _is_json_lines(peek(text, CHUNK)):
        first = next(_json_lines(text))[1]
        check_ahead(text, len(first) or 1)
        return build_table(grid_of(_json_lines(text), "line"), options)
    check_bytes(text.buffer.seek(0, io.SEEK_END), MAX_DOCUMENT_BYTES)
    content = _loads(re.sub(r"(?m)^[ \t]*(//|#|```).*", "", peek(text, -1)), 1)
    rows = content if isinstance(content, list) else _rows_of(content)
    return build_table(grid_of(enumerate(map(_flat, rows), 1), "record"), options)


def _is_json_lines(opening: str) -> bool:
    lines = list(islice(filter(None, map(_bare, opening.split("\n"))), 2))
    try:
        return len(lines) == 2 and _loads(lines[0], 1) is not None
    except ValueError:
        return False


def _bare(line: str) -> str:
    line = line.strip(PADDING)
    return "" if line[:1] in "#/`" and is_comment(line) else line.removesuffix(",")


def _json_lines(text: IO[str]) -> Records:
    for number, line in lines_of(text):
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
    if len(lists) == 1 and any(isinstance(item, dict) for item in [*lists.values()][0]):
        return [*lists.values()][0]
    rows = zip(*lists.values(), strict=True)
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


def read_pairs(text: IO[str], options: ReadOptions) -> Table | None:
    """Lines such as "t=1.5 wait=0.2", perhaps between a banner and a summary."""
    sample = {n: line for n, line in islice(lines_of(text), 50) if line.strip()}
    found = {n: _keys(line) for n, line in sample.items() if not is_comment(line)}
    [(keys, count)] = Counter(found.values()).most_common(1) or [((), 0)]
    if not keys or 2 * count <= max(len(found), 2):
        return None
    start = next(number for number, own in found.items() if own == keys)

    def rows() -> Iterator[str]:
        for number, line in islice(lines_of(text), start - 1, None):
            pairs = PAIR.findall(line)
            if is_comment(line) or not pairs or pairs[0][0] not in keys:
                yield line  # judged later with the other odd rows
            elif _keys(line) == keys:
                yield "|".join(value for _, value in pairs) + line[len(line.rstrip("\n")) :]
            else:
                names = ", ".join(map(quoted, keys))
                raise ValueError(f"line {number} does not give just {names}, as those before do")

    grid = read_lines(list(keys), rows(), "|", start, options)
    if above := [number for number in sample if number < start]:
        grid.notes.append(f"Skipped {name_places('line', above)} above the data.")
    return build_table(grid, options)


def _keys(line: str) -> tuple[str, ...]:
    """The line's names, if it holds nothing but pairs."""
    return () if PAIR.sub("", line).strip() else tuple(key for key, _ in PAIR.findall(line))


@dataclass
class _Kind:
    """The XML elements at one path."""

    count: int = 0
    parents: int = 0  # how many there were at the last of these
    repeats: bool = False  # within one parent
    names: dict[str, bool] = field(default_factory=dict)  # of its cells: whether they are values


def read_xml(text: IO[str], options: ReadOptions) -> Table:
    """A row has a record's attributes, those around it, and those that occur once within it."""
    check_ahead(text, 1, b"=")
    kinds = _survey(text)
    record = _choose(kinds, options.sheet)
    inner = [p for p in kinds if p[: len(record)] == record and _top(kinds, p, record) == record]
    columns: dict[Path, dict[str, str]] = {}
    taken: set[str] = set()
    for path in [*inner, *(record[:depth] for depth in range(len(record) - 1, 1, -1))]:
        columns[path] = {n: f"{path[-1]}.{n}" if n in taken else n for n in kinds[path].names}
        taken.update(columns[path].values())
    check_shape(kinds[record].count, len(taken))
    grid = grid_of(_xml_records(text, record, columns), "line")
    if not grid.places.is_unique:
        grid.places = pd.RangeIndex(1, len(grid.places) + 1, name="record")
    others = {p[-1]: k for p, k in kinds.items() if p not in columns and len(p) > 1 and k.names}
    listed = ", ".join(f"{quoted(tag)} ({k.count:,})" for tag, k in [*others.items()][:5])
    rest = f", and not {listed}; --sheet chooses another" if others else ""
    grid.notes.append(f"Read each {quoted(record[-1])} element as a row{rest}.")
    return build_table(grid, options, only_data=True)


def _events(text: IO[str]) -> Iterator[tuple[Path, dict[str, str] | None, int]]:
    """Each element's start with its attributes and line; its text as one more cell; its end."""
    parser = expat.ParserCreate()
    parser.buffer_text = parser.specified_attributes = True
    events: list[tuple[Path, dict[str, str] | None, int]] = []
    paths: list[Path] = [()]
    content: list[str] = []

    def start(tag: str, cells: dict[str, str]) -> None:
        if len(paths) > MAX_DEPTH:
            raise ValueError("the XML is nested too deeply to be a table")
        paths.append((*paths[-1], tag))
        events.append((paths[-1], cells, parser.CurrentLineNumber))
        content.clear()

    def end(tag: str) -> None:
        if cell := "".join(content).strip():
            events.append((paths[-1], {tag: cell}, 0))
        events.append((paths.pop(), None, 0))
        content.clear()

    def refuse_entity(*_: object) -> NoReturn:
        line = parser.CurrentLineNumber
        raise ValueError(f"line {line} has an XML entity; for safety, none is expanded")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = content.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    text.seek(0)
    chunk = "start"
    while chunk:
        try:
            parser.Parse(chunk := text.read(CHUNK), not chunk)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code) if chunk else "the file seems cut off there"
            raise ValueError(f"line {error.lineno} is not valid XML: {cause}") from None
        yield from events
        events.clear()


def _survey(text: IO[str]) -> dict[Path, _Kind]:
    kinds: dict[Path, _Kind] = {}
    for path, cells, line in _events(text):
        kind = kinds.get(path) or kinds.setdefault(path, _Kind())
        if line:
            parents = kinds[path[:-1]].count if len(path) > 1 else 1
            kind.repeats |= kind.parents == parents
            kind.count, kind.parents = kind.count + 1, parents
            check_shape(0, len(kinds))
        if cells and not cells.keys() <= kind.names.keys():
            kind.names |= {n: is_value(cell) for n, cell in cells.items() if n not in kind.names}
            check_shape(0, len(kind.names))
    return kinds


def _top(kinds: dict[Path, _Kind], path: Path, stop: Path = ()) -> Path:
    """The element that `path` is a part of: the nearest that repeats, itself or around it."""
    while path != stop and not kinds[path].repeats:
        path = path[:-1]
    return path


def _choose(kinds: dict[Path, _Kind], wanted: str | int | None) -> Path:
    """The kind of record that holds the most values."""
    if re.fullmatch(r"(?i)(.*:)?(html|table|workbook|svg)", next(iter(kinds))[0]):
        raise ValueError("this is a page or a workbook in XML; save it as CSV or xlsx")
    if wanted is not None:
        tags = {p[-1]: p for p in sorted(kinds, key=lambda p: kinds[p].count) if len(p) > 1}
        return tags[closest(str(wanted), list(tags), "element")]
    values = Counter[Path]()
    for path, kind in kinds.items():
        values[_top(kinds, path)] += kind.count * sum(kind.names.values())
    del values[()]
    if not values.total():
        raise ValueError("this XML is a summary, or has no repeated records of numbers")
    return values.most_common(1)[0][0]


def _xml_records(text: IO[str], record: Path, columns: dict[Path, dict[str, str]]) -> Records:
    around: dict[Path, dict[str, str]] = {record[:depth]: {} for depth in range(2, len(record))}
    place, row = 0, dict[str, str]()
    for path, cells, line in _events(text):
        if cells is None and path == record:
            yield place, row
        elif cells is not None and path in columns:
            named = {columns[path][name]: cell for name, cell in cells.items()}
            if path in around:
                around[path] = named
                continue
            if path == record and line:
                place, row = line, {n: c for outer in around.values() for n, c in outer.items()}
            row.update(named)
