"""CSV, TSV and space-separated text, read block by block so that memory holds only numbers.

Arrow parses each block. One that it cannot account for line by line, such as a block with
a comment or a short row, goes through the `csv` module, so every row keeps its line number.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain, pairwise
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from simci.data.reading.choices import WHITESPACE, ReadOptions
from simci.data.reading.columns import (
    LONG_INTEGER,
    TEXT,
    Chunks,
    Hints,
    plain_numbers,
    shared_mark,
    trimmed,
)
from simci.data.reading.grid import Grid
from simci.data.reading.names import distinct_names, found_among
from simci.data.reading.separator import NUMBER, find_separator, split
from simci.data.reading.spelling import PADDING, is_comment, is_value, matches
from simci.data.reading.titles import SAMPLE_ROWS, Row, find_heading, is_content, typical_rows
from simci.data.reading.unpack import (
    check_ahead,
    check_shape,
    lines_of,
    open_text,
    peek,
    read_line,
    spool,
)

FIRST_BLOCK = 2**18
BLOCK = 2**22
MAX_LINES_IN_CELL = 1000
EVIDENCE = 50  # so many numbers with the same count of digits are no accident
NO_MARK = "\x1e"  # for Arrow, while the decimal mark is unknown
WRAPPED = re.compile(r'^"((?:[^"]|"")*+)"[,;\t]*$', re.MULTILINE)
PARTS = re.compile(r"[-+]?(\d*)([.,]\d*)?([eEdD][-+]?\d*)?")

Lines = Iterable[tuple[int, str]]  # each with its number


def read_delimited(text: IO[str], options: ReadOptions) -> Grid:
    blocks = blocks_of(text)
    first = next(blocks, "").lstrip("\ufeff")
    if "\n" not in first.strip(PADDING) and (grid := _single_row(first, blocks, options)):
        return grid
    lines = first.split("\n")
    comments = next((i for i, line in enumerate(lines) if line and not is_comment(line)), 0)
    end = comments + SAMPLE_ROWS
    while "".join(lines[comments:end]).count('"') % 2 and end < comments + 2 * SAMPLE_ROWS:
        end += 1
    sample = lines[:end]
    separator = find_separator(sample, options)
    check_shape(1, 1 if separator == WHITESPACE else lines[comments].count(separator))
    found = dict(split(sample, separator))
    places, rows = list(found), list(found.values())
    if separator == WHITESPACE:
        rows = _aligned(sample, rows)
    heading = find_heading(rows, places, "line", options)
    if separator == "," and not options.separator and any(heading.names):
        _check_commas(rows, heading.start, places)
    check_ahead(text, len(heading.names))
    start = [*places, len(sample) + 1][heading.start]
    body = chain(["\n".join(lines[start - 1 :])], blocks)
    grid = _read_blocks(heading.names, body, separator, start, options)
    grid.notes = heading.notes
    return grid


def read_lines(names: Row, lines: Lines, separator: str, options: ReadOptions) -> Grid:
    """For a format that picks its own rows of data from the text, and makes them plain."""
    rest = iter(lines)
    start, first = next(rest, (1, ""))

    def in_place() -> Iterator[str]:
        """With empty lines for those that were passed over, so that each keeps its number."""
        yield first
        last = start
        for number, line in rest:
            if number > last + 1:
                yield "\n" * (number - last - 1)
            yield line
            last = number

    return _read_blocks(names, _joined(in_place()), separator, start, options)


def unwrapped(text: IO[str], stack: ExitStack) -> IO[str]:
    """The text as it was, if a spreadsheet has saved it again with each line in one cell."""
    lines = [line for line in peek(text).split("\n", SAMPLE_ROWS)[:-1] if line]
    cells = [WRAPPED.fullmatch(line) for line in lines[len(lines) // 2 :]]
    rows = [c for c in cells if c and re.search(r"[,;\t]", c[1]) and not NUMBER.fullmatch(c[1])]
    if 2 * len(rows) <= len(cells):
        return text
    plain = (WRAPPED.sub(lambda cell: cell[1].replace('""', '"'), s) for _, s in lines_of(text))
    return stack.enter_context(open_text(spool(map(str.encode, _joined(plain)), stack), "utf-8"))


def blocks_of(text: IO[str]) -> Iterator[str]:
    """Stretches of whole rows."""
    size = FIRST_BLOCK
    while block := text.read(size):
        parts = [block, read_line(text)]
        quotes = sum(part.count('"') for part in parts if '"' in part)
        while quotes % 2 and len(parts) < MAX_LINES_IN_CELL:
            parts.append(text.readline(BLOCK))
            quotes += parts[-1].count('"')
        yield "".join(parts)
        size = BLOCK


def cut_off(line: int, sign: str = "which is not whole") -> ValueError:
    return ValueError(
        f"the file seems cut off at line {line}, {sign}; delete that line, or end it if it is whole"
    )


def check_last_line(block: str, separator: str, line: int) -> None:
    """Refuse a last line that has no line end, and stops short of the lines before it."""
    tail = block.rsplit("\n", EVIDENCE + 1)[-EVIDENCE - 1 :]
    if block.endswith("\0\0\0\0"):
        raise ValueError(f"the file is cut off at line {line}: it ends in zero bytes")
    if block.endswith(("\n", "\x1a")) or any(text.count('"') % 2 for text in tail):
        return
    *earlier, last = [row for _, row in split(tail, separator)]
    earlier = [row for row in earlier if is_content(row)]
    if not (earlier and is_content(last)):
        return
    widths = {len(row) for row in earlier}
    lacks_a_cell = not last[-1] and all(row[-1] for row in earlier)
    lacks_cells = len(widths) == 1 and (len(last) < min(widths) or lacks_a_cell)
    is_data = is_value(last[0]) or last[0] in {row[0] for row in earlier}
    if is_data and (lacks_cells or _lacks_digits(last[-1], [row[-1] for row in earlier])):
        raise cut_off(line, "which is shorter than the others and has no line end")


def _lacks_digits(cell: str, above: list[str]) -> bool:
    """Whether a number ends too soon, or lacks digits that those above it all have."""
    last, *others = (PARTS.fullmatch(text) for text in (cell, *above))
    lengths = [[len(part) for part in found.groups("")] for found in others if found and found[0]]
    if not (last and last[1] and lengths):
        return False
    whole, fraction, exponent = map(len, last.groups(""))
    wholes, fractions, exponents = (set(part) for part in zip(*lengths, strict=True))
    sure = len(lengths) == EVIDENCE
    if cell[-1] in "eEdD+-" or (fraction == 1 and 1 not in fractions):
        return True
    if exponent < min(exponents) and len(lengths) > 2:
        # Python writes 9e-05 but 0.0001, so a number without an exponent may be whole.
        return bool(exponent) or ((sure or len(fractions) == 1) and last[1].strip("0") != "")
    fewer_decimals = len(fractions) == 1 and fraction < min(fractions)
    return sure and not exponent and (fewer_decimals or (not fraction and whole < min(wholes) - 1))


def _joined(lines: Iterable[str]) -> Iterator[str]:
    block, room = list[str](), FIRST_BLOCK
    for line in lines:
        if room <= 0:
            yield "".join(block)
            block, room = [], BLOCK
        block.append(line)
        room -= len(line)
    yield "".join(block)


def _read_blocks(
    names: Row, blocks: Iterable[str], separator: str, start: int, options: ReadOptions
) -> Grid:
    grid = Grid(names, [[] for _ in names], pd.Index([]), separator)
    distinct = distinct_names(names)
    keys = found_among(options.keys, distinct)
    as_text = types = [TEXT] * len(names)
    places: list[pd.Index] = []
    customary = Hints(options, separator).custom.get(".")
    decimal, block, origin = options.decimal, "", start
    for block in filter(None, blocks):
        if block.isspace():
            start += block.count("\n")
            continue
        columns = _parse_quickly(block, separator, types, decimal)
        if not columns and types != as_text:
            columns = _parse_quickly(block, separator, as_text, decimal)
        if columns:
            end = start + len(columns[0])
            place = pd.RangeIndex(start, end)
        else:
            columns, place, end = _parse_carefully(block, separator, grid, start)
        columns = [trimmed(chunk) if chunk.type == TEXT else chunk for chunk in columns]
        if places:  # the first block stays text: it is the evidence for how numbers are spelled
            decimal = decimal or shared_mark(grid.columns) or customary
            each = zip(distinct, columns, strict=True)
            columns = [chunk if name in keys else _numbers(chunk, decimal) for name, chunk in each]
            types = [chunk.type for chunk in columns]
        for chunks, chunk in zip(grid.columns, columns, strict=True):
            chunks.append(chunk)
        places.append(place)
        check_shape(end - origin, len(names))
        start = end
    grid.places = (places[0].append(places[1:]) if places else grid.places).rename("line")
    if places:
        check_last_line(block, separator, start - 1)
    return grid


def _numbers(chunk: pa.Array, decimal: str | None) -> pa.Array:
    """Floats, if the text is that simple."""
    if chunk.type != TEXT or chunk.null_count == len(chunk):
        return chunk
    if matches(chunk[:20], f"{LONG_INTEGER}|.*[^-+.,eE\\d].*").any():
        return chunk
    return plain_numbers(chunk, decimal) or chunk


def _parse_quickly(
    block: str, separator: str, types: list[pa.DataType], decimal: str | None
) -> Chunks | None:
    """The block's columns in these types, if each line is one whole row."""
    has_quotes = '"' in block
    if has_quotes and (separator == WHITESPACE or ' "' in block or block.count('"') % 2):
        return None
    data = _single_spaced(block.encode()) if separator == WHITESPACE else block.encode()
    names = [str(j) for j in range(len(types))]
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                ignore_empty_lines=False,
                newlines_in_values=has_quotes,
                quote_char='"' if has_quotes else False,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                decimal_point=decimal or NO_MARK,
                null_values=["", "NA"],
                check_utf8=False,
            ),
        )
        if not has_quotes or len(table) == block.removesuffix("\n").count("\n") + 1:
            return [column.chunk(0) for column in table.combine_chunks().columns]
    return None


