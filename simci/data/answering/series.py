"""Cutting a table into series: one for each column and group, each made of one or more runs."""

import shlex
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simci.data.answering import columns, grouping, signs, structure
from simci.data.answering.preparing import prepare
from simci.data.answering.question import Question
from simci.data.answering.roles import Role, is_label_name
from simci.data.answering.structure import Rows, positions
from simci.data.reading import Table, quoted
from simci.results import FloatArray

Runs = dict[str | None, Rows]


@dataclass
class Series:
    column: str
    group: str | None
    runs: list[FloatArray]
    times: list[FloatArray] | None  # timestamps become seconds since the first
    run_names: list[str]
    warnings: list[str] = field(default_factory=list)
    # For each run with empty cells, where in it they were.
    gaps: list[np.ndarray] = field(default_factory=list)
    unit: str = ""  # as written in the cells
    # The index columns of a single run, by which a pairing can be checked.
    indexes: dict[str, np.ndarray] = field(default_factory=dict)
    by: tuple[str, ...] = ()  # the columns whose values `group` gives
    first_row: int = 0  # of the group, in the table
    per: list[FloatArray] = field(default_factory=list)  # the runs of the column of --per
    cut: int = 0  # rows that --warmup-time has already taken from the runs
    fault: str = ""  # why there can be no interval

    @property
    def rows(self) -> int:
        return sum(map(len, self.runs))

    @property
    def label(self) -> str:
        return self.column if self.group is None else f"{self.column} [{self.group}]"

    def only(self, run: int) -> "Series":
        return self.taking([run])

    def taking(self, runs: list[int]) -> "Series":
        """With these runs, in this order."""
        lists = {name: getattr(self, name) for name in ("runs", "times", "run_names", "per")}
        taken: dict[str, Any] = {k: own and [own[i] for i in runs] for k, own in lists.items()}
        return replace(self, **taken)


def find_series(table: Table, question: Question, aligned: bool = False) -> list[Series]:
    """The series that the question is about. Remarks on skipped columns go to `table.notes`.

    With `aligned`, a row that is empty in one column is left out of all.
    """
    stored = [name for name in question.column if name not in question.derived]
    found = []
    for part in table.parts(stored):
        own = replace(question, column=()) if table.known.series else question
        found += _Cutter(part, own, aligned).series()
    return found


