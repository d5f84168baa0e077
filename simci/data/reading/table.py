"""A file's table with typed columns, and all that the reader has to say about it."""

import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simci.data.reading.cells import Cells, Grid, name_places, quoted
from simci.data.reading.columns import Typist
from simci.data.reading.known import Known
from simci.data.reading.numbers import decimal_marks
from simci.data.reading.options import ReadOptions
from simci.data.reading.rows import data_rows

MAX_SUMMARY_ROWS = 5


@dataclass
class Table:
    """`frame` is indexed by each row's place in the file, such as its line number."""

    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)  # choices that cost no data
    dropped: list[str] = field(default_factory=list)  # rows that were left out
    # Columns left as text because of one cell. That is an error only if they are needed.
    bad_numbers: dict[str, str] = field(default_factory=dict)
    bad_dates: dict[str, str] = field(default_factory=dict)
    durations: set[str] = field(default_factory=set)  # columns of h:mm:ss, now in seconds
    units: dict[str, str] = field(default_factory=dict)  # of the columns whose cells carry one
    known: Known = Known()
    source: str | None = None  # where several tables were given, the column that names each row's

    def place(self, row: int) -> str:
        return f"{self.frame.index.name} {self.frame.index[row]}"

    def places(self, rows: slice | np.ndarray) -> str:
        return name_places(self.frame.index.name, self.frame.index[rows])

    def find(self, name: str) -> str:
        """The column that a user means, in any letter case or by its position from 1."""
        return closest(name, list(self.frame.columns), "column", by_position=True)

    def retype(self, name: str) -> None:
        """Read a column of `bad_numbers` again, now that the cells at fault may have gone."""
        del self.bad_numbers[name]
        cells = pa.chunked_array([pa.array(self.frame[name], from_pandas=True)])
        values = convert_text(name, cells, self, ReadOptions())
        self.frame[name] = pd.Series(values, index=self.frame.index)

    def set_unit(self, name: str, unit: str) -> None:
        self.units[name] = unit
        self.notes.append(f"Column {quoted(name)} is in {unit}.")

    def parts(self, wanted: Sequence[str] = ()) -> list["Table"]:
        """A table for each series of a long table, or for those `wanted`; else this one alone.

        In each, the values stand in a column with the series' name. All share one list of notes.
        """
        if not self.known.series:
            return [self]
        rest = self.frame.drop(columns=self.known.series)
        values = rest.columns[-1]
        rows = rest.groupby(self.frame[self.known.series], observed=True, sort=False).indices
        names = [closest(name, list(rows), "column") for name in wanted] or rows
        known = replace(self.known, series=None)
        return [
            replace(self, frame=rest.iloc[rows[name]].rename(columns={values: name}), known=known)
            for name in dict.fromkeys(names)
        ]


def closest(name: str, names: list[str], what: str, by_position: bool = False) -> str:
    if name in names:
        return name
    alike = [other for other in names if fold(other) == fold(name)]
    if len(alike) == 1:
        return alike[0]
    if by_position and name.isdecimal() and 1 <= int(name) <= len(names):
        return names[int(name) - 1]
    listed = ", ".join(map(quoted, (alike or names)[:30])) + (", ..." if len(names) > 30 else "")
    if alike:
        raise ValueError(f"{what} {quoted(name)} could be any of {listed}; match the letter case")
    raise ValueError(f"unknown {what} {quoted(name)}; the {what}s are {listed}")


