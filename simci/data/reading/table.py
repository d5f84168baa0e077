"""A file's table with typed columns, and all that the reader has to say about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simci.data.reading.columns import TEXT, Chunks, Hints, convert, convert_key, labels
from simci.data.reading.names import closest, name_places, quoted
from simci.data.reading.times import Doubt


@dataclass
class Known:
    """What a format says about its own columns. A plain CSV knows nothing, and leaves it empty."""

    format: str = ""  # completes "Read as ...", such as "a LAMMPS log"
    clock: str | None = None  # orders a run's rows, and is no measure
    run: str | None = None  # tells independent runs apart
    groups: tuple[str, ...] = ()  # tell apart what must not be pooled, such as two detectors
    settings: tuple[str, ...] = ()  # inputs; runs that differ in one are different designs
    bookkeeping: tuple[str, ...] = ()  # no measures, unless the user names them
    states: tuple[str, ...] = ()  # columns, or series, whose value holds until the next row
    # In a long table, the column that names each row's series. The last column has the values.
    series: str | None = None
    refusal: str = ""  # why the rows give no interval, unless other runs join them
    sampler: bool = False  # the runs are a sampler's chains
    unfit: dict[str, str] = field(default_factory=dict)  # why a column's mean would mislead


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
    known: Known = field(default_factory=Known)
    source: str | None = None  # where several tables were given, the column that names each row's
    hints: Hints = Hints()

    def place(self, row: int) -> str:
        return self.places(np.array([row]))

    def places(self, rows: slice | np.ndarray) -> str:
        return name_places(self.frame.index.name, self.frame.index[rows])

    def find(self, name: str) -> str:
        """The column that a user means, in any letter case or by its position from 1."""
        return closest(name, list(self.frame.columns), "column", by_position=True)

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, or an error that names the cell at fault."""
        column = self.frame[name]
        if name in self.bad_numbers:
            raise ValueError(self.bad_numbers[name])
        if column.dtype.kind not in "biuf":
            row = int(column.notna().argmax())
            raise ValueError(self._fault(row, name, f"{quoted(column.iloc[row])} is not a number"))
        # float32 stays, so that a threshold is compared in the data's own precision.
        values = column.to_numpy(dtype=np.float32 if column.dtype == np.float32 else float)
        if np.isinf(values).any():
            problem = "the value is infinite; --where can leave out such rows"
            raise ValueError(self._fault(int(np.isinf(values).argmax()), name, problem))
        return values

    def positions(self, rows: slice | np.ndarray) -> np.ndarray:
        return np.arange(len(self.frame))[rows] if isinstance(rows, slice) else rows

    def typed(self, name: str, chunks: Chunks, is_key: bool = False) -> Any:
        """The values of a column of cells. Records whatever there is to say about them."""
        try:
            column = (convert_key if is_key else convert)(name, chunks, self.hints)
        except Doubt as doubt:
            faults = self.bad_dates if doubt.of_dates else self.bad_numbers
            faults[name] = self._fault(doubt.row, name, doubt.problem)
            return labels(chunks)
        if column.is_duration:
            self.durations.add(name)
        if column.note:
            self.notes.append(f"In column {quoted(name)}, {column.note}.")
        if column.unit:
            self.set_unit(name, column.unit)
        return column.values

    def retype(self, name: str) -> None:
        """Read a column of `bad_numbers` again, now that the cells at fault may have gone."""
        del self.bad_numbers[name]
        cells = pa.array(self.frame[name].astype(object), TEXT, from_pandas=True)
        self.frame[name] = pd.Series(self.typed(name, [cells]), index=self.frame.index)

    def set_unit(self, name: str, unit: str) -> None:
        self.units[name] = unit
        self.notes.append(f"Column {quoted(name)} is in {unit}.")

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Leave out the rows that the mask marks, and say so."""
        self.dropped.append(f"Dropped {self.places(rows)}: {reason}.")
        self.frame = self.frame[~rows].copy(deep=False)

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

    def _fault(self, row: int, name: str, problem: str) -> str:
        return f"{self.place(row)}, column {quoted(name)}: {problem}"
