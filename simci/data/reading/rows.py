"""The rows that are no data: gaps, comments, repeated names and totals."""

import re
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simci.data.reading import spelling
from simci.data.reading.choices import ReadOptions
from simci.data.reading.columns import TEXT, Chunks, holds_values, raw_bytes, sample_of
from simci.data.reading.grid import Grid, has_cells, typed_table
from simci.data.reading.names import name_places, quoted
from simci.data.reading.spelling import is_missing, is_value, matches, to_mask
from simci.data.reading.table import Table
from simci.data.reading.titles import Row

MAX_FOOTER_ROWS = 20
MAX_UNLABELLED_ROWS = 10
MAX_SUMMARY_ROWS = 5
SUMMARY = re.compile(
    r"\b(totals?|totale|sum|summe|gesamt\w*|somme|suma|average|avg|mean|mittelwert|moyenne|median"
    r"|min(imum)?|max(imum)?|count|std?\.? ?dev\w*|std|sd|variance|overall|promedio|m[eé]dia"
    r"|half.?width|percentile|quantile|p9\d|ci|confidence|observations)\b|合計|合计|итого",
    re.IGNORECASE,
)
PLUS_MINUS = re.compile(r"\d ?(?:±|\+/?-) ?[\d.]")
SUBTOTAL = r"(?i:sub-?total.*|zwischensumme.*)"
TOTAL = r"(?i:(?:.* )?total:?)"


def cleaned_table(grid: Grid, options: ReadOptions) -> Table:
    """The grid's data, with a message about each kind of row that is left out."""
    keep = grid.filled()
    dropped = _drop_odd_rows(grid, keep) if keep.any() else []
    table = typed_table(grid, options, keep)
    table.dropped = dropped
    if _drop_unlabelled_total(table) or _drop_unlabelled_means(table):
        # A column with no name may have held only that row's label, or its half-width.
        for name in set(table.frame.columns) - set(grid.names):
            if len(table.frame.columns) > 1 and table.frame[name].isna().all():
                del table.frame[name]
    return table


def _drop_odd_rows(grid: Grid, keep: np.ndarray) -> list[str]:
    """Clear `keep` for the rows that are no data. Returns a message about each kind."""
    messages, empty = [], ~keep
    numeric = [holds_values(sample_of(chunks[:1])) for chunks in grid.columns]

    def drop(rows: np.ndarray, what: str) -> None:
        if len(rows):
            messages.append(f"Dropped {name_places(grid.places.name, grid.places[rows])}: {what}.")
            keep[rows] = False

    def marked(test: Callable[[Chunks], np.ndarray]) -> np.ndarray:
        return np.flatnonzero(grid.where(test) & keep)

    drop(marked(lambda block: _comments(block, numeric[0])), "a comment")
    again = marked(lambda block: _repeated_names(block, grid.names))
    drop(again, "the column names again, as when runs are joined")
    for row, label in reversed(_footer(grid, keep, numeric)):
        drop(np.array([row]), f"{label}, below the data")
    drop(marked(lambda block: _subtotals(block, numeric)), "a subtotal")
    # Empty rows at the end are no rows at all.
    last = len(keep) - 1 - keep[::-1].argmax()
    drop(np.flatnonzero(empty[:last]), "empty")
    return messages


def _find(chunk: pa.Array, pattern: str, *hints: str) -> np.ndarray:
    """The cells that match `pattern`. A chunk with none of the `hints` in it is not searched."""
    content = raw_bytes(chunk) if chunk.type == TEXT else b""
    found = any(hint.encode() in content for hint in hints)
    return matches(chunk, pattern) if found else np.zeros(len(chunk), bool)


def _comments(block: Chunks, starts_with_values: bool) -> np.ndarray:
    first = block[0]
    marked = _find(first, rf"{spelling.COMMENT}.*|{spelling.RULE}", *"#%`=*", "//", "--", "__")
    if marked.any():
        marked &= ~matches(first, spelling.MISSING)
        if block[1:] and not starts_with_values:  # there, "#3" or "%busy" is one more label
            marked &= ~has_cells(block[1:])
    return marked


def _repeated_names(block: Chunks, names: Row) -> np.ndarray:
    named = [(name, chunk) for name, chunk in zip(names, block, strict=True) if name]
    if not named or any(chunk.type != TEXT for _, chunk in named):
        return np.zeros(len(block[0]), bool)
    return np.all([to_mask(pc.equal(chunk, name)) for name, chunk in named], axis=0)


def _subtotals(block: Chunks, numeric: list[bool]) -> np.ndarray:
    """A group may be called "total", but then it stands among labels, and fills its rows."""
    found = np.zeros(len(block[0]), bool)
    for chunk, among_values in zip(block, numeric, strict=True):
        found |= _find(chunk, SUBTOTAL, "otal", "OTAL", "summe")
        if (totals := _find(chunk, TOTAL, "otal", "OTAL")).any():
            cells = np.sum([to_mask(other.is_valid()) for other in block], axis=0)
            groups = pc.replace_substring_regex(chunk, "(?i) total:?$", "")
            of_a_group = to_mask(pc.is_in(groups, chunk.filter(~totals)))  # "North Total"
            if among_values or cells[totals].max() < np.median(cells):
                found |= totals
            elif totals.mean() < 0.25:
                found |= totals & of_a_group
    return found


