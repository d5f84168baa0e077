"""The ways in: `read` gives a user a data frame, and `load` gives simci a table to analyse."""

import glob
import io
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import is_dataclass
from typing import IO, Any

import numpy as np
import pandas as pd

from simci.data.reading import simulators, typed, workbook
from simci.data.reading.choices import ReadOptions, several
from simci.data.reading.delimited import read_delimited, unwrapped
from simci.data.reading.names import display_name, display_names, errors_in, found_among, quoted
from simci.data.reading.rows import cleaned_table
from simci.data.reading.simulators import reports, salabim
from simci.data.reading.source import Source
from simci.data.reading.stack import stacked
from simci.data.reading.table import Table
from simci.data.reading.unpack import check_ahead, open_bytes, open_text, peek

Names = str | int | Sequence[str | int] | None

MAX_WIDTH = 50  # a longer list of numbers is a run, and not a row
NUMBER = re.compile(r"\b\d[\w.:+-]*")
# Each format is known by its content: names mislead, and a pipe has none.
BINARY_FORMATS = {
    typed.NPY_SIGN: typed.read_npy,
    typed.PARQUET_SIGN: typed.read_parquet,
    workbook.SIGN: workbook.read_workbook,
}


def read(
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    columns: Names = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    durations: str | None = None,
    keys: Names = None,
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
    flags = separator, decimal, header, encoding, sheet, dates, durations
    options = ReadOptions(*flags, tuple(map(str, several(keys))))
    wanted = list(map(str, several(columns)))
    with errors_in(display_name(path)):
        table = _read_file(path, options)
        if table.known.series:
            own = list(table.frame.columns)
            series = [name for name in wanted if not found_among([name], own)]
            table = table.parts(series)[0] if series else table
        names = [table.find(name) for name in wanted] or list(table.frame.columns)
        if faults := [table.bad_numbers[name] for name in names if name in table.bad_numbers]:
            raise ValueError(faults[0])
    losses = list(table.dropped)
    for name in names:
        if name in table.bad_dates:
            losses.append(f"Left as text: {table.bad_dates[name]}.")
        if (empty := table.frame[name].isna().to_numpy()).any():
            losses.append(f"Column {quoted(name)} is empty at {table.places(empty)}.")
    for message in losses:
        warnings.warn(f"{display_name(path)}: {message}", stacklevel=2)
    frame = table.frame[names].reset_index(drop=True)
    if labels := list(frame.select_dtypes("category").columns):
        frame = frame.astype(dict.fromkeys(labels, object)).infer_objects()
    frame.attrs["notes"] = table.notes + losses
    return frame


def load(data: Any, options: ReadOptions | None = None) -> Table:
    """The table in a file, in data in memory, or in a list of either that has one for each run.

    Unlike in `read`, rows keep their line numbers, a bad column is not yet an error, a simulator's
    names count in any format, and a summary is refused.
    """
    options = options or ReadOptions()
    if not (isinstance(data, list | tuple) and data and all(_is_run(d, len(data)) for d in data)):
        return _load_one(data, options, alone=True)
    kind, names = "table", [f"table {i}" for i in range(1, len(data) + 1)]
    if all(map(is_file, data)):
        _check_distinct(data)
        kind, names = "file", display_names(data)
    tables = {}
    for name, one in zip(names, data, strict=True):
        with errors_in(name):
            tables[name] = _load_one(one, options, alone=len(data) == 1)
    return stacked(tables, kind)


def is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) or (hasattr(data, "read") and hasattr(data, "seek"))


def expand(paths: Sequence[Any]) -> list[Any]:
    """With each pattern such as runs/*.csv replaced by its files, as Windows' shells do not."""
    found = []
    for path in paths:
        files = []
        if isinstance(path, str | os.PathLike) and not os.path.exists(path):
            # Only * and ? are wildcards: a folder may be named "results [v2]".
            files = sorted(glob.glob(os.path.expanduser(path).replace("[", "[[]")))
        found += files or [path]
    return found


def _load_one(data: Any, options: ReadOptions, alone: bool) -> Table:
    if salabim.is_monitor(data):
        return salabim.read_monitor(data)
    table = _read_file(data, options) if is_file(data) else typed.table_of(data, options)
    simulators.describe(table, options)
    if is_file(data) and not options.header:
        reports.refuse_summary(table, alone)
    return table


def _read_file(file: Any, options: ReadOptions) -> Table:
    with open_bytes(file) as stream, ExitStack() as stack:
        for sign, reader in BINARY_FORMATS.items():
            if re.search(sign, peek(stream)):
                return reader(stream, options)
        encoding = "utf-8" if isinstance(file, io.TextIOBase) else options.encoding
        text = stack.enter_context(open_text(stream, encoding))
        table = _read_text(unwrapped(text, stack), options)
        if text.encoding == "cp1252" and not encoding:
            table.notes.append("Read as Windows-1252; if names look wrong, give --encoding.")
        return table


def _read_text(text: IO[str], options: ReadOptions) -> Table:
    opening, notes = peek(text), []
    for form in simulators.FORMATS:
        if sign := re.search(form.sign, opening):
            if flags := [flag for flag in form.overruled_by if getattr(options, flag)]:
                notes.append(f"This looks like {form.name}, but --{flags[0]} asks for plain text.")
                continue
            counts = (len(NUMBER.findall(line)) for line in opening.split("\n")[-10:-1])
            check_ahead(text, min(counts, default=0) or 1)
            if table := form.read(Source(text, options, sign)):
                return table
            text.seek(0)
    table = cleaned_table(read_delimited(text, options), options)
    table.notes += notes[:1]
    return table


def _is_run(item: Any, count: int) -> bool:
    """Whether one of a list's `count` items is a whole run, and not a row."""
    if isinstance(item, list | np.ndarray | pd.Series) and len(item):
        first = next(iter(item))
        of_records = isinstance(first, Mapping) or hasattr(first, "_asdict") or is_dataclass(first)
        return of_records or len(item) > max(MAX_WIDTH, count)
    return is_file(item) or salabim.is_monitor(item) or isinstance(item, pd.DataFrame)


def _check_distinct(files: Sequence[Any]) -> None:
    paths = [os.path.abspath(f) if isinstance(f, str | os.PathLike) else id(f) for f in files]
    if len(set(paths)) < len(paths):
        twice = files[paths.index(max(paths, key=paths.count))]
        raise ValueError(f"{display_name(twice)} is given twice")