class _Cutter:
    """One table's groups, runs and measures, worked out in the order in which they depend."""

    def __init__(self, table: Table, question: Question, aligned: bool) -> None:
        self.table, self.aligned = table, aligned
        self.chosen_by = prepare(table, question)
        self.question = question = grouping.with_keys(table, question)
        if question.overall and not question.by:
            raise ValueError("--overall needs --by")
        if question.replication:
            structure.drop_rows_of_no_run(table, question.replication)
        files = [table.source] if table.source and table.source not in question.by else []
        if files and not question.replication:
            table.notes.append(f"Took each {files[0]} as an independent run.")
        self.run_keys = list(dict.fromkeys(filter(None, [*files, question.replication])))
        self.groups = {
            group: grouping.runs_of(table, rows, self.run_keys)
            for group, rows in grouping.groups_of(table, list(question.by)).items()
        }
        self.all_runs = [rows for runs in self.groups.values() for rows in runs.values()]
        self.longest = max(self.all_runs, key=_length)
        keys = [*question.by, *self.run_keys]
        self.kinds = columns.classify(table, question, keys, self.all_runs, self.longest)
        self.names = columns.measures(table, question, self.kinds)
        self.others = {name: role for name, role in self.kinds.items() if name not in self.names}
        self.values = {name: columns.numbers(table, name) for name in self.names}
        self.per = columns.numbers(table, question.per) if question.per else None
        states = dict.fromkeys(table.known.states, table.known.clock)
        self.timed = {name: question.time or states.get(name) for name in self.names}
        self.clocks = {n: columns.clock(table, n) for n in set(self.timed.values()) if n}
        self.explained = {question.distinct}  # columns that a flag or a warning has dealt with
        self.has_agents = False  # whose numbers start again at each step
        self.warmup: tuple[FloatArray, float, bool] | None = None

    def series(self) -> list[Series]:
        table, question = self.table, self.question
        self._check_runs()
        self._settle_warmup()
        shared = [] if question.where else [*signs.summary_row(table, self.values.values())]
        doubts = {name: shared + self._doubts(name) for name in self.names}
        arranged = {group: self._arrange(runs) for group, runs in self.groups.items()}
        if question.overall:
            arranged[grouping.OVERALL] = self._overall([runs for runs, _ in arranged.values()]), []
        found = []
        for group, (runs, warnings) in arranged.items():
            first = next(iter(runs.values()))
            indexes = {
                name: table.frame[name].to_numpy()[first]
                for name, role in self.others.items()
                if role is Role.COUNTER and len(runs) == 1 and not self.warmup
            }
            for name in self.names:
                series = Series(name, group, [], None, [], [*doubts[name], *warnings])
                series.unit, series.indexes = table.units.get(name, ""), indexes
                series.by = tuple(question.by)
                series.first_row = 0 if isinstance(first, slice) else int(first.min())
                self._fill(series, runs)
                if key := next(reversed(self.run_keys), None):
                    only_key = key if len(self.run_keys) == 1 else None
                    if not warnings:  # pooled designs make neighbours alike too
                        series.warnings += structure.dependent_runs(series.runs, key)
                    series.warnings += signs.repeated_in_runs(series.runs, name, key)
                    series.warnings += signs.copies(series.runs, series.run_names, only_key)
                found.append(series)
        return sorted(found, key=lambda series: self.names.index(series.column))

    def _check_runs(self) -> None:
        question = self.question
        flag = "--terminating" if question.terminating else "--method t" * (question.method == "t")
        if flag and not self.run_keys and question.restarts != "runs":
            keys = [n for n, role in self.others.items() if role in (Role.LABEL, Role.COUNTER)]
            keys.sort(key=lambda name: (self.others[name] is Role.COUNTER, not is_label_name(name)))
            guess = f", such as --replication {shlex.quote(keys[0])}" if keys else ""
            raise ValueError(
                f"{flag} needs several runs: name the column that tells them apart{guess}, give a "
                "file for each, or give --replication row if each row is a whole run"
            )

    def _settle_warmup(self) -> None:
        """A clock of numbers starts at 0, unless it is past the warm-up already. Dates do not."""
        if self.question.warmup_time is None:
            return
        name = columns.warmup_clock(self.table, self.question, self.kinds)
        clock = columns.clock(self.table, name)
        length = columns.warmup_length(self.table, self.question, name)
        from_first = self.table.frame[name].dtype.kind == "M" or np.nanmin(clock) > length
        self.warmup = clock, length, bool(from_first)
        span = f"{length:,.10g}" + " seconds" * (self.table.frame[name].dtype.kind == "M")
        end = f"is {span} past its first value" if from_first else f"reaches {span}"
        self.table.notes.append(f"A run's warm-up lasts until {quoted(name)} {end}.")

    def _doubts(self, name: str) -> list[str]:
        """The warnings about a measure that hold for all its groups."""
        table, question, time = self.table, self.question, self.timed[name]
        found = list(signs.marker(self.values[name], name))
        if time and not question.time:
            table.notes.append(f"Weighted {quoted(name)}, a state, by time: --time {time}.")
        if time:
            for other in sorted(n for n in self.chosen_by if n in self.names):
                found.append(
                    f"--where tests {quoted(other)}, a state. The value before each row that it "
                    "drops holds on through that row's time; for a share of time give --above."
                )
            return found
        if question.distinct:
            found += signs.lost_to_distinct(table, name, question.distinct, [self.longest])
        else:
            for step, warning in signs.repeated(table, self.others, name, self.longest):
                self.explained.add(step)
                self.has_agents = True
                found.append(warning)
        logged = list(structure.event_log(table, self.others, name, self.longest))
        if not logged and _length(self.longest) != 1 and not question.per:
            for column, warning in signs.unfinished(table, self.kinds, name):
                self.explained.add(column)
                return [*found, warning]
        return found + logged

    def _arrange(self, runs: Runs) -> tuple[Runs, list[str]]:
        """One group's runs, sorted and with restarts dealt with, and warnings about the rest."""
        table, question, others = self.table, self.question, self.others
        arranged: Runs = {}
        warnings, repeats = [], []
        for label, rows in runs.items():
            if question.distinct:
                seen = table.frame[question.distinct].iloc[rows].duplicated().to_numpy()
                rows = positions(table, rows)[~seen]
            looks = question.restarts != "keep" and _length(rows) != 1
            repeat = structure.find_repeat(table, others, rows) if looks else None
            parts = {label: rows}
            if repeat and question.restarts:
                steps, rows = table.frame[repeat[0]].to_numpy()[rows], positions(table, rows)
                if question.restarts == "runs":
                    pieces = enumerate(structure.split_at_restarts(steps, rows), 1)
                    parts = {f"{label or ''} {i}".strip(): piece for i, piece in pieces}
                else:
                    keep = structure.last_written(steps)
                    parts = {label: rows[keep]}
                    warnings.append(f"Dropped {table.places(rows[~keep])}: written again later.")
            elif repeat and not self.has_agents:
                repeats.append(structure.describe_repeat(table, *repeat))
            arranged |= parts
        in_order = list((arranged := self._sorted(arranged)).values())
        labels = {name: role for name, role in others.items() if name not in self.explained}
        pooled = list(structure.pooled_groups(table, labels, in_order))
        any_order = question.order or pooled or question.terminating
        unsorted = [] if any_order else list(structure.out_of_order(table, others, in_order))
        return arranged, [*warnings, *pooled, *repeats[: 1 if pooled else 5], *unsorted]

    def _sorted(self, runs: Runs) -> Runs:
        if not self.question.order:
            return runs
        key = columns.clock(self.table, self.question.order)
        return {
            label: positions(self.table, rows)[np.argsort(key[rows], kind="stable")]
            for label, rows in runs.items()
        }

    def _overall(self, groups: list[Runs]) -> Runs:
        """The runs that the rows of all groups would form without --by."""
        if any(self.timed.values()):
            raise ValueError("--overall cannot pool states, as each group has its own")
        rows = np.sort(np.concatenate([rows for runs in groups for rows in runs.values()]))
        return self._sorted(grouping.runs_of(self.table, rows, self.run_keys))

    def _fill(self, series: Series, runs: Runs) -> None:
        table, time = self.table, self.timed[series.column]
        values, clock = self.values[series.column], self.clocks[time] if time else None
        needed = [*(self.values.values() if self.aligned else [values]), clock, self.per]
        needed += [self.warmup[0]] if self.warmup else []
        series.times = None if clock is None else []
        gaps = []
        for label, rows in runs.items():
            empty = np.logical_or.reduce([np.isnan(one[rows]) for one in needed if one is not None])
            if empty.any():
                series.gaps.append(np.flatnonzero(empty))
                gaps.append(positions(table, rows)[empty])
                rows = positions(table, rows)[~empty]
            if empty.all():
                continue
            times = None if clock is None else _rising(table, str(time), clock[rows], rows)
            if self.warmup:
                count = len(rows := positions(table, rows))
                rows, times = _after_warmup(*self.warmup, rows, times)
                series.cut += count - len(rows)
                if not len(rows):
                    which = f"run {label}" if label else "the run"
                    series.fault = f"--warmup-time leaves nothing of {which}"
                    continue
            series.runs.append(values[rows])
            series.run_names.append(label or "")
            series.per += [] if self.per is None else [self.per[rows]]
            if series.times is not None and times is not None:
                series.times.append(times)
        if gaps:
            left_out = np.sort(np.concatenate(gaps))
            series.warnings.append(
                f"Left out {len(left_out):,} row{'s' * (len(left_out) > 1)} of "
                f"{quoted(series.column)} for an empty cell in the row: {table.places(left_out)}."
                + " The value before each holds on through its time."
                * (clock is not None)
            )


