"""A table's clock, the times that are asked for on it, and how long each state holds."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.grouping import MAX_GROUPS, rows_by
from simci.data.question import HOUR, seconds_in
from simci.data.reading import Table, fold, quoted
from simci.data.roles import Role, Rows
from simci.data.split import Split
from simci.estimate import agreement
from simci.results import FloatArray


@dataclass(frozen=True)
class Clock:
    name: str
    values: FloatArray  # timestamps become seconds since `origin`
    origin: pd.Timestamp | None
    unit: float | None  # in seconds

    @classmethod
    def of(cls, table: Table, name: str) -> Self:
        column = table.frame[name]
        if name in table.bad_dates:
            raise ValueError(table.bad_dates[name])
        if column.dtype.kind == "M":
            origin = column.min()
            return cls(name, (column - origin).dt.total_seconds().to_numpy(), origin, 1.0)
        last_word = re.split(r"[ (\[/]", re.sub(r"[)\]]$", "", fold(name)))[-1]
        unit = seconds_in(table.units.get(name) or last_word)
        return cls(name, table.numbers(name).astype(float, copy=False), None, unit)

    def __str__(self) -> str:
        return f"the clock {quoted(self.name)}" + (", in seconds" if self.unit == 1 else "")

    def as_given(self, times: FloatArray) -> np.ndarray:
        """Timestamps again, since a cycle's phases are those of the calendar."""
        if self.origin is None:
            return times
        return (self.origin.tz_localize(None) + pd.to_timedelta(times, "s")).to_numpy()


class Timeline:
    """Without a clock, time is counted in rows."""

    def __init__(self, split: Split) -> None:
        self.table, self.question = table, question = split.table, split.question
        self.clock = clock = _find_clock(split)
        if split.states and not question.time:
            listed = ", ".join(map(quoted, sorted(split.states)))
            table.notes.append(f"Weighted {listed} by time, as a state.")
        if question.is_on_clock:
            counted = f"on {clock}" if clock else "in rows, as there is no clock"
            table.notes.append(f"Time is measured {counted}.")
        self.ends, self.unsure = None, ""
        if clock and split.states:
            self.ends, self.unsure = _ends_of_rows(split, clock)
        self.period = self._length("period")
        self.warmup_time = self._length("warmup_time")
        if clock and self.warmup_time and (start := np.nanmin(clock.values)) > self.warmup_time:
            self.warmup_time += float(start)  # as on a clock of seconds since 1970
        if self.period is not None:
            self._check_period(split, self.period)
        self.order = None  # by which the rows of each run are sorted
        if question.order:
            self.order = Clock.of(table, question.order).values
        elif clock and question.is_on_clock and not split.states:
            self.order = clock.values  # records that are written on exit list arrivals out of order

    def of_state(self, rows: Rows, filled: np.ndarray) -> np.ndarray:
        """When each of a run's values starts to hold and, if that is known, when the last ends."""
        assert self.clock
        starts = self.clock.values[rows]
        self._check_rising(self.clock, self.table.positions(rows)[filled])
        until = self._until(self.clock, float(np.nanmin(starts)))
        if self.ends is None:
            starts = starts[filled]
            if until is not None:
                starts = np.append(starts[: max(np.searchsorted(starts, until), 1)], until)
            return self.clock.as_given(np.maximum.accumulate(starts))
        # The run's own clock stops while other rows hold, and agrees again where the warm-up ends.
        ends = np.minimum(self.ends[rows], np.inf if until is None else until)
        held = np.nan_to_num(ends - starts, posinf=0).clip(0)
        times = np.append(0, held.cumsum())
        if self.warmup_time:
            early = np.nansum(np.clip(self.warmup_time - starts, 0, held))
            times = times - early + self.warmup_time
        return times[np.append(filled, True)]

    def _length(self, field: str) -> float | None:
        """A time that the user gave, in the clock's unit."""
        span = self.question.span(field)
        if span is None:
            return None
        length, seconds = span
        if not self.clock and (seconds or field != "period"):
            raise ValueError(
                "a time needs a clock; name it with --order, or for a state --time, or count "
                "rows, as in --period 24 or --warmup 100"
            )
        if not (self.clock and seconds):
            return length
        if self.clock.unit is None:
            raise ValueError(
                f"the unit of {quoted(self.clock.name)} is not known; give "
                f"--{field.replace('_', '-')} as a number in that unit"
            )
        return length * seconds / self.clock.unit

    def _until(self, clock: Clock, start: float) -> float | None:
        """When a run ends. For timestamps that is a date, or a time since the run's `start`."""
        until = self.question.until
        if clock.origin is None or until is None:
            return self._length("until")
        if isinstance(until, date) or re.match(r"\d{4}-\d", str(until)):
            end = pd.Timestamp(until).tz_localize(None).tz_localize(clock.origin.tz)
            return float((end - clock.origin).total_seconds())
        return start + (self._length("until") or 0)

    def _check_period(self, split: Split, period: float) -> None:
        if self.ends is not None:
            raise ValueError("--period needs a state's whole timeline; --phases can divide it")
        if not self.clock and set(split.measures) & set(split.tested):
            raise ValueError("--where would shift a cycle of rows; name a clock with --order")
        if self.clock and not split.states:
            step = np.nanmedian(np.diff(np.unique(self.clock.values[: roles.SAMPLE])))
            if period <= step:
                raise ValueError(
                    f"--period is no longer than a step of {self.clock}; give it in that clock's "
                    "unit, or with a unit, such as 24h"
                )

    def _check_rising(self, clock: Clock, rows: np.ndarray) -> None:
        falls = np.flatnonzero(np.diff(clock.values[rows]) < 0)
        if not len(falls):
            return
        before, row = rows[falls[0] :][:2]
        shown = self.table.frame[clock.name]
        way_out = "name the runs or groups with --replication or --by, or sort with --order"
        if clock.name in self.table.durations:
            way_out = f"if that is midnight, save the date beside it; else {way_out}"
        raise ValueError(
            f"{self.table.place(row)}: {quoted(clock.name)} goes backwards, from "
            f"{shown.iloc[before]} to {shown.iloc[row]}; {way_out}"
        )


