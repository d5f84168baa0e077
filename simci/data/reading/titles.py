"""Where the table starts among a file's first rows, and what its columns are called."""

import re
from collections import Counter
from typing import NamedTuple

from simci.data.reading.choices import ReadOptions
from simci.data.reading.names import name_places
from simci.data.reading.spelling import COMMENT, RULE, is_comment, is_missing, is_value
from simci.data.reading.unpack import check_shape

Row = list[str]

SAMPLE_ROWS = 300
MAX_DETAILS = 50
LETTER = re.compile(r"^(?![-+]?(inf|Inf|INF))[^a-zA-Z]*[a-cf-zA-CF-Z]")  # not as in 1e3, 1D3 or inf
UNIT_CELL = re.compile(
    r"[\[(].*[\])]|[-%#$€£1]?|[mµnu]?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours|days|[kcm]?m|k?g"
    rf"|pcs|units?|EUR|USD|\w+/\w+|{RULE}"
)


class Heading(NamedTuple):
    names: Row  # "" for a column with no name
    start: int  # how many rows come before the data
    notes: list[str]


def is_content(row: Row) -> bool:
    return any(row) and not is_comment(row[0]) and not re.fullmatch(RULE, "".join(row))


def typical_rows(rows: list[Row]) -> list[Row]:
    """The later rows of the commonest width: they show what the data look like."""
    content = [row for row in rows if is_content(row)]
    later = content[len(content) // 2 :]
    widths = Counter(map(len, later))
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return [row for row in later if len(row) == width]


def find_heading(rows: list[Row], places: list[int], unit: str, options: ReadOptions) -> Heading:
    """Tell titles, export details, column names and units from the data below them."""
    if not (body := typical_rows(rows)):
        raise ValueError("the file is empty, or has only comments")
    shape = _Shape(body)
    if options.header_line and options.header_line not in places:
        raise ValueError(f"--header {options.header_line}: no row starts on that line")
    if options.header:
        header = places.index(options.header_line) if options.header_line else None
    else:
        header = _find_header(rows, shape)
    if header is None:
        names = [""] * shape.width
        start = next((i for i, row in enumerate(rows) if any(shape.values(row))), 0)
    else:
        names, start = _names(rows, header, body)
        while start < len(rows) and not shape.is_data(rows[start]) and _is_units(rows[start]):
            start += 1
    above = [places[i] for i in range(start) if i != header and any(rows[i])]
    notes = [f"Skipped {name_places(unit, above)} above the data."] if above else []
    return Heading(names, start, notes)


class _Shape:
    """Which columns hold values, and so whether a row is one of data or of names."""

    def __init__(self, body: list[Row]) -> None:
        check_shape(1, len(body[0]))
        self.width = len(body[0])
        columns = list(zip(*body[:30], strict=True))
        self.used = sum(map(any, columns))
        # For each column of values: whether they are bare numbers, above which "95th" is a name.
        self.bare = {
            j: not any(map(LETTER.search, cells))
            for j, cells in enumerate(columns)
            if 2 * sum(map(is_value, cells)) >= max(1, sum(not is_missing(c) for c in cells))
        }

    def values(self, row: Row) -> list[bool]:
        """For each column of values that this row fills, whether its cell is one too."""
        if not any(row) or is_comment(row[0]):
            return []
        cells = ((row[j], bare) for j, bare in self.bare.items() if j < len(row))
        return [is_value(c) and not (b and LETTER.search(c)) for c, b in cells if not is_missing(c)]

    def is_data(self, row: Row) -> bool:
        return len(row) >= self.width and set(self.values(row)) == {True}

    def is_names(self, row: Row) -> bool:
        named = sum(not is_missing(cell) for cell in row)
        # Tables from pandas and R leave their first column, the index, without a name.
        has_index = 0 < named == self.used - 1 and (not row[0] or len(row) < self.width)
        names_most = 2 * named > self.used or has_index
        return names_most and is_content(row) and not any(self.values(row))


def _find_header(rows: list[Row], shape: _Shape) -> int | None:
    """The last row of names above the data; else the last comment that has a word for each."""
    data = [i for i, row in enumerate(rows[: 2 * MAX_DETAILS]) if shape.is_data(row)]
    data = data or [i for i, row in enumerate(rows) if shape.is_data(row)]
    if not data:
        return next((i for i, row in enumerate(rows) if is_content(row)), None)
    first = _below_details(rows, data, shape)
    above = [i for i in range(first) if any(rows[i])]
    named = [i for i in above if shape.is_names(rows[i])]
    if len(named) > 1 and named[-2] == named[-1] - 1:
        last = rows[named[-1]]
        # A damaged first value, such as "about 3.5", must not pass for the name.
        if _is_units(last) or re.fullmatch(r"[^\d=:\t]*\d+[.,]\d+[^\d\t]*", "\t".join(last)):
            named.pop()
    if named and len(rows[named[-1]]) >= shape.width:
        return named[-1]
    for i in reversed([i for i in above if is_comment(rows[i][0]) and i > max(named, default=-1)]):
        names = _uncommented(rows[i])
        fits = len(rows[i]) == shape.width > 1 or len(names) in (shape.width, shape.used)
        is_remark = shape.width <= 2 and re.search(r"[:=]|^\W*$|(\s.*){3}", "".join(names[:1]))
        if fits and not (is_remark or _is_units(names) or any(map(is_value, names))):
            return i
    if named:
        return named[-1]
    if _is_numbered_by_pandas(rows[first:]):
        return first
    # Names that are partly numbers, as in "time,1,2,3".
    last = rows[above[-1]] if above else []
    is_names = is_content(last) and len(last) == shape.width
    return above[-1] if is_names and not (is_value(last[0]) or is_missing(last[0])) else None


def _below_details(rows: list[Row], data: list[int], shape: _Shape) -> int:
    """The first row of data. Details such as "Seed,42" look like one, but names come after them."""
    steps = zip(data[: min(MAX_DETAILS, len(data) // 2)], data[1:], strict=False)
    for count, (earlier, later) in enumerate(steps, 1):
        between = rows[earlier + 1 : later]
        if any(shape.is_names(row) and row not in rows[:earlier] for row in between):
            # One damaged value can look like a row of names, so it takes more to be sure.
            gap = not all(map(any, between))
            several_names = sum(map(bool, between[-1])) >= len(shape.bare) > 1
            labels = {rows[i][0] for i in data[:count]}
            unique = not (any(map(is_value, labels)) or labels & {rows[i][0] for i in data[count:]})
            headed = any(map(shape.is_names, rows[: data[0]]))
            if (count <= 3 and (gap or several_names)) or (unique and (gap or not headed)):
                return later
    return data[0]


def _is_numbered_by_pandas(rows: list[Row]) -> bool:
    """Whether the first row is "0", ",0" or "0,1,2" above numbers of another kind."""
    first, *rest = rows
    if first == ["0"]:  # a writer that spells zero as 0.0 did not write this as a value
        return ["0.0"] in rest and all(re.search("[.e]", row[0]) for row in rest if any(row))
    counted = first if first[0] else first[1:]
    if len(first) < 2 or not rest or counted != [str(j) for j in range(len(counted))]:
        return False
    return not first[0] or all("." in cell for row in rest[:5] for cell in row)


def _is_units(row: Row) -> bool:
    return any(row) and all(map(UNIT_CELL.fullmatch, row))


def _uncommented(row: Row) -> Row:
    if not row or not is_comment(row[0]) or re.fullmatch(r"%\S+", row[0]):
        return row
    first = re.sub(rf"^{COMMENT}+\s*", "", row[0]).strip('"')
    return [first, *row[1:]] if first else row[1:]


def _names(rows: list[Row], header: int, body: list[Row]) -> tuple[Row, int]:
    """The names, and the first row below them. They may take two rows, with merged cells."""
    width, names = len(body[0]), rows[header]
    if names[:1] != ["#"] or len(names) != width:  # "#" alone may be the name of a counter
        names = _uncommented(names)
    has_row_labels = len({row[0] for row in body}) == len(body) and any(row[-1] for row in body)
    ends_in_units = _is_units([row[-1] for row in body if not is_missing(row[-1])])
    if len(names) == width - 1 and has_row_labels and not ends_in_units:
        names = ["", *names]
    named = list(filter(None, names))
    below = rows[header + 1] if header + 1 < len(rows) else []
    if len(set(named)) < len(named) and header and len(rows[header - 1]) == len(names):
        names = _joined(rows[header - 1], names)
    elif (
        len(below) == len(names)
        and names[0]
        and not below[0]
        and all(row[0] for row in body)
        and any(cell and not name for name, cell in zip(names, below, strict=True))
    ):
        return _joined(names, below), header + 2
    return names + [""] * (width - len(names)), header + 1


def _joined(upper: Row, lower: Row) -> Row:
    names, group = [], ""
    for above, name in zip(upper, lower, strict=True):
        group = above or group  # a merged cell has its text on the left
        names.append(f"{group} {name}".strip() if name else above)
    return names
