"""The one way in for a user's file."""

import io
import warnings
from collections.abc import Sequence

import pandas as pd

from simci.data.reading import source
from simci.data.reading.cells import quoted
from simci.data.reading.formats import check_run, read_any
from simci.data.reading.options import ReadOptions
from simci.data.reading.source import Source, display_name, errors_in
from simci.data.reading.table import Table, key_names


def read(
    path: Source,
    columns: str | int | Sequence[str | int] | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    keys: str | int | Sequence[str | int] | None = None,
) -> pd.DataFrame:
    """Read a table of simulation output, in whatever form it was saved.

    `path` is delimited text, xlsx, Parquet, npy, JSON, XML or a simulator's own output, compressed
    or not; an open file; or "-" for standard input. `columns` keeps only those given, by name in
    any letter case or by position from 1. In the columns `keys`, labels such as 1.1 and 1.10 stay
    apart. The other arguments settle what a file leaves open; docs/input-formats.md describes them.

    Each dropped row and empty cell (now NaN) is reported as a warning, and listed with the
    reader's other remarks in `frame.attrs["notes"]`. Raises ValueError, naming the line, if
    the file is damaged or ambiguous.
    """
    encoding = "utf-8" if isinstance(path, io.TextIOBase) else encoding
    options = ReadOptions(separator, decimal, header, encoding, sheet, dates, None, _as_names(keys))
    wanted = _as_names(columns)
    with errors_in(display_name(path)), source.open_bytes(path) as stream:
        table = _series_in(read_any(stream, options), wanted)
        names = [table.find(name) for name in wanted] or list(table.frame.columns)
        for name in names:
            if name in table.bad_numbers:
                raise ValueError(table.bad_numbers[name])
    losses = list(table.dropped)
    for name in names:
        if name in table.bad_dates:
            losses.append(f"Left as text: {table.bad_dates[name]}.")
        empty = table.frame[name].isna().to_numpy()
        if empty.any():
            losses.append(f"Column {quoted(name)} is empty at {table.places(empty)}.")
    for message in losses:
        warnings.warn(f"{display_name(path)}: {message}", stacklevel=2)
    frame = table.frame[names].reset_index(drop=True)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("category").columns, object))
    frame = frame.infer_objects()
    frame.attrs["notes"] = table.notes + losses
    return frame


def read_table(path: Source, options: ReadOptions, alone: bool = True) -> Table:
    """As `read`, but rows keep their line numbers, and a bad column is not yet an error.

    The table is one to analyse, so a simulator's names count, and a summary is refused. One run's
    final figures are refused only if the file comes `alone`.
    """
    with source.open_bytes(path) as stream:
        table = read_any(stream, options)
    check_run(table, options, alone)
    return table


def _as_names(columns: str | int | Sequence[str | int] | None) -> tuple[str, ...]:
    several = [columns] if isinstance(columns, str | int) else () if columns is None else columns
    return tuple(map(str, several))


def _series_in(table: Table, wanted: Sequence[str]) -> Table:
    """The part of a long table that `wanted` names beside its columns, if it names one."""
    others = [
        name for name in wanted if not key_names(list(table.frame), ReadOptions(keys=(name,)))
    ]
    return table.parts(others)[0] if others else table
