"""XML. One pass finds the element that holds the records, and a second one reads them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NoReturn
from xml.parsers import expat

import pandas as pd

from simci.data.reading.grid import Records, grid_of, typed_table
from simci.data.reading.names import closest, quoted
from simci.data.reading.source import Source
from simci.data.reading.spelling import is_value
from simci.data.reading.table import Table
from simci.data.reading.unpack import CHUNK, check_ahead, check_shape

# Not a row of names such as "<E> <M>", where no element closes.
SIGN = r"\A\s*+<(?:\?xml|!--|!DOCTYPE|[\w:.-]++[^<>]*+>\s*+<(?s:.*?)(?:/>|</\w))"
MAX_DEPTH = 50

Path = tuple[str, ...]


@dataclass
class _Kind:
    """The XML elements at one path."""

    count: int = 0
    parents: int = 0  # how many there were at the last of these
    repeats: bool = False  # within one parent
    names: dict[str, bool] = field(default_factory=dict)  # of its cells: whether they are values


def read_xml(source: Source) -> Table:
    """A row has a record's attributes, those around it, and those that occur once within it."""
    text, options = source.text, source.options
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
    return typed_table(grid, options)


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
