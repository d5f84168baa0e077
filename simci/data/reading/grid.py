"""Cells as they were found in a file, and the typed table that they make."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simci.data.reading.choices import ReadOptions
from simci.data.reading.columns import TEXT, Chunks, Hints, shared_mark, trimmed
from simci.data.reading.names import distinct_names, found_among
from simci.data.reading.spelling import to_mask
from simci.data.reading.table import Table
from simci.data.reading.unpack import check_shape

BLOCK_RECORDS = 2**11

Records = Iterator[tuple[int, dict[Any, Any]]]  # each with its place in the file


@dataclass
class Grid:
    """A table before its cells have types. All columns are cut into chunks at the same rows."""

    names: list[str]  # "" for a column with no name
    columns: list[Chunks]
    places: pd.Index  # each row's place in the file; its name is "line", "row" or "record"
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    def where(self, test: Callable[[Chunks], np.ndarray]) -> np.ndarray:
        """A mask of all rows, from one for each block of chunks that stand side by side."""
        masks = [test(list(block)) for block in zip(*self.columns, strict=True)]
        return np.concatenate(masks) if masks else np.zeros(0, bool)

    def filled(self) -> np.ndarray:
        return self.where(has_cells)


def grid_of(records: Records, unit: str, names: Iterable[Any] = ()) -> Grid:
    """A column for each of `names`, and for each other key of the records."""
    columns: dict[Any, Chunks] = {name: [] for name in names}
    places: list[np.ndarray] = []
    nothing = pa.nulls(BLOCK_RECORDS, TEXT)
    while block := list(islice(records, BLOCK_RECORDS)):
        keys = dict.fromkeys(key for _, record in block for key in record)
        new = [key for key in keys if key not in columns]
        check_shape(len(places) * BLOCK_RECORDS + len(block), len(columns) + len(new))
        columns |= {key: [nothing] * len(places) for key in new}
        for key, chunks in columns.items():
            cells = (record.get(key) for _, record in block)
            chunks.append(_chunk(list(cells)) if key in keys else nothing[: len(block)])
        places.append(np.array([place for place, _ in block]))
    if not (columns and places):
        raise ValueError("the file has no rows of data")
    given = [key if isinstance(key, str) else "" for key in columns]
    return Grid(given, list(columns.values()), pd.Index(np.concatenate(places), name=unit))


def _chunk(values: list[Any]) -> pa.Array:
    # Larger integers, such as seeds, become text so that no digit is lost.
    if all(v is None or type(v) is float or (type(v) is int and abs(v) < 2**53) for v in values):
        return pa.array(values, pa.float64())
    return trimmed(pa.array([None if value is None else str(value) for value in values], TEXT))


def has_cells(block: Chunks) -> np.ndarray:
    if any(not chunk.null_count for chunk in block):
        return np.ones(len(block[0]), bool)
    return np.any([to_mask(chunk.is_valid()) for chunk in block], axis=0)


def typed_table(grid: Grid, options: ReadOptions, keep: np.ndarray | None = None) -> Table:
    """Of the rows that `keep` marks, or else of all that are not empty. Empties the grid."""
    keep = grid.filled() if keep is None else keep
    if not keep.any():
        raise ValueError("the file has no rows of data")
    masks = np.split(keep, np.cumsum([len(chunk) for chunk in grid.columns[0]])[:-1])
    for chunks in grid.columns:
        chunks[:] = [c if m.all() else c.filter(m) for c, m in zip(chunks, masks, strict=True)]
    count = np.count_nonzero(keep)
    places = grid.places[:count] if keep[:count].all() else grid.places[keep]  # a range is free
    hints = Hints(options, grid.separator, shared_mark(grid.columns))
    table = Table(pd.DataFrame(index=places), grid.notes, hints=hints)
    names, columns = distinct_names(grid.names), {}
    for name, given, chunks in zip(names, grid.names, grid.columns, strict=True):
        if given or any(chunk.null_count < len(chunk) for chunk in chunks):
            columns[name] = chunks
    keys = found_among(options.keys, list(columns))
    typed = {name: table.typed(name, chunks, name in keys) for name, chunks in columns.items()}
    table.frame = pd.DataFrame(typed, index=places, copy=False)
    return table
