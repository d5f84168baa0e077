"""A table's clock, and how long each row of an event log holds."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.question import HOUR, Question, seconds_in
from simci.data.reading import Table, fold, quoted
from simci.data.roles import Role
from simci.data.split import MAX_GROUPS, Split, numbers, rows_by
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
        last_word = "".join(re.findall(r"(?:^|[ (\[/])(\w+)[)\]]?$", fold(name)))
        unit = 1.0 if name in table.durations else seconds_in(table.units.get(name) or last_word)
        return cls(name, numbers(table, name).astype(float, copy=False), None, unit)

    def __str__(self) -> str:
        return f"the clock {quoted(self.name)}" + (", in seconds" if self.unit == 1 else "")

    def length(self, question: Question, field: str) -> float | None:
        """A time that the user gave, in this clock's unit."""
        span = question.span(field)
        if span is None or span.seconds is None:
            return None if span is None else span.length
        if self.unit is None:
            raise ValueError(
                f"the unit of {quoted(self.name)} is not known; give --{field.replace('_', '-')} "
                "as a number in that unit"
            )
        return span.length * span.seconds / self.unit

    def until(self, question: Question, start: float) -> float | None:
        """When a run ends. For timestamps that is a date, or a time since the run's `start`."""
        if self.origin is None or question.until is None:
            return self.length(question, "until")
        if isinstance(question.until, date) or re.match(r"\d{4}-\d", str(question.until)):
            end = pd.Timestamp(question.until).tz_localize(None).tz_localize(self.origin.tz)
            return float((end - self.origin).total_seconds())
        return start + (self.length(question, "until") or 0)

    def as_given(self, times: FloatArray) -> np.ndarray:
        """Timestamps again, since a cycle's phases are those of the calendar."""
        if self.origin is None:
            return times
        return (self.origin.tz_localize(None) + pd.to_timedelta(times, "s")).to_numpy()


def in_numbers(times: np.ndarray) -> FloatArray:
    """Timestamps as seconds since the first."""
    return (times - times[0]) / np.timedelta64(1, "s") if times.dtype.kind == "M" else times


def find_clock(split: Split) -> Clock | None:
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
    named += [name for name in indexes if roles.is_named(name, roles.STEP)]
    calendar = [name for name in indexes if roles.is_named(name, roles.CALENDAR)]
    named += [name for name in calendar if frame[name].iloc[split.layout.run].is_unique]
    # One without a clock's name may be a running total, which will not do unasked.
    named += clocks if question.is_on_clock else []
    if named:
        first = frame[named[0]].iloc[split.head]
        if first.is_monotonic_increasing and first.duplicated().mean() < 0.5:
            return Clock.of(table, named[0])
    return _days_and_hours(split) or (Clock.of(table, named[0]) if named else None)


def _days_and_hours(split: Split) -> Clock | None:
    """A date or a day's number, and the hour of that day, as one clock."""
    counters = split.counters
    days = [n for n in counters if counters[n].dtype.kind == "M" or roles.is_named(n, roles.DAY)]
    hours = [name for name in counters if roles.is_named(name, roles.HOUR)]
    if not (days and hours) or np.nanmax(counters[hours[0]]) > 24:
        return None
    day, hour = Clock.of(split.table, days[0]), numbers(split.table, hours[0])
    per_day, unit = (24, HOUR) if day.origin is None else (1, 1)
    values = per_day * (day.values - np.nanmin(day.values)) + hour * HOUR / unit
    if np.any(np.diff(values[split.head]) < 0):  # such as days of the week
        return None
    return Clock(f"{days[0]} and {hours[0]}", values, day.origin, unit)


def ends_of_rows(split: Split, clock: Clock) -> tuple[FloatArray | None, str]:
    """When each row stops holding, where groups take turns or --where drops rows in between.

    None means at the next row of its own group. The text names a column of which it cannot be
    told whether its groups take turns.
    """
    question, before = split.question, split.unfiltered.frame
    tested = [name for name in split.unfiltered.tested if name != clock.name]
    keys = [name for name in dict.fromkeys([*question.by, *tested]) if name not in split.run_keys]
    if not keys or question.timeline == "separate":
        return None, ""
    frame = before if clock.name not in split.table.bad_numbers else split.table.frame
    column = frame[clock.name]
    if clock.origin is not None:
        column = (column - clock.origin).dt.total_seconds()
    times = pd.to_numeric(column.astype(object) if column.dtype.kind == "O" else column, "coerce")
    times = times.to_numpy(dtype=float)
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
    listed = roles.is_named(name, roles.RUN, roles.DESIGN, roles.PART)
    return listed or name in (split.table.source, known.run, *known.groups, *known.settings)


def _is_shared(split: Split, name: str, separate: list[str], times: FloatArray) -> bool | None:
    """Whether the values of column `name` take turns on one timeline."""
    frame, question = split.unfiltered.frame, split.question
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
