"""A table split into groups and runs, and what each of its other columns is for."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.commands import arguments, quoted_line
from simci.data.grouping import MAX_GROUPS, Group, groups_of, label_of
from simci.data.preparing import prepare
from simci.data.question import KEYS, Question
from simci.data.reading import Table, quoted
from simci.data.roles import COUNTERS, LABELS, Layout, Role, Rows
from simci.results import FloatArray

MAX_WIDTH = 50  # more measures than this, in a few rows, are runs laid on their side


@dataclass
class Split:
    table: Table
    question: Question  # with each column's true name, and with the flags that the table implies
    unfiltered: pd.DataFrame  # in an event log, a row that --where drops still ends the one before
    tested: list[str]  # the columns by which --where chose
    run_keys: list[str]
    groups: list[Group]

    @cached_property
    def runs(self) -> list[Rows]:
        return [rows for group in self.groups for rows in group.runs.values()]

    @cached_property
    def layout(self) -> Layout:
        if len(self.runs) == 1:
            return Layout(self.runs[0], self.runs[0], self.runs, self.runs)
        each = [list(group.runs.values()) for group in self.groups]
        groups = [np.sort(np.concatenate(runs)) for runs in each]
        most = max(range(len(each)), key=lambda i: (len(each[i]), len(groups[i])))
        longest = max(each[most], key=len)
        run = longest if len(longest) > 1 else groups[most]
        return Layout(run, groups[most], each[most], groups)

    @cached_property
    def kinds(self) -> dict[str, Role]:
        """The role of each column but the keys. What the user or the format says is no guess."""
        table, question, known = self.table, self.question, self.table.known
        told: dict[Any, Role] = dict.fromkeys([*known.settings, *known.groups], Role.LABEL)
        told |= {known.run: Role.LABEL, known.clock: Role.CLOCK}
        told |= dict.fromkeys(known.bookkeeping, Role.BOOKKEEPING)
        told |= dict.fromkeys([*known.states, *map(table.find, question.derived)], Role.MEASURE)
        told[question.time] = Role.CLOCK
        kinds = {}
        for name, column in table.frame.items():
            if name in (*question.by, *self.run_keys):
                continue
            role = roles.role_of(column, self.layout)
            is_fixed_label = role is Role.FIXED and told.get(name) is Role.LABEL
            if name == question.order and role is not Role.CLOCK:
                role = Role.INDEX
            kinds[name] = role if is_fixed_label else told.get(name, role)
        return kinds

    @cached_property
    def measures(self) -> list[str]:
        table, question = self.table, self.question
        keys = question.time, question.per
        kinds = {name: role for name, role in self.kinds.items() if name not in keys}
        for name in question.column:
            if name not in kinds:
                raise ValueError(f"column {quoted(name)} cannot be both the measure and a key")
        if question.column:
            return list(question.column)
        for name in table.bad_numbers:
            if kinds.get(name) is Role.TEXT and not roles.is_named(name, roles.RUN, roles.DESIGN):
                table.numbers(name)  # raises, and says which cell is at fault
        names = [name for name, role in kinds.items() if role is Role.MEASURE]
        if len(names) > max(MAX_WIDTH, 10 * len(table.frame)) and not question.replication:
            raise ValueError(
                f"the table has {len(table.frame):,} rows and {len(kinds):,} columns, but a run "
                "goes down a column; transpose it, or choose columns with --column"
            )
        names = names or self._last_resort(kinds)
        chosen = set(names)
        skipped = [f"{quoted(n)} ({self._why_skipped(n)})" for n in kinds if n not in chosen]
        if not names:
            raise ValueError(
                f"no column holds measurements: found {', '.join(skipped[:10]) or 'only keys'}; "
                "to analyse one anyway, give --column"
            )
        if skipped:
            table.notes.append(f"Skipped {', '.join(skipped)}.")
        return names

    @cached_property
    def others(self) -> dict[str, Role]:
        """The columns that are neither keys nor could be measures."""
        chosen = set(self.measures)
        return {n: r for n, r in self.kinds.items() if n not in chosen and r is not Role.MEASURE}

    @cached_property
    def values(self) -> dict[str, FloatArray]:
        return {name: self.table.numbers(name) for name in self.measures}

    @cached_property
    def states(self) -> list[str]:
        """The measures that are weighted by time."""
        return [n for n in self.measures if self.question.time or n in self.table.known.states]

    @cached_property
    def counters(self) -> dict[str, np.ndarray]:
        """The indexes and clocks."""
        names = self.with_role(Role.INDEX, Role.CLOCK)
        columns = {name: self.table.frame[name] for name in names}
        return {name: own.values for name, own in columns.items() if own.dtype.kind in "biufM"}

    @property
    def runs_are_chains(self) -> bool:
        return self.table.known.sampler or roles.is_named(self.question.replication, roles.CHAIN)

    @cached_property
    def runs_are_consecutive(self) -> bool:
        """Whether a clock runs on from each run into the next, as through the days of one run."""
        runs = self.layout.runs
        for name, times in self.counters.items():
            if len(runs) > 1 and (times.dtype.kind == "M" or roles.is_named(name, roles.CLOCK)):
                return all(times[a].max() <= times[b].min() for a, b in pairwise(runs))
        return False

    @cached_property
    def seeds(self) -> np.ndarray | None:
        names = roles.named(self.table.frame, roles.SEED)
        return self.table.frame[names[0]].to_numpy() if names else None

    @cached_property
    def head(self) -> Rows:
        """The first rows of one run, on which the stops are judged."""
        return roles.head(self.layout.run)

    def first(self, name: str) -> FloatArray:
        """A column's `head`, or zeros if it holds text."""
        values = self.table.frame[name].values[self.head]
        if values.dtype.kind not in "biufM":
            return np.zeros(len(values))
        return np.where(pd.isna(values), np.nan, values.astype(float))

    def with_role(self, *wanted: Role) -> list[str]:
        return [name for name, role in self.others.items() if role in wanted]

    def liveliest(self, frame: pd.DataFrame, rows: Rows) -> FloatArray:
        """The values of the measure that changes most often, and so shows most of a log."""
        names = [name for name in self.measures[:MAX_WIDTH] if frame[name].dtype.kind in "biuf"]
        columns = [frame[name].to_numpy()[rows].astype(float) for name in names]
        default = np.zeros(len(frame))[rows]
        return max(columns, key=lambda values: np.count_nonzero(np.diff(values)), default=default)

    def _last_resort(self, kinds: dict[str, Role]) -> list[str]:
        """The measure may be one that never moved, only grows or takes turns."""
        frame, known = self.table.frame, self.table.known
        if Role.EMPTY in kinds.values():
            return []
        inputs = (*known.settings, *known.bookkeeping, known.clock)
        numeric = [n for n in kinds if frame[n].dtype.kind in "biuf" and n not in inputs]
        unnamed = [name for name in numeric if not roles.is_named(name, *LABELS, *COUNTERS)]
        return unnamed[-1:] or (numeric if len(kinds) == 1 else [])

    def _why_skipped(self, name: str) -> str:
        """A measure that never moved looks like a fixed setting, so its value is worth giving."""
        if self.kinds[name] is Role.FIXED:
            return f"fixed at {label_of(self.table.frame[name].min())}"
        return self.kinds[name].value


