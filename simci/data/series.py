"""The values of a split table: a series for each measure and group, made of one or more runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simci.data import roles, stops
from simci.data.question import Question
from simci.data.reading import Table, quoted
from simci.data.roles import Role, Rows
from simci.data.split import OVERALL, Group, Runs, Split, joined, numbers, runs_by_group, split
from simci.data.stops import of_layout, of_runs
from simci.data.timeline import Clock, ends_of_rows, find_clock, in_numbers
from simci.results import Cause, FloatArray, Reading, Refusal

BY_RUN = ("runs", "run_names", "times", "clock", "per", "seeds")


@dataclass
class Series:
    column: str
    group: str | None  # as in the JSON, such as "2, 4"
    by: dict[str, str]  # the same by column, such as {"nurses": "2", "beds": "4"}
    group_name: str = ""  # for people, such as "nurses=2, beds=4"
    unit: str = ""  # as written in the cells
    # An entry for each run, or none at all:
    runs: list[FloatArray] = field(default_factory=list)
    run_names: list[str] = field(default_factory=list)
    times: list[np.ndarray] = field(default_factory=list)  # of a state, which is weighted by them
    clock: list[np.ndarray] = field(default_factory=list)  # of values that all count the same
    per: list[FloatArray] = field(default_factory=list)
    seeds: list[str] = field(default_factory=list)
    # On the clock, if there is one:
    timed_by: Clock | None = None
    warmup_time: float | None = None
    period: float | None = None
    # To check a pairing of single runs: where cells were empty, and who each row is.
    gaps: list[int] = field(default_factory=list)
    indexes: dict[str, np.ndarray] = field(default_factory=dict)
    first_row: int = 0  # of the group, in the table
    are_chains: bool = False  # of a sampler
    consecutive: bool = False  # the runs follow each other on one clock
    are_dated: bool = False  # the runs are days or weeks, and so may do that
    dropped: list[str] = field(default_factory=list)  # rows that were left out
    stop: Refusal | None = None

    @property
    def rows(self) -> int:
        return sum(map(len, self.runs))

    @property
    def label(self) -> str:
        return f"{self.column} [{self.group_name}]" if self.by else self.column

    def taking(self, runs: list[int]) -> "Series":
        """With these runs, in this order."""
        lists = {name: getattr(self, name) for name in BY_RUN}
        taken: dict[str, Any] = {k: own and [own[i] for i in runs] for k, own in lists.items()}
        return replace(self, **taken)


def find_series(table: Table, question: Question, aligned: bool = False) -> list[Series]:
    """The series that the question is about. Remarks go to `table.notes`.

    With `aligned`, a row that is empty in one column is left out of all.
    """
    stored = [name for name in question.column if name not in question.derived]
    own = replace(question, column=()) if table.known.series else question
    parts = (_Cutter(split(part, own), aligned) for part in table.parts(stored))
    return [series for part in parts for series in part.series()]


class _Cutter:
    """Takes each run's values, with its times, from the rows of a split table."""

    def __init__(self, split: Split, aligned: bool) -> None:
        self.split, self.table, self.question = split, split.table, split.question
        table, question = self.table, self.question
        self.values, self.states = split.values, set(split.states)
        self.per = numbers(table, question.per) if question.per else None
        self.clock = find_clock(split)
        if self.states and not question.time:
            listed = ", ".join(map(quoted, sorted(self.states)))
            table.notes.append(f"Weighted {listed} by time, as a state.")
        if question.is_on_clock:
            counted = f"on {self.clock}" if self.clock else "in rows, as there is no clock"
            table.notes.append(f"Time is measured {counted}.")
        self.ends, self.unsure = None, ""
        if self.clock and self.states:
            self.ends, self.unsure = ends_of_rows(split, self.clock)
        needed = [] if self.per is None else [self.per]
        needed += self.values.values() if aligned else []
        self.incomplete = np.logical_or.reduce([np.isnan(column) for column in needed])
        self._check_flags()

    def series(self) -> Iterator[Series]:
        split, question, by = self.split, self.question, self.question.by
        groups = {group: self._arranged(runs) for group, runs in split.groups.items()}
        if question.overall:
            kept = np.concatenate([rows for runs in groups.values() for rows in runs.values()])
            pooled = runs_by_group(self.table, [], split.run_keys)[()].items()
            whole = {label: np.intersect1d(split.positions(rows), kept) for label, rows in pooled}
            groups[(OVERALL,)] = self._sorted(whole)
        labels = dict(zip(groups, joined(list(groups)), strict=True))
        names = _group_names(by, list(split.groups)) | {(OVERALL,): "all groups together"}
        stopped = stops.by_measure(split)
        for name, values in self.values.items():
            stop, empty = stopped.get(name), np.isnan(values) | self.incomplete
            if self.clock and (name in self.states or question.is_on_clock):
                empty |= np.isnan(self.clock.values)
            for group, runs in groups.items():
                own = dict(zip(by, group, strict=False))
                series = Series(name, labels[group] if by else None, own, names[group], stop=stop)
                self._describe(series, runs)
                if not stop:
                    self._fill(series, runs, empty)
                    series.stop = series.stop or self._stop_of_runs(series)
                yield series

    def _check_flags(self) -> None:
        question, period = self.question, self.question.span("period")
        if not self.clock and (question.warmup_time is not None or (period and period.seconds)):
            raise ValueError(
                "a time needs a clock; name it with --order, or for a state --time, or count "
                "rows, as in --period 24 or --warmup 100"
            )
        if not self.states and (question.until is not None or question.timeline):
            raise ValueError("--until and --timeline are for an event log; give --time")
        if self.states and question.overall:
            raise ValueError("--overall cannot pool states, as each group has its own")
        if self.clock and period and not self.states:
            step = np.nanmedian(np.diff(np.unique(self.clock.values[: roles.SAMPLE])))
            if (self.clock.length(question, "period") or 0) <= step:
                raise ValueError(
                    f"--period is no longer than a step of {self.clock}; give it in that clock's "
                    "unit, or with a unit, such as 24h"
                )
        if period and not self.clock and self.values.keys() & self.split.unfiltered.tested:
            raise ValueError("--where would shift a cycle of rows; name a clock with --order")
        if self.ends is not None and period:
            raise ValueError("--period needs a state's whole timeline; --phases can divide it")
        has_runs = self.split.run_keys or question.restarts == "runs"
        if (question.terminating or question.method == "t") and not has_runs:
            raise ValueError(
                f"{'--terminating' if question.terminating else '--method t'} needs several "
                "independent runs: name their column with --replication, give a file for each, or "
                "give --replication row if each row is a whole run"
            )

    def _arranged(self, runs: Runs) -> Runs:
        """One group's runs after --distinct, --restarts and --order."""
        table, question, split = self.table, self.question, self.split
        arranged: Runs = {}
        for label, rows in runs.items():
            if question.distinct:
                seen = table.frame[question.distinct].iloc[rows].duplicated().to_numpy()
                rows = split.positions(rows)[~seen]
            restart = question.restarts in ("last", "runs") and of_layout.find_restart(split, rows)
            if not restart:
                arranged[label] = rows
                continue
            rows = split.positions(rows)
            steps = table.frame[restart[0]].to_numpy()[rows]
            if question.restarts == "runs":
                pieces = np.split(rows, np.flatnonzero(of_layout.goes_back(steps)) + 1)
                arranged |= {f"{label} {i}".strip(): piece for i, piece in enumerate(pieces, 1)}
            else:
                keep = _last_written(steps)
                arranged[label] = rows[keep]
                table.dropped.append(f"Dropped {table.places(rows[~keep])}: written again later.")
        return self._sorted(arranged)

    def _sorted(self, runs: Runs) -> Runs:
        if self.question.order:
            key = Clock.of(self.table, self.question.order).values
        elif self.clock and self.question.is_on_clock and not self.states:
            key = self.clock.values  # records that are written on exit list arrivals out of order
        else:
            return runs
        ordered = (np.argsort(key[rows], kind="stable") for rows in runs.values())
        pairs = zip(runs.items(), ordered, strict=True)
        return {label: self.split.positions(rows)[order] for (label, rows), order in pairs}

    def _describe(self, series: Series, runs: Runs) -> None:
        question, clock, split = self.question, self.clock, self.split
        first = next(iter(runs.values()))
        series.unit = self.table.units.get(series.column, "")
        series.first_row = 0 if isinstance(first, slice) else int(first.min())
        series.are_chains, series.consecutive = split.runs_are_chains, split.runs_are_consecutive
        series.are_dated = roles.is_named(question.replication or "", roles.CALENDAR)
        if question.paired and len(runs) == 1:
            indexes = split.with_role(Role.INDEX)
            series.indexes = {name: self.table.frame[name].to_numpy()[first] for name in indexes}
        if clock:
            series.timed_by = clock
            series.warmup_time = clock.length(question, "warmup_time")
            series.period = clock.length(question, "period")
            start = np.nanmin(clock.values) if series.warmup_time else 0
            if series.warmup_time and start > series.warmup_time:  # such as seconds since 1970
                series.warmup_time += float(start)
        elif period := question.span("period"):
            series.period = period.length

    def _fill(self, series: Series, runs: Runs, empty: np.ndarray) -> None:
        values, clock, split = self.values[series.column], self.clock, self.split
        is_state = series.column in self.states
        left_out = []
        for label, rows in runs.items():
            gaps = empty[rows]
            if gaps.all():
                left_out.append(split.positions(rows))
                continue
            kept = rows
            if gaps.any():
                series.gaps += np.flatnonzero(gaps).tolist()
                left_out.append(split.positions(rows)[gaps])
                kept = split.positions(rows)[~gaps]
            run = values[kept]
            if clock and is_state:
                times = self._times(clock, rows, gaps, series.warmup_time)
                series.times.append(times)
                run = run if self.question.until is None else run[: len(times) - 1]
            elif clock:
                series.clock.append(clock.as_given(np.fmax.accumulate(clock.values[kept])))
            elif series.period:  # an empty cell keeps its place in the cycle
                series.clock.append(np.flatnonzero(~gaps).astype(float))
            series.runs.append(run)
            series.run_names.append(label)
            if self.per is not None:
                series.per.append(self.per[kept][: len(run)])
            if split.seeds is not None:
                series.seeds.append(str(split.seeds[kept][0]))
        if left_out:
            rows = np.sort(np.concatenate(left_out))
            series.dropped.append(
                f"Left out {len(rows):,} of the rows of {quoted(series.column)} for an empty cell: "
                f"{self.table.places(rows)}."
                + (" The value before each holds on through its time." if is_state else "")
            )

    def _times(self, clock: Clock, rows: Rows, gaps: np.ndarray, warmup: float | None) -> Any:
        """When each of a run's values starts to hold and, if that is known, when the last ends."""
        starts = clock.values[rows]
        self._check_rising(clock, self.split.positions(rows)[~gaps])
        until = clock.until(self.question, float(np.nanmin(starts)))
        if self.ends is None:
            starts = starts[~gaps]
            if until is not None:
                starts = np.append(starts[: max(np.searchsorted(starts, until), 1)], until)
            return clock.as_given(np.maximum.accumulate(starts))
        # The run's own clock stops while other rows hold, and agrees again where the warm-up ends.
        ends = np.minimum(self.ends[rows], np.inf if until is None else until)
        ends = np.where(np.isinf(ends), starts, ends)
        held = np.nan_to_num(ends - starts).clip(0)
        early = np.nansum(np.clip((warmup or -np.inf) - starts, 0, held))
        times = np.append(0, held.cumsum()) - early + (warmup or 0)
        return times[np.append(~gaps, True)]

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

    def _stop_of_runs(self, series: Series) -> Refusal | None:
        split, question, runs = self.split, self.question, series.runs
        if not runs:
            return Refusal(Cause.TOO_SHORT, "it has no values")
        times = [in_numbers(own) for own in series.times or series.clock]
        by_rows = isinstance(question.warmup, int) and question.warmup >= min(map(len, runs))
        if by_rows or (series.warmup_time and min(own[-1] for own in times) <= series.warmup_time):
            return Refusal(Cause.TOO_SHORT, "the warm-up leaves nothing of its shortest run")
        if self.unsure and series.times:
            return of_layout.stop(
                f"it is not clear whether the values of {quoted(self.unsure)} take turns",
                Reading("they take turns, as shifts do", {"timeline": "shared"}),
                Reading("they run side by side, as wards do", {"timeline": "separate"}),
            )
        several = len(runs) > 1 and not question.as_is
        is_open = several and series.times and question.until is None and self.ends is None
        if is_open and (stop := of_runs.open_end(split, runs, times)):
            return stop
        if series.times and not all(map(np.ptp, times)):
            return Refusal(Cause.TOO_SHORT, "no time passes in one of its runs")
        if not (several and split.run_keys):
            return None
        named = dict(zip(series.run_names, runs, strict=True))
        stop = of_runs.dependent(split, runs) or of_runs.copies(split, named)
        return stop or of_runs.odd_chain(split, named)


def _group_names(by: Sequence[str], groups: list[Group]) -> dict[Group, str]:
    """Such as "nurses=2, beds=4". One column's labels speak for themselves if all are words."""
    if len(by) == 1 and all(sum(map(str.isalpha, label)) > 2 for (label,) in groups):
        return {group: group[0] for group in groups}
    return {group: ", ".join(map("=".join, zip(by, group, strict=True))) for group in groups}


def _last_written(values: np.ndarray) -> np.ndarray:
    """Which rows no later restart has written again."""
    restarts = np.flatnonzero(of_layout.goes_back(values)) + 1
    keep, end, floor = np.ones(len(values), bool), len(values), None
    for start in [*restarts[::-1], 0]:
        if floor is not None:
            keep[start:end] = values[start:end] < floor
        end, floor = start, values[start] if floor is None else min(floor, values[start])
    return keep
