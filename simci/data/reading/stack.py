"""Several tables as one, each below the last."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from simci.data.reading.names import distinct_names, fold, name_places, quoted
from simci.data.reading.table import Known, Table

PLACES = 2**40  # more than any file has


@dataclass
class Stack(Table):
    """The index counts `PLACES` for each table before a row's own."""

    parts_of: list[tuple[str, str]] = field(default_factory=list)  # each name, and "line" or "row"

    def places(self, rows: slice | np.ndarray) -> str:
        parts, places = np.divmod(self.frame.index[rows].to_numpy(), PLACES)
        name, unit = self.parts_of[parts[0]]
        own = parts == parts[0]
        others = "" if own.all() else f", and {np.count_nonzero(~own):,} in the others"
        return f"{name_places(unit, places[own])} of {name}{others}"


def stacked(tables: dict[str, Table], key: str) -> Stack:
    """With the columns that all have, and a column `key` that names each row's table."""
    first = next(iter(tables.values()))
    stack, frames = Stack(pd.DataFrame(), known=_known_of(tables), hints=first.hints), []
    shared = [note for note in first.notes if all(note in t.notes for t in tables.values())]
    stack.notes += shared
    spellings = {fold(column): column for column in first.frame}

    def spelt(column: str) -> str:
        return column if column in first.frame else spellings.get(fold(column), column)

    for position, (name, table) in enumerate(tables.items()):
        frame = table.frame.set_axis(distinct_names(list(map(spelt, table.frame))), axis=1)
        # A file of another design may lack a setting.
        unset = [column for column in stack.known.settings if column not in frame]
        frame = frame.reindex(columns=[*unset, *frame]) if unset else frame
        frames.append(frame.set_axis(frame.index.astype("int64") + position * PLACES))
        stack.parts_of.append((name, str(table.frame.index.name)))
        stack.notes += [f"{name}: {note}" for note in table.notes if note not in shared]
        stack.dropped += [f"{name}: {text}" for text in table.dropped]
        stack.bad_numbers |= {spelt(c): f"{name}: {text}" for c, text in table.bad_numbers.items()}
        stack.bad_dates |= {spelt(c): f"{name}: {text}" for c, text in table.bad_dates.items()}
        stack.durations.update(map(spelt, table.durations))
        for column, unit in table.units.items():  # or a series of a long table
            earlier = stack.units.setdefault(spelt(column), unit)
            check_units(earlier, unit, f"an earlier {key}", name)
    everywhere = list(frames[0].columns)
    for name, frame in list(zip(tables, frames, strict=True))[1:]:
        everywhere = [column for column in everywhere if column in frame]
        if not set(everywhere) - {first.known.clock}:
            raise ValueError(f"{name} has no column in common with the {key}s before it")
    if some := {c for frame in frames for c in frame} - set(everywhere):
        listed = ", ".join(map(quoted, sorted(some)))
        stack.notes.append(f"Skipped {listed}, which not every {key} has.")
        if some & {first.known.clock, first.known.run, *first.known.groups}:
            stack.known = Known(sampler=stack.known.sampler, unfit=stack.known.unfit)
    columns = {c: _joined([frame[c] for frame in frames]) for c in everywhere}
    stack.frame = pd.DataFrame(columns, copy=False)
    stack.source = distinct_names([*everywhere, key])[-1]
    codes = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    place = 0 if stack.known.series else len(everywhere)  # a long table's values stay last
    stack.frame.insert(place, stack.source, pd.Categorical.from_codes(codes, list(tables)))
    return stack


def check_units(first: str, second: str, first_name: str, second_name: str) -> None:
    spellings = [("s", "sec", "secs", "seconds"), ("min", "mins", "minutes"), ("h", "hr", "hours")]
    if first != second and not any(first in unit and second in unit for unit in spellings):
        raise ValueError(f"{first_name} is in {first} but {second_name} in {second}; convert one")


def _known_of(tables: dict[str, Table]) -> Known:
    """What the first table's format says, with the states, settings and doubts of all."""
    (first, known), *others = each = [(name, table.known) for name, table in tables.items()]
    for name, own in others:
        if (own.series or known.series) and (own.series, own.clock) != (known.series, known.clock):
            raise ValueError(f"{first} and {name} hold different kinds of results; give one kind")
    states = dict.fromkeys(name for _, own in each for name in own.states)
    settings = dict.fromkeys(name for _, own in each for name in own.settings)
    unfit = {c: f"in {name}, {why}" for name, own in each for c, why in own.unfit.items()}
    return replace(known, states=tuple(states), settings=tuple(settings), unfit=unfit)


def _joined(columns: Sequence[pd.Series]) -> pd.Series:
    kinds = {column.dtype.kind for column in columns if column.notna().any()}
    if kinds <= set("biuf"):
        alike = len({column.dtype for column in columns}) == 1
        return pd.concat([column if alike else column.astype(float) for column in columns])
    if all(column.dtype.kind == "M" for column in columns):
        return pd.concat(columns)
    return pd.concat([c.astype(str).where(c.notna()) for c in columns]).astype("category")
