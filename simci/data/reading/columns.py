"""Giving a column of cells its type: numbers, times, truth values or labels.

A column is a list of chunks. Each holds text, or floats where a parser found nothing but plain
numbers, so a long column is never held as text although it may end in "Total".
"""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simci.data.reading import spelling
from simci.data.reading.choices import ReadOptions
from simci.data.reading.names import quoted
from simci.data.reading.spelling import matches, mostly, to_mask
from simci.data.reading.times import Doubt, compact_dates, parse_dates, parse_durations

Chunks = list[pa.Array]

TEXT = pa.string()
SAMPLE = 100
MANY_LABELS = 10_000
LONG_INTEGER = r"[-+]?\d{16,}"  # such as a seed, which a float would round
EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
# By separator: the decimal mark of a column in which every 1.234, or 1,234, could go either way.
# Tabs and semicolons come from spreadsheets, which may write thousands as 1.234.
CUSTOM = {",": {".": ".", ",": "."}, ";": {",": ","}, "\t": {}}
AS_WRITTEN = {".": "."}


@dataclass(frozen=True)
class Hints:
    """What a column's own cells may leave open."""

    options: ReadOptions = ReadOptions()
    separator: str = ""
    decimal: str | None = None  # the mark that the format, or the other columns, show

    @property
    def custom(self) -> dict[str, str]:
        return CUSTOM.get(self.separator, AS_WRITTEN)


@dataclass
class Column:
    values: Any
    unit: str = ""
    note: str = ""
    is_duration: bool = False


def convert(name: str, chunks: Chunks, hints: Hints) -> Column:
    """The column in its type, or a `Doubt` about a cell. May empty `chunks`, to save memory."""
    sample = sample_of(chunks)
    only_text = all(chunk.type == TEXT or chunk.null_count == len(chunk) for chunk in chunks)
    is_seeds = mostly(sample, LONG_INTEGER) and max(map(len, sample)) >= 20
    if only_text and (is_seeds or not holds_values(sample)):
        return Column(labels(chunks))
    if only_text and sample:
        chunks = [chunk.cast(TEXT) for chunk in chunks]
    text = pa.chunked_array([c for c in chunks if c.type == TEXT], TEXT).combine_chunks()
    try:
        column = _parse(name, text, sample, hints, only_text)
    except Doubt as doubt:
        is_text = np.repeat([chunk.type == TEXT for chunk in chunks], list(map(len, chunks)))
        doubt.problem = f"{quoted(text[doubt.row].as_py())} {doubt.problem}"
        doubt.row = int(np.flatnonzero(is_text)[doubt.row])
        raise
    if column.values.dtype.kind == "f":
        column.values = _merged(chunks, column.values)
    if (dates := compact_dates(column.values, name)) is not None:
        return Column(dates, note="dates are written as in 20251001")
    return column


def convert_key(name: str, chunks: Chunks, hints: Hints) -> Column:
    """As `convert`, unless that would merge two labels or round one: then they stay text."""
    cells = pd.Categorical(labels(chunks))
    written = pa.array(list(cells.categories) or [None], TEXT)
    with suppress(Doubt):
        column = convert(name, [written], hints)
        values = pd.Series(column.values)
        rounded = values.dtype.kind == "f" and matches(written, LONG_INTEGER).any()
        if values.dtype.kind != "O" and not rounded and values.dropna().is_unique:
            column.values = pd.api.extensions.take(values.to_numpy(), cells.codes, allow_fill=True)
            return column
    return Column(cells)


def trimmed(text: pa.Array) -> pa.Array:
    """The cells without padding, and null if nothing else is in them."""
    if raw_bytes(text).isascii():
        text = pc.ascii_trim(text, spelling.PADDING.encode("ascii", "ignore"))
    else:
        text = pc.utf8_trim(text, spelling.PADDING)
    empty = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(empty, None, text) if empty.true_count else text


def raw_bytes(text: pa.Array) -> bytes:
    """All the cells run together, and perhaps more: searching this is far quicker than a regex."""
    data = text.buffers()[2]
    return data.to_pybytes() if data else b""


def sample_of(chunks: Chunks) -> list[str]:
    """Cells of text from all over the column, none of which is missing."""
    texts = [c.drop_null() for c in chunks if c.type == TEXT and c.null_count < len(c)]
    step = sum(map(len, texts)) // SAMPLE + 1
    cells = (cell for text in texts for cell in text[::step].to_pylist())
    return [cell for cell in cells if not spelling.is_missing(cell)]