def split(table: Table, question: Question) -> Split:
    unfiltered, tested = prepare(table, question)
    names: dict[str, Any] = {f: table.find(n) for f in KEYS if (n := getattr(question, f))}
    for flag in ("by", "column"):
        names[flag] = list(dict.fromkeys(map(table.find, getattr(question, flag))))
    question = _with_implied_keys(table, replace(question, **names))
    if question.overall and not question.by:
        raise ValueError("--overall needs --by")
    if question.replication:
        _drop_rows_of_no_run(table, question.replication)
    source = None if table.source in question.by else table.source
    if source and not question.replication:
        table.notes.append(f"Took each {source} as an independent run.")
    keys = list(dict.fromkeys(filter(None, [source, question.replication])))
    groups = groups_of(table.frame, question.by, keys)
    return Split(table, question, unfiltered, tested, keys, groups)


def _with_implied_keys(table: Table, question: Question) -> Question:
    """With the runs and designs that the format knows, or that have one of the listed names."""
    known, frame = table.known, table.frame
    taken = {*question.by, *question.column, *(getattr(question, flag) for flag in KEYS)}
    implied: dict[str, Any] = {}

    def varying(*names: str | None) -> list[str]:
        free = [name for name in dict.fromkeys(names) if name in frame and name not in taken]
        return [name for name in free if name and frame[name].nunique() > 1]

    if not (question.replication or question.as_is):
        labels = roles.named(frame, roles.RUN)
        labels = [n for n in labels if frame[n].dtype.kind != "f" or not (frame[n] % 1).any()]
        labels.sort(key=lambda name: roles.is_named(name, roles.SEED))
        if runs := varying(known.run, *labels):
            implied["replication"] = runs[0]
    if not (question.by or question.as_is):
        settings = [name for name in known.settings if "seed" not in name.lower()]
        by = varying(*known.groups, *settings, *roles.named(frame, roles.DESIGN))
        if by and len(frame[by].drop_duplicates()) <= min(MAX_GROUPS, len(frame) / 2):
            implied["by"] = by
    flags = quoted_line(arguments(implied))
    if known.format:
        table.notes.append(f"Read as {known.format}{', which implies ' if flags else ''}{flags}.")
    elif flags:
        table.notes.append(f"The columns' names imply {flags}.")
    return replace(question, **implied)


def _drop_rows_of_no_run(table: Table, key: str) -> None:
    empty = table.frame[key].isna().to_numpy()
    if empty.all():
        raise ValueError(f"column {quoted(key)} is empty")
    if empty.any():
        table.drop(empty, f"{quoted(key)} names no run there")
