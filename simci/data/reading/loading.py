"""One table from what the user gave: a file, data in memory, or a list of either, one per run."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simci.data.reading.cells import name_places, quoted
from simci.data.reading.files import read_table
from simci.data.reading.frames import table_of
from simci.data.reading.known import Known
from simci.data.reading.options import ReadOptions
from simci.data.reading.source import display_name, errors_in
from simci.data.reading.table import Table, distinct_names, fold

MAX_WIDTH = 50
PLACES = 2**40  # more than any file has
CIW_FIELDS = {"id_number", "arrival_date", "record_type", "destination", "server_id"}


@dataclass
class Stack(Table):
    """Several tables, one below the other. The index counts `PLACES` for each one before."""

    parts_of: list[tuple[str, str]] = field(default_factory=list)  # each name, and "line" or "row"

    def place(self, row: int) -> str:
        return self.places(np.array([row]))

    def places(self, rows: slice | np.ndarray) -> str:
        parts, places = np.divmod(self.frame.index[rows].to_numpy(), PLACES)
        name, unit = self.parts_of[parts[0]]
        own = parts == parts[0]
        others = f", and {np.count_nonzero(~own):,} in the others" * (not own.all())
        return f"{name_places(unit, places[own])} of {name}{others}"


def is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) or (hasattr(data, "read") and hasattr(data, "seek"))


def expand(paths: Sequence[Any]) -> list[Any]:
    """With each pattern such as runs/*.csv replaced by its files."""
    found = []
    for path in paths:
        is_pattern = isinstance(path, str | os.PathLike) and not os.path.exists(path)
        found += (sorted(glob.glob(os.fspath(path))) if is_pattern else []) or [path]
    return found


def load(data: Any, options: ReadOptions | None = None) -> Table:
    options = options or ReadOptions()
    if not (isinstance(data, list | tuple) and data and all(_is_run(d, len(data)) for d in data)):
        return _read(data, options, alone=True)
    files = all(map(is_file, data))
    names = [display_name(one) if files else f"table {i}" for i, one in enumerate(data, 1)]
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)} is given twice")
    tables = {}
    for name, one in zip(names, data, strict=True):
        with errors_in(name):
            tables[name] = _read(one, options, alone=len(data) == 1)
    return _stack(tables, "file" if files else "table")


def _read(data: Any, options: ReadOptions, alone: bool) -> Table:
    if _is_monitor(data):
        return _monitor(data)
    table = read_table(data, options, alone) if is_file(data) else table_of(data, options)
    if CIW_FIELDS.issubset(table.frame.columns):
        table.known = Known("Ciw's records", bookkeeping=("destination", "server_id"))
    return table


def _is_run(item: Any, count: int) -> bool:
    """Whether one of a list's `count` items is a whole run, and not a row."""
    if isinstance(item, list | np.ndarray | pd.Series) and len(item):
        first = next(iter(item))
        of_records = isinstance(first, Mapping) or hasattr(first, "_asdict") or is_dataclass(first)
        return of_records or len(item) > max(MAX_WIDTH, count)
    return is_file(item) or _is_monitor(item) or isinstance(item, pd.DataFrame)


def _is_monitor(data: Any) -> bool:
    return hasattr(type(data), "xduration") and hasattr(type(data), "tx")


def _monitor(monitor: Any) -> Table:
    """A salabim monitor. Only a level monitor has durations, and its last value holds until now."""
    name, (times, values) = str(monitor.name()), monitor.tx(force_numeric=False)
    try:
        monitor.xduration()
        is_level = True
    except TypeError:
        is_level = False
    if not is_level and len(set(monitor.xweight(force_numeric=False)[1])) > 1:
        raise ValueError(
            f"the values of {quoted(name)} have weights; for their weighted mean, take x and w "
            "from its xweight() and call simci.ratio(x * w, w)"
        )
    on = np.array([not is_level or value != monitor.off for value in values], dtype=bool)
    idle = np.diff(times) * ~on[:-1] * (on[:-1].cumsum() > 0)  # the clock stops while it is off
    clock = np.array(times) - np.append(0, idle.cumsum())[: len(times)]
    rows = list(np.flatnonzero(on))
    ends = [-1] * bool(rows and not on[-1])  # the last value holds until it was switched off
    held = [values[row] for row in rows + rows[-1:] * len(ends)]
    table = table_of({"t": clock[rows + ends], name: held})
    table.notes += ["Left out the time for which the monitor was off."] * bool(idle.any())
    if (unit := monitor.env.get_time_unit()) != "n/a":
        table.units["t"] = unit
    states = tuple(table.frame.columns[1:]) * is_level
    table.known = Known("a salabim monitor", clock="t", states=states)
    return table


def _stack(tables: dict[str, Table], key: str) -> Stack:
    first = next(iter(tables.values()))
    spelt = {fold(name): name for name in first.frame.columns}
    stack, frames = Stack(pd.DataFrame(), known=_known_of(tables)), []
    for position, (name, table) in enumerate(tables.items()):
        same = {c: c if c in first.frame else spelt.get(fold(c), c) for c in table.frame.columns}
        frame = table.frame.set_axis(distinct_names(list(same.values())), axis=1)
        unset = {c: np.nan for c in stack.known.settings if c not in frame}  # in another design
        frame = pd.concat([pd.DataFrame(unset, frame.index), frame], axis=1) if unset else frame
        frames.append(frame.set_axis(frame.index.astype("int64") + position * PLACES))
        stack.parts_of.append((name, str(table.frame.index.name)))
        shared = [note for note in table.notes if all(note in t.notes for t in tables.values())]
        stack.notes += shared if table is first else []
        stack.notes += [f"{name}: {note}" for note in table.notes if note not in shared]
        stack.dropped += [f"{name}: {text}" for text in table.dropped]
        stack.bad_numbers |= {same[c]: f"{name}: {text}" for c, text in table.bad_numbers.items()}
        stack.bad_dates |= {same[c]: f"{name}: {text}" for c, text in table.bad_dates.items()}
        stack.durations |= {same[column] for column in table.durations}
        for column, unit in table.units.items():  # or a series of a long table
            earlier = stack.units.setdefault(same.get(column, column), unit)
            check_units(earlier, unit, f"an earlier {key}", name)
    everywhere = [c for c in frames[0].columns if all(c in frame for frame in frames)]
    if not set(everywhere) - {first.known.clock}:
        raise ValueError(f"the {key}s have no column in common")
    if some := dict.fromkeys(c for frame in frames for c in frame if c not in everywhere):
        stack.notes.append(f"Skipped {', '.join(map(quoted, some))}, which not every {key} has.")
        if some.keys() & {first.known.clock, first.known.run, *first.known.groups}:
            stack.known = Known()
    stack.frame = pd.DataFrame({c: _joined([frame[c] for frame in frames]) for c in everywhere})
    stack.source = distinct_names([*everywhere, key])[-1]
    codes = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    place = 0 if stack.known.series else len(everywhere)  # a long table's values stay last
    stack.frame.insert(place, stack.source, pd.Categorical.from_codes(codes, list(tables)))
    return stack


def _known_of(tables: dict[str, Table]) -> Known:
    """What the first table's format says, with the states and settings of all."""
    (first, known), *others = each = [(name, table.known) for name, table in tables.items()]
    for name, own in others:
        if (own.series or known.series) and (own.series, own.clock) != (known.series, known.clock):
            raise ValueError(f"{first} and {name} hold different kinds of results; give one kind")
    states = dict.fromkeys(name for _, own in each for name in own.states)
    settings = dict.fromkeys(name for _, own in each for name in own.settings)
    return replace(known, states=(*states,), settings=(*settings,))


def _joined(columns: Sequence[pd.Series]) -> pd.Series:
    kinds = {column.dtype.kind for column in columns if column.notna().any()}
    if kinds <= set("biuf"):
        alike = len({column.dtype for column in columns}) == 1
        return pd.concat([column if alike else column.astype(float) for column in columns])
    if all(column.dtype.kind == "M" for column in columns):
        return pd.concat(columns)
    return pd.concat([c.astype(str).where(c.notna()) for c in columns]).astype("category")


def check_units(first: str, second: str, first_name: str, second_name: str) -> None:
    if not (first.startswith(second) or second.startswith(first)):  # "s" is "sec" too
        raise ValueError(f"{first_name} is in {first} but {second_name} in {second}; convert one")
