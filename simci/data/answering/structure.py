"""Signs that a table's rows are not one run in order: groups, restarts, an event log."""

import shlex
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from simci.data.answering import roles
from simci.data.answering.roles import Role
from simci.data.reading import Table, fold, quoted

Rows = slice | np.ndarray
"""Positions in a table. A slice stands for them all, and costs no copy."""

MAX_GROUPS = 1000


def positions(table: Table, rows: Rows) -> np.ndarray:
    return np.arange(len(table.frame))[rows] if isinstance(rows, slice) else rows


def join_dates_and_times(table: Table, keys: list[str | None]) -> None:
    """Give a date and the time of day beside it the full timestamp: neither is a clock alone."""
    names = list(table.frame.columns)
    for day, hour in (*pairwise(names), *pairwise(names[::-1])):
        if hour not in table.durations or table.frame[day].dtype.kind != "M":
            continue
        dates, times = table.frame[day], table.frame[hour]
        midnights = dates.equals(dates.dt.normalize())
        if midnights and times.max() <= 86_400 and roles.role_of(times, slice(None)) is Role.CLOCK:
            moments = dates + pd.to_timedelta(times, "s")
            for name in {day, hour} - set(keys):
                table.frame[name] = moments
            table.notes.append(f"Took {quoted(day)} and {quoted(hour)} together as the clock.")


def fill_merged_labels(table: Table, keys: list[str | None]) -> None:
    """A label that stands only on its block's first row, as a merged cell does, holds below it."""
    for name, column in table.frame.items():
        if not (name in keys or roles.is_label_name(name)) or not column.hasnans:
            continue
        written = column.dropna().to_numpy()
        sparse = pd.notna(column.iloc[0]) and 2 * len(written) <= len(column)
        if sparse and (written[1:] != written[:-1]).all():
            table.frame[name] = column.ffill()
            table.notes.append(f"Filled the empty cells of {quoted(name)} with the label above.")


def drop_rows_of_no_run(table: Table, replication: str) -> None:
    empty = table.frame[replication].isna().to_numpy()
    if empty.all():
        raise ValueError(f"column {quoted(replication)} is empty")
    if empty.any():
        places = table.places(empty)
        table.dropped.append(f"Dropped {places}: {quoted(replication)} names no run there.")
        table.frame = table.frame[~empty]


def role_across(column: pd.Series, role: Role, runs: list[Rows]) -> Role:
    """A column's role in view of all the runs. `role` is what one of them suggests."""
    values, name = column.to_numpy(), str(column.name)
    if len(runs) < 2 or values.dtype.kind not in "biuf":
        return role
    if role is not Role.MEASURE:
        # Designs 1, 2, 3 under each seed rise as steps do, so only the name tells them apart.
        rises = role in (Role.COUNTER, Role.CLOCK) and not roles.is_sequence_name(name)
        short = rises and len(values) <= roles.MAX_SETTINGS * len(runs)
        return Role.LABEL if short and column.nunique() * len(runs) == len(values) else role
    if is_setting(column, runs):
        return Role.LABEL
    counts_runs = len(values) == len(runs) >= roles.MIN_ROWS and roles.is_counter(values)
    return Role.COUNTER if counts_runs else role


def is_setting(column: pd.Series, runs: list[Rows]) -> bool:
    """Whether a column keeps one value throughout each run, but not the same one in all."""
    values = column.to_numpy()
    if len(values) == len(runs):  # then only even steps tell it from a result
        return _is_stepped(column)
    if len(runs) < 2 or len(column) < roles.MIN_ROWS * len(runs):
        return False
    return all((values[rows] == values[rows][0]).all() for rows in runs) and column.nunique() > 1


def _is_stepped(column: pd.Series) -> bool:
    """Whether a column rises in equal steps, and is no mere count of rows."""
    values, name = column.to_numpy(), str(column.name)
    if len(values) < roles.MIN_ROWS or values.dtype.kind not in "iuf":
        return False
    named = roles.is_sequence_name(name) or roles.is_label_name(name)
    return roles.is_counter(values) and not (named or np.median(np.diff(values)) == 1)