def _single_spaced(data: bytes) -> bytes:
    """With one space between the words of a line, and none around them."""
    data = data.replace(b"\t", b" ")
    codes = np.frombuffer(data, np.uint8)
    blank = codes <= ord(" ")
    if not (blank[0] or codes[-1] == ord(" ") or (blank[1:] & blank[:-1]).any()):
        return data
    after_word = np.append(False, ~blank[:-1])
    codes = codes[(codes != ord(" ")) | after_word]
    before_word = np.append(codes[1:] != ord("\n"), False)
    return codes[(codes != ord(" ")) | before_word].tobytes()


def _parse_carefully(
    block: str, separator: str, grid: Grid, start: int
) -> tuple[Chunks, pd.Index, int]:
    """The block's columns as text, each row's line number, and that of the next line."""
    lines, width = block.removesuffix("\n").split("\n"), len(grid.names)
    end = start + len(lines)
    check_shape(len(lines), width)
    found = dict(split(lines, separator, start))
    places, rows = list(found), [_fitted(row, width, separator, n) for n, row in found.items()]
    columns = [pa.array(column, TEXT) for column in zip(*rows, strict=True)]
    if len(places) == len(lines):
        return columns, pd.RangeIndex(start, end), end
    for line, following in pairwise([*places, end]):
        spanned = lines[line - start : following - start]
        cells = (text.replace('"', "").split(separator) for text in spanned)
        first, *others = (len(row) >= width and any(map(is_value, row)) for row in cells)
        if first and 2 * sum(others) > len(others):  # most lines in the quotes look like rows
            raise ValueError(
                f"line {line} opens a quote that swallows the rows down to line "
                f'{following - 1}; delete the lone quotes, or write each as ""'
            )
    return columns, pd.Index(places), end