def holds_values(sample: list[str]) -> bool:
    return 2 * sum(map(spelling.is_value, sample)) >= len(sample)


def shared_mark(columns: list[Chunks]) -> str | None:
    """The decimal mark on which all columns that show one agree."""
    marks = {_mark_of(sample_of(chunks[:1])) for chunks in columns} - {None}
    return marks.pop() if len(marks) == 1 else None


def plain_numbers(text: pa.Array, decimal: str | None) -> pa.Array | None:
    """The quick way, for cells that are all bare numbers. None if any needs a closer look."""
    marks = {".", ","} - {decimal}
    if any(pc.any(pc.match_substring(text, mark)).as_py() for mark in marks):
        return None
    text = pc.replace_substring(text, ",", ".") if decimal == "," else text
    with suppress(pa.ArrowInvalid):
        text[:20].cast(pa.float64())  # a cast that fails throughout is slow
        return text.cast(pa.float64())
    return None


def _parse(name: str, text: pa.Array, sample: list[str], hints: Hints, alone: bool) -> Column:
    """A value for each cell of `text`. `alone`: the column has no others."""
    if alone and mostly(sample, LONG_INTEGER) and matches(text, r"\d{1,19}").all():
        return Column(text.cast(pa.uint64()).to_numpy())
    if (plain := plain_numbers(text, hints.options.decimal or _mark_of(sample))) is not None:
        return Column(plain.to_numpy(zero_copy_only=False))
    missing = to_mask(pc.less_equal(pc.binary_length(text), len("#DIV/0!")))
    missing[missing] = matches(text.filter(pa.array(missing)), spelling.MISSING)
    text = pc.if_else(pa.array(missing), None, text) if missing.any() else text
    if (unsaved := to_mask(pc.equal(text, spelling.UNSAVED))).any():
        raise Doubt(unsaved, "is no number; open the workbook in a spreadsheet, and save it")
    of_dates = alone and mostly(sample, spelling.DATE)
    if of_dates:
        column = Column(parse_dates(text, hints.options.dates))
    elif _are_durations(sample):
        seconds = parse_durations(text, name, hints.options.durations)
        column = Column(seconds, "seconds", is_duration=True)
    elif alone and mostly(sample, f"{spelling.TRUE}|{spelling.FALSE}"):
        true, false = matches(text, f"{spelling.TRUE}|1"), matches(text, f"{spelling.FALSE}|0")
        column = Column(true if (true | false).all() else np.where(true | false, true, np.nan))
    else:
        column = _parse_numbers(text, hints)
    if (bad := pd.isna(column.values) & to_mask(text.is_valid())).any():
        problem = "is not a number; if it means no value, give it to --missing"
        raise Doubt(bad, "is not a date" if of_dates else problem, of_dates)
    return column


def _are_durations(sample: list[str]) -> bool:
    """A column of "50s" is in a unit, but beside "32m 50s" it holds durations."""
    either = f"{spelling.DURATION}|{spelling.SPELT_PART}"
    return mostly(sample, either) and any(re.fullmatch(spelling.DURATION, c) for c in sample)