def dependent_runs(runs: list[np.ndarray], key: str) -> Iterator[str]:
    """A warning if runs of one row each look like the rows of a single run."""
    if len(runs) < 30 or max(map(len, runs)) > 1:
        return
    figures = np.concatenate(runs)
    if roles.go_together(figures[1:], figures[:-1]):
        yield (
            f"Each {quoted(key)} has one row, and neighbouring rows are alike, which independent "
            "runs are not. If the rows are one run, the interval is too narrow: leave out "
            "--replication."
        )


def pooled_groups(table: Table, kinds: dict[str, Role], runs: list[Rows]) -> Iterator[str]:
    """A warning for each column of labels that varies within a run, or sorts the runs into sets."""
    for name, role in kinds.items():
        if role not in (Role.LABEL, Role.TEXT) or name in table.bad_dates:
            continue
        if Role.CLOCK in kinds.values() and roles.EVENT_NAME.fullmatch(fold(name)):
            continue  # arrivals and departures belong to one log
        labels = table.frame[name].iloc[runs[0]]
        if labels.iloc[: 2 * MAX_GROUPS].nunique() > MAX_GROUPS:
            continue
        in_one_run = labels.nunique()
        # Many labels that recur in every run are names of customers, so those are judged on one.
        if len(runs) > 1 and in_one_run <= roles.MAX_SETTINGS:
            labels = table.frame[name].iloc[np.concatenate([positions(table, r) for r in runs])]
            count = labels.nunique()
        else:
            count = in_one_run
        names_runs = roles.RUN_NAME.fullmatch(fold(name))
        # Names and remarks also recur now and then, but a label does so often, or by design.
        is_input = name in table.known.settings or _is_stepped(labels)
        if names_runs or is_input or name in table.known.groups:
            least = 1
        else:
            few = len(labels) < 5 * count and roles.is_swept(pd.factorize(labels)[0] + 1)
            least = 2 if few or role is Role.LABEL else 5
        if not 2 <= count <= min(MAX_GROUPS, labels.count() / least):
            continue
        found = f"Column {quoted(name)} has {count} values, whose rows are pooled here"
        by, replication = (f"--{flag} {shlex.quote(name)}" for flag in ("by", "replication"))
        if len(runs) > 1 and in_one_run < 2:
            # Else it only names the runs again.
            if (count < len(runs) or is_input) and not names_runs:
                yield f"{found}, as if all runs were of one design. Give {by} to keep them apart."
        elif names_runs:
            yield f"{found} as one run. If they are independent runs, give {replication}."
        else:
            or_runs = f", or {replication} for repeated runs" * (len(runs) == 1)
            yield f"{found}. Give {by} for a result per group{or_runs}."


def event_log(table: Table, kinds: dict[str, Role], name: str, rows: Rows) -> Iterator[str]:
    frame = table.frame
    clocks = [other for other, role in kinds.items() if role is Role.CLOCK]
    uneven = [clock for clock in clocks if roles.is_uneven(frame[clock], rows)]
    uneven.sort(key=lambda clock: not roles.CLOCK_NAME.fullmatch(fold(clock)))
    clock = next(iter([*uneven, *table.bad_dates]), None)
    if not clock or name == clock or table.known.states:
        return
    if roles.is_state(frame[name], rows) or (uneven and _holds_over_time(frame, name, clock, rows)):
        yield (
            f"Column {quoted(name)} looks like a state in an event log, but each row counts "
            f"the same here. For the average over time, give --time {shlex.quote(clock)}."
        )