def _footer(grid: Grid, keep: np.ndarray, numeric: list[bool]) -> list[tuple[int, str]]:
    """The summaries and remarks that end the table, last first, each with its label."""
    offset = max(0, len(keep) - 50 * MAX_FOOTER_ROWS)
    positions = np.flatnonzero(keep[offset:])[-3 * MAX_FOOTER_ROWS :]
    columns = [_last_cells(chunks, len(keep) - offset, positions) for chunks in grid.columns]
    rows, footer = list(zip(*columns, strict=True)), []
    for i in range(len(rows) - 1, max(0, len(rows) - 1 - MAX_FOOTER_ROWS), -1):
        row, recent = rows[i], positions[max(0, i - MAX_FOOTER_ROWS) : i + 1]
        # A gap sets a short block apart: then it is enough that it breaks the table's pattern.
        apart = recent[-1] - recent[0] >= len(recent)
        words = [j for j, cell in enumerate(row) if not (is_missing(cell) or is_value(cell))]
        new = next((j for j in words if row[j] not in columns[j][:i]), None)
        if new is None:
            label = "a row with no label"
            is_footer = not row[0] and _labels_have_ended(columns[0][:i], apart)
        else:
            label = quoted(row[new])
            other_labels = [] if numeric[new] else columns[new][: len(rows) // 2]
            is_footer = (
                (new == 0 and _is_remark(row, apart and numeric[0]))
                or any(PLUS_MINUS.search(row[j]) and numeric[j] for j in words)
                or _names_a_summary(row[new], other_labels)
            )
        if not is_footer:
            break
        footer.append((offset + positions[i], label))
    return footer


def _is_remark(row: Sequence[str], stands_out: bool) -> bool:
    # A lone word in a single column is more likely a damaged value than a remark.
    is_lone = not any(row[1:]) and (len(row) > 1 or len(row[0].split()) > 1)
    return (is_lone or stands_out) and not re.match(r"[-+.]?\d", row[0])


def _names_a_summary(label: str, other_labels: Row) -> bool:
    """Not if the data have such labels too, as "max" may be."""
    is_summary = len(label) < 40 and bool(SUMMARY.search(label))
    return is_summary and not any(map(SUMMARY.search, other_labels))


def _last_cells(chunks: Chunks, count: int, positions: np.ndarray) -> Row:
    """As text, the cells at `positions` among the column's last `count`."""
    parts: Chunks = []
    for chunk in reversed(chunks):
        if count > 0:
            parts.insert(0, chunk[-count:].cast(TEXT))
            count -= len(chunk)
    return [cell or "" for cell in pa.concat_arrays(parts).take(positions).to_pylist()]


def _labels_have_ended(above: Row, apart: bool) -> bool:
    """Whether the first column, filled throughout, has stopped shortly before this row."""
    labels = list(filter(None, above))
    if not (labels and all(above[: len(labels)])) or above.count("") >= MAX_UNLABELLED_ROWS:
        return False
    # A measure may just be shorter than its neighbour, but a counter covers every row of data.
    steps = np.diff(pd.to_numeric(labels[-8:], errors="coerce"))
    return apart or (len(steps) == 7 and steps[0] > 0 and bool(np.allclose(steps, steps[0])))


def _drop_unlabelled_total(table: Table) -> bool:
    """Drop the last few rows, from one in which a column holds the sum of the many above it."""
    columns = {name: c.to_numpy() for name, c in table.frame.items() if c.dtype.kind in "if"}
    length = len(table.frame)
    for count, name in product(range(1, min(MAX_SUMMARY_ROWS, length - 20) + 1), columns):
        above, last = columns[name][:-count], columns[name][-count]
        if not np.isfinite(last) or abs(last) / 3 <= np.abs(above[-20:]).max():
            continue
        above = above[np.isfinite(above)]
        if np.isclose(above.sum(), last, rtol=1e-5, atol=0) and last / 3 > above.max(initial=0):
            whose = "its" if count == 1 else "the first one's"
            reason = f"{whose} {quoted(name)} is the total of the rows above"
            table.drop(np.arange(length) >= length - count, reason)
            # The row's label, a word for "total" that we do not know, may have spoilt a column.
            for spoilt in list(table.bad_numbers):
                table.retype(spoilt)
            return True
    return False


def _drop_unlabelled_means(table: Table) -> bool:
    """Drop a last row that holds a column's mean, if its empty cells set it apart as well."""
    empty = table.frame.iloc[-21:].isna().to_numpy()
    if len(empty) < 4 or not (empty[:-1] != empty[-1]).all(axis=0).any():
        return False
    for name, column in table.frame.select_dtypes("float").items():
        above = column.iloc[:-1]
        with np.errstate(all="ignore"):
            is_mean = abs(above.mean() - column.iloc[-1]) < 0.002 * above.std()
        if is_mean:
            last = np.arange(len(column)) == len(above)
            table.drop(last, f"its {quoted(name)} is the mean of the rows above")
            return True
    return False