def _length(rows: Rows) -> int:
    return 0 if isinstance(rows, slice) else len(rows)


def _after_warmup(
    clock: FloatArray, length: float, from_first: bool, rows: np.ndarray, times: FloatArray | None
) -> tuple[np.ndarray, FloatArray | None]:
    """The rows from the warm-up's end on. Of a state, also the one that is in force then."""
    end = length + (clock[rows].min() if from_first else 0)
    if times is None or times[-1] <= end:
        return rows[clock[rows] >= end if times is None else slice(0)], times
    first = max(int(np.searchsorted(times, end, side="right")) - 1, 0)
    return rows[first:], np.maximum(times[first:], end)


def _rising(table: Table, name: str, times: FloatArray, rows: Rows) -> FloatArray:
    backwards = times[1:] < times[:-1]
    if backwards.any():
        before, row = positions(table, rows)[backwards.argmax() :][:2]
        shown = table.frame[name]
        if name in table.durations and 43_200 < shown.iloc[before] - shown.iloc[row] < 86_400:
            raise ValueError(
                f"{table.place(row)}: {quoted(name)} goes backwards, as if past midnight; "
                "save the date with it, or in the column beside it"
            )
        raise ValueError(
            f"{table.place(row)}: {quoted(name)} goes backwards, from {shown.iloc[before]} to "
            f"{shown.iloc[row]}; for several runs or groups give --replication or --by, "
            "after a restart --restarts, and to sort the rows --order"
        )
    return times