def _holds_over_time(frame: pd.DataFrame, name: str, clock: str, rows: Rows) -> bool:
    """Whether a column of any name behaves as a state does, beside a clock of events."""
    if roles.TALLY_NAME.fullmatch(fold(name)) or roles.PASSAGE_NAME.fullmatch(fold(clock)):
        return False
    head = frame[[name, clock]].iloc[rows if isinstance(rows, slice) else rows[: roles.SAMPLE]]
    head = head.iloc[: roles.SAMPLE].dropna()
    values, times = (head[column].to_numpy().astype(float) for column in (name, clock))
    stays = np.diff(times)
    if len(stays) < roles.FEW_CELLS or np.mean(stays == np.median(stays)) > 0.5:
        return False
    # A count beside a queue's length is one more state of the same log.
    beside = map(fold, frame.columns if roles.is_whole(values) else [name])
    if any(roles.STATE_NAME.fullmatch(n) and not roles.TALLY_NAME.fullmatch(n) for n in beside):
        return True
    # Weights matter if some values last longer than others, and a count with a memory is a state.
    signs = [stays, values[1:]] if roles.is_whole(values) else [stays]
    return any(roles.go_together(values[:-1], way * sign) for sign in signs for way in (1, -1))


def out_of_order(table: Table, kinds: dict[str, Role], runs: list[Rows]) -> Iterator[str]:
    for name, role in kinds.items():
        if role is Role.CLOCK and roles.ARRIVAL_NAME.fullmatch(fold(name)):
            times = table.frame[name].to_numpy()[runs[0]]
            if (times[1:] < times[:-1]).mean() > 0.02:
                yield (
                    "The rows are not in order of arrival, as when records are written on exit. "
                    f"To sort them, give --order {shlex.quote(name)}."
                )
                return


def find_repeat(table: Table, kinds: dict[str, Role], rows: Rows) -> tuple[str, int] | None:
    """A counter or clock that goes back over its own values, and the row where it first does."""
    for name, role in kinds.items():
        if role not in (Role.COUNTER, Role.CLOCK):
            continue
        values = table.frame[name].to_numpy()[rows]
        regular = roles.is_counter(values)
        back = _goes_back(values)
        if not back.any() or not regular and (back.mean() > 0.01 or role is Role.COUNTER):
            continue
        if any(_turns_with(table, other, rows, back) for other in kinds if other != name):
            continue
        repeats = back & pd.Series(values).duplicated().to_numpy()[1:]
        if repeats.any():
            return name, int(positions(table, rows)[repeats.argmax() + 1])
    return None


def _turns_with(table: Table, name: str, rows: Rows, back: np.ndarray) -> bool:
    """Whether column `name` is a step that changes just where another counter starts again."""
    is_step = roles.STEP_NAME.fullmatch(fold(name)) or roles.CLOCK_NAME.fullmatch(fold(name))
    if not is_step or table.frame[name].dtype.kind not in "iufM":
        return False
    steps = table.frame[name].to_numpy()[rows]
    return bool(np.array_equal(steps[1:] != steps[:-1], back))


def describe_repeat(table: Table, name: str, row: int) -> str:
    return (
        f"Column {quoted(name)} starts to repeat at {table.place(row)}, with "
        f"{table.frame[name].iloc[row]}, as after a restart. All rows count here. Give --restarts "
        "last to keep only the rows written last, or --restarts runs if a new run starts there."
    )


def last_written(values: np.ndarray) -> np.ndarray:
    """Which rows no later restart has written again."""
    restarts = np.flatnonzero(_goes_back(values)) + 1
    keep, end, floor = np.ones(len(values), bool), len(values), None
    for start in [*restarts[::-1], 0]:
        if floor is not None:
            keep[start:end] = values[start:end] < floor
        end, floor = start, values[start] if floor is None else min(floor, values[start])
    return keep


def split_at_restarts(values: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(_goes_back(values)) + 1)


def _goes_back(values: np.ndarray) -> np.ndarray:
    """Two events may share a time; two rows never share a step."""
    return values[1:] <= values[:-1] if roles.is_counter(values) else values[1:] < values[:-1]