def in_numbers(times: np.ndarray) -> FloatArray:
    """Timestamps as seconds since the first."""
    return (times - times[0]) / np.timedelta64(1, "s") if times.dtype.kind == "M" else times


def _find_clock(split: Split) -> Clock | None:
    """The clock of the states, or that of a warm-up, a period or a plan. An index is none."""
    question, table = split.question, split.table
    if split.states:
        return Clock.of(table, str(question.time or table.known.clock))
    if not (question.is_on_clock or question.precision):
        return None
    if given := question.order or table.known.clock:
        return Clock.of(table, given)
    frame, clocks, indexes = table.frame, split.with_role(Role.CLOCK), split.with_role(Role.INDEX)
    named = [n for n in clocks if roles.is_named(n, roles.CLOCK) or frame[n].dtype.kind == "M"]
    named.sort(key=lambda name: not fold(name).startswith(("arriv", "ent")))
    named += roles.named(indexes, roles.STEP)
    calendar = roles.named(indexes, roles.CALENDAR)
    named += [name for name in calendar if frame[name].iloc[split.layout.run].is_unique]
    # One without a clock's name may be a running total, which will not do unasked.
    if question.is_on_clock:
        named += clocks
    if named:
        first = frame[named[0]].iloc[split.head]
        if first.is_monotonic_increasing and first.duplicated().mean() < 0.5:
            return Clock.of(table, named[0])
    return _days_and_hours(split) or (Clock.of(table, named[0]) if named else None)