def fold(name: str) -> str:
    """A name without what users get wrong: letter case, spacing, a comment mark before it."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
    return plain.lstrip("#% ").removesuffix(":vector") or plain  # as OMNeT++ ends a series' name


def distinct_names(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = " ".join(unicodedata.normalize("NFC", name).split()) or f"column {position}"
        while name in seen:
            name = f"{name} (column {position})"
        seen[name] = None
    return list(seen)


def key_names(names: list[str], options: ReadOptions) -> set[str]:
    """The columns that `options.keys` mean. An unknown one is reported when it is used."""
    found = set()
    for key in options.keys:
        with suppress(ValueError):
            found.add(closest(key, names, "column", by_position=True))
    return found


def key_columns(grid: Grid, options: ReadOptions) -> list[bool]:
    names = distinct_names(grid.names)
    columns = zip(names, grid.names, grid.columns, strict=True)
    keys = key_names([n for n, given, cells in columns if given or not cells.is_empty()], options)
    return [name in keys for name in names]


def build_table(grid: Grid, options: ReadOptions) -> Table:
    keep, dropped = data_rows(grid) if len(grid.places) else (np.zeros(0, bool), [])
    if not keep.any():
        raise ValueError("the file has no rows of data")
    count = int(np.count_nonzero(keep))
    rows = slice(count) if keep[:count].all() else keep
    table = Table(pd.DataFrame(index=grid.places[rows]), grid.notes, dropped, known=grid.known)
    unnamed = [
        n for n, given in zip(distinct_names(grid.names), grid.names, strict=True) if not given
    ]
    columns = convert_columns(grid, table, options, rows)
    pa.default_memory_pool().release_unused()
    table.frame = pd.DataFrame(columns, index=table.frame.index, copy=False)
    if not grid.only_data:
        _drop_unlabelled_total(table, options)
        _drop_unlabelled_means(table)
    if table.dropped:  # a column may have held nothing but a total's label, or a half-width
        for name in set(unnamed) & set(columns):
            if len(table.frame.columns) > 1 and table.frame[name].isna().all():
                del table.frame[name]
    return table


def convert_columns(
    grid: Grid, table: Table, options: ReadOptions, rows: slice | np.ndarray = slice(None)
) -> dict[str, Any]:
    """Each column in its type, with remarks added to `table`. Empties the grid, to save memory."""
    marks = decimal_marks([cells.text for cells in grid.columns], options.decimal)
    columns = {}
    names, keys = distinct_names(grid.names), key_columns(grid, options)
    for given, name, mark, is_key in zip(grid.names, names, marks, keys, strict=True):
        cells = grid.columns.pop(0)
        if given or not cells.is_empty():
            typist = Typist(table, name, mark, grid, options)
            columns[name] = (typist.convert_key if is_key else typist.convert)(cells, rows)
        del cells
    return columns


def convert_text(
    name: str, text: pa.ChunkedArray, table: Table, options: ReadOptions, is_key: bool = False
) -> Any:
    """One column of text for `table`, read as it would be in a CSV."""
    cells = Cells.of_text(*text.cast(pa.string()).chunks)
    options = replace(options, keys=(name,) * is_key)
    return convert_columns(Grid([name], [cells], table.frame.index), table, options)[name]


def _drop_unlabelled_total(table: Table, options: ReadOptions) -> None:
    """Drop the last few rows, from one in which a column holds the sum of the many above it."""
    columns = {name: table.frame[name].to_numpy() for name in table.frame.select_dtypes("number")}
    for count, name in product(range(1, min(MAX_SUMMARY_ROWS, len(table.frame) - 20) + 1), columns):
        above, last = columns[name][:-count], columns[name][-count]
        if not np.isfinite(last) or abs(last) <= 3 * np.abs(above[-20:]).max():
            continue
        above = above[np.isfinite(above)]
        if np.isclose(above.sum(), last, rtol=1e-5, atol=0) and last > 3 * above.max():
            places = table.places(slice(-count, None))
            whose = "its" if count == 1 else "the first one's"
            table.dropped.append(
                f"Dropped {places}: {whose} {quoted(name)} is the total of the rows above."
            )
            table.frame = table.frame.iloc[:-count].copy(deep=False)
            # The row's label, a word for "total" that we do not know, may have spoilt a column.
            for spoilt in list(table.bad_numbers):
                del table.bad_numbers[spoilt]
                labels = pa.chunked_array([pa.array(table.frame[spoilt])])
                table.frame[spoilt] = convert_text(spoilt, labels, table, options)
            return


def _drop_unlabelled_means(table: Table) -> None:
    """Drop a last row that holds a column's mean, if its empty cells set it apart as well."""
    empty = table.frame.iloc[-21:].isna().to_numpy()
    if len(empty) < 4 or not (empty[:-1] != empty[-1]).all(axis=0).any():
        return
    for name, column in table.frame.select_dtypes("float").items():
        above, last = column.iloc[:-1], column.iloc[-1]
        with np.errstate(all="ignore"):
            is_mean = abs(above.mean() - last) < 0.002 * above.std()
        if is_mean:
            place = table.place(-1)
            table.dropped.append(
                f"Dropped {place}: its {quoted(name)} is the mean of the rows above."
            )
            table.frame = table.frame.iloc[:-1].copy(deep=False)
            return