def _parse_numbers(text: pa.Array, hints: Hints) -> Column:
    bare, units = _bare(text)
    fits = {mark: matches(bare, spelling.number(mark)) for mark in ".,"}
    decimal = hints.options.decimal or _shown_mark(*fits.values()) or hints.decimal
    decimal, note = (decimal, "") if decimal else _customary_mark(bare, hints)
    valid = fits[decimal] & ~matches(text, spelling.HEXADECIMAL)
    valid |= matches(bare, spelling.INFINITY)
    digits = pc.replace_substring_regex(bare, "[, ']" if decimal == "." else "[. ']", "")
    for pattern, plain in ((",", "."), ("[dD]", "e"), ("∞", "inf")):
        digits = pc.replace_substring_regex(digits, pattern, plain)
    values = pc.if_else(valid, digits, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    counted = valid & (values != 0)  # zeros need no unit
    tally = pc.value_counts(units.filter(pa.array(counted))).to_pylist()
    unit = max(tally, key=lambda entry: entry["counts"])["values"] if tally else ""
    if (odd := counted & to_mask(pc.not_equal(units, unit))).any():
        raise Doubt(odd, f"is not in {unit} like the rest" if unit else "is not a plain number")
    return Column(values, unit.strip("[]"), note)


def _bare(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The cells with a plain sign in front and without their units, and those units."""
    if not raw_bytes(text).isascii():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-")
        text = pc.replace_substring(text, "’", "'")
    text = pc.replace_substring_regex(text, r"^\((.*\d.*)\)$|^(.*\d)-$", r"-\1\2")
    text = pc.replace_substring_regex(text, rf"^([-+]?)({spelling.CURRENCY}) ?(.*)$", r"\1\3 \2")
    with_unit = rf"^(?P<number>.*\d) ?(?P<unit>{spelling.UNIT}|{spelling.CURRENCY})$"
    number, unit = pc.extract_regex(text, with_unit).flatten()
    return pc.coalesce(number, text), unit.fill_null("")


def _mark_of(sample: list[str]) -> str | None:
    forms = (rf"[-(]?{spelling.CURRENCY}? ?{spelling.number(mark)}[^\d,.]*" for mark in ".,")
    fits = ([bool(form.fullmatch(cell)) for cell in sample] for form in map(re.compile, forms))
    return _shown_mark(*(np.array(own, bool) for own in fits))


def _shown_mark(point: np.ndarray, comma: np.ndarray) -> str | None:
    """From the cells that are numbers with a decimal point, and those with a decimal comma."""
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if for_point == for_comma == 0:
        return None
    return "." if for_point >= for_comma else ","


def _customary_mark(bare: pa.Array, hints: Hints) -> tuple[str, str]:
    """The decimal mark when every cell could go either way, as 1.234 can, and a note on it."""
    if not (doubtful := matches(bare, EITHER_WAY)).any():
        return ".", ""
    cell = bare[int(doubtful.argmax())].as_py()
    mark, other = (".", ",") if cell[-4] == "." else (",", ".")
    fraction, thousands = cell.replace(",", "."), cell.replace(mark, "")
    decimal = hints.custom.get(mark)
    is_plain = hints.separator in ("", ",")  # as no spreadsheet with decimal commas writes
    # A program that prints three decimals prints them for whole numbers too.
    beside_integers = matches(bare, r"[-+]?[1-9]\d{0,2}").mean() > 0.02 and len(bare) > 20
    if not decimal or (decimal == mark and beside_integers and not is_plain):
        flags = f"--decimal {mark} for the first or --decimal {other} for the second"
        raise Doubt(doubtful, f"could be {fraction} or {thousands}; give {flags}")
    note = f"is read as {thousands}; if it means {fraction}, give --decimal {mark}"
    if decimal == mark:
        note = f"is read as {fraction}; if it means {thousands}, give --decimal {other}"
    return decimal, "" if is_plain and mark == "." else f"{quoted(cell)} {note}"


def _merged(chunks: Chunks, parsed: np.ndarray) -> np.ndarray:
    """The chunks' floats, with `parsed` in place of their text: integers if all are whole."""
    parts, start = [], 0
    for chunk in chunks:
        end = start + len(chunk) if chunk.type == TEXT else start
        parts.append(parsed[start:end] if chunk.type == TEXT else chunk.to_numpy(False))
        start = end
    chunks.clear()
    whole = all((part == np.rint(part)).all() and (abs(part) <= 2**53).all() for part in parts)
    end = sum(map(len, parts))
    values = np.empty(end, np.int64 if whole else float)
    while parts:  # each part is freed as soon as it is copied
        values[end - len(parts[-1]) : end] = parts[-1]
        end -= len(parts.pop())
        if len(parts) % 8 == 1:
            pa.default_memory_pool().release_unused()
    return values


def labels(chunks: Chunks) -> Any:
    """Categories, unless the labels hardly repeat, as names and remarks do not."""
    text = pa.chunked_array([chunk.cast(TEXT) for chunk in chunks], TEXT)
    if len(text[:MANY_LABELS].unique()) > 0.9 * MANY_LABELS:
        return text.to_pandas().array
    cells = text.dictionary_encode().to_pandas().array
    # macOS stores accents apart from their letters.
    composed = {label: unicodedata.normalize("NFC", label) for label in cells.categories}
    return cells if [*composed] == [*composed.values()] else pd.Categorical(cells.map(composed))