def _fitted(row: Row, width: int, separator: str, line: int) -> Row:
    """A row brought to the table's width, if no value can land in a wrong column."""
    if len(row) == width:
        return row
    if any(row) and (not is_content(row) or (separator == WHITESPACE and not is_value(row[0]))):
        row = [" ".join(row).strip()]  # a remark, judged later with the other odd rows
    elif any(row[width:]) or (separator == WHITESPACE and any(row)):
        cells = "1 cell" if len(row) == 1 else f"{len(row):,} cells"
        cause = "check it, or give --separator" if len(row) > width else "it may be cut off"
        raise ValueError(f"line {line} has {cells} where the table has {width}; {cause}")
    return (row + [""] * width)[:width]


def _aligned(lines: list[str], rows: list[Row]) -> list[Row]:
    """In aligned text, names may hold single spaces, and pandas gives its index no name."""
    typical = (typical_rows(rows) or rows)[0]
    width, indent = len(typical), re.sub(r"(?<=\S)\s.*", "", lines[rows.index(typical)])
    for i, (line, row) in enumerate(zip(lines, rows, strict=True)):
        wide = re.split(r"\s{2,}", line.strip())
        if len(wide) < width and line.startswith(" " * len(indent)):
            wide.insert(0, "")
        if len(wide) == width and sum(map(bool, wide)) < len(row) and not any(map(is_value, wide)):
            rows[i] = wide
        elif re.match(r"(?i)\s*date\s+time\s", line) and " " in typical[0]:
            rows[i] = [" ".join(row[:2]), *row[2:]]  # as a date and its time are joined
        elif len(row) > width and is_content(row):
            rows[i] = ["#"]  # too many words for names, so a title
    return rows


def _check_commas(rows: list[Row], start: int, places: list[int]) -> None:
    """Refuse whole numbers that outnumber their names: decimal commas may have been split."""
    named = max(map(len, rows[:start]))
    longer = [i for i in range(start, len(rows)) if is_content(rows[i]) and any(rows[i][named:])]
    data = [",".join(rows[i]) for i in longer]
    if data and all(re.search(r"\d,\d", row) and not re.search(r"\d\.\d", row) for row in data):
        raise ValueError(
            f"line {places[longer[0]]} has {len(rows[longer[0]])} cells, more than the names; if "
            "some commas are decimal marks, save the file with semicolons; else give --separator ,"
        )


def _single_row(line: str, rest: Iterator[str], options: ReadOptions) -> Grid | None:
    """One long row of numbers, as `print(*waits)` writes, as a column."""
    line = line.strip(PADDING)
    separator = next((s for s in (options.delimiter, ";", "\t", ",") if s and s in line), None)
    cells = line.rstrip(separator).split(separator)
    if options.header_line or len(cells) < 3 or not all(is_value(c.strip()) for c in cells[:100]):
        return None
    if any(block.strip(PADDING) for block in rest):
        raise ValueError("line 1 holds a long row of numbers; a run goes down a column")
    places = pd.RangeIndex(1, len(cells) + 1, name="value")
    notes = ["Read the file's single row as one run."]
    return Grid([""], [[trimmed(pa.array(cells, TEXT))]], places, separator or WHITESPACE, notes)