def _days_and_hours(split: Split) -> Clock | None:
    """A date or a day's number, and the hour of that day, as one clock."""
    counters = split.counters
    days = [n for n in counters if counters[n].dtype.kind == "M" or roles.is_named(n, roles.DAY)]
    hours = roles.named(counters, roles.HOUR)
    if not (days and hours) or np.nanmax(counters[hours[0]]) > 24:
        return None
    day, hour = Clock.of(split.table, days[0]), split.table.numbers(hours[0])
    per_day, unit = (24, HOUR) if day.origin is None else (1, 1)
    values = per_day * (day.values - np.nanmin(day.values)) + hour * HOUR / unit
    if np.any(np.diff(values[split.head]) < 0):  # such as days of the week
        return None
    return Clock(f"{days[0]} and {hours[0]}", values, day.origin, unit)


def _ends_of_rows(split: Split, clock: Clock) -> tuple[FloatArray | None, str]:
    """When each row stops holding, where groups take turns or --where drops rows in between.

    None means at the next row of its own group. The text names a column of which it cannot be
    told whether its groups take turns.
    """
    question, frame = split.question, split.unfiltered
    tested = [name for name in split.tested if name != clock.name]
    keys = [name for name in dict.fromkeys([*question.by, *tested]) if name not in split.run_keys]
    if not keys or question.timeline == "separate":
        return None, ""
    column = frame[clock.name]
    if clock.origin is not None:
        column = (column - clock.origin).dt.total_seconds()
    elif column.dtype.kind == "O":  # the rows that --where left out may hold words
        column = pd.to_numeric(column.astype(object), "coerce")
    times = column.to_numpy(dtype=float)
    separate = list(split.run_keys)
    for name in sorted(keys, key=lambda name: not _names_timelines(split, name)):
        shared = _is_shared(split, name, separate, times)
        if shared is None:
            return None, name
        if not shared:
            separate.append(name)
    if set(keys) <= set(separate):
        return None, ""
    if question.restarts in ("last", "runs"):
        raise ValueError(
            "--restarts cannot follow groups that take turns; give --timeline separate"
        )
    ends = np.full(len(frame), np.inf)
    for rows in _timelines(frame, separate, times):
        ordered = rows[np.argsort(times[rows], kind="stable")]
        ends[ordered[:-1]] = times[ordered[1:]]
    shared_by = ", ".join(quoted(name) for name in keys if name not in separate)
    split.table.notes.append(f"A row holds until the next row, whatever that has in {shared_by}.")
    return ends[frame.index.isin(split.table.frame.index)], ""


def _timelines(frame: pd.DataFrame, keys: list[str], times: FloatArray) -> list[np.ndarray]:
    positions, timed = np.arange(len(frame)), ~np.isnan(times)
    return [positions[rows][timed[rows]] for rows in rows_by(frame, keys).values()]


def _names_timelines(split: Split, name: str) -> bool:
    known = split.table.known
    listed = roles.is_named(name, *roles.LABELS)
    return listed or name in (split.table.source, known.run, *known.groups, *known.settings)


def _is_shared(split: Split, name: str, separate: list[str], times: FloatArray) -> bool | None:
    """Whether the values of column `name` take turns on one timeline."""
    frame, question = split.unfiltered, split.question
    if _names_timelines(split, name):
        return False
    if question.timeline == "shared" or name in split.measures:
        return True
    rows = max(_timelines(frame, separate, times), key=len)
    in_order = bool(np.all(np.diff(times[rows]) >= 0))
    rows = rows[np.argsort(times[rows], kind="stable")][: roles.SAMPLE]
    codes, labels = pd.factorize(frame[name].iloc[rows], use_na_sentinel=False)
    if len(labels) > MAX_GROUPS or (frame[name].dtype.kind == "f" and len(labels) > len(rows) / 2):
        return True  # a quantity, and no label
    if in_order and roles.is_named(name, roles.CALENDAR):
        return True
    shared = agreement.take_turns(codes, times[rows], split.liveliest(frame, rows))
    if shared is False:
        split.table.notes.append(f"The values of {quoted(name)} run side by side.")
    return False if shared is None and question.as_is else shared
