"""The rows that count in each run, in their order: --distinct, --restarts and --order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.grouping import OVERALL, Group, Runs, groups_of
from simci.data.roles import SAMPLE, Role, Rows
from simci.data.split import Split


class Restart(NamedTuple):
    counter: str
    row: int  # where it first goes back
    is_from_start: bool


def arranged(split: Split, order: np.ndarray | None) -> list[Group]:
    """The groups, and that of --overall, with each run sorted by its values of `order`."""
    table = split.table
    groups = [group._replace(runs=_kept(split, group.runs)) for group in split.groups]
    if split.question.overall:
        kept = np.concatenate([rows for group in groups for rows in group.runs.values()])
        [whole] = groups_of(table.frame, [], split.run_keys)
        runs = {n: np.intersect1d(table.positions(rows), kept) for n, rows in whole.runs.items()}
        groups.append(Group(OVERALL, "all groups together", runs))
    if order is not None:
        for group in groups:
            for name, rows in group.runs.items():
                group.runs[name] = table.positions(rows)[np.argsort(order[rows], kind="stable")]
    return groups


def find_restart(split: Split, rows: Rows) -> Restart | None:
    """An index or a clock that goes back over its own values."""
    if not isinstance(rows, slice) and len(rows) < 2:
        return None
    columns = {name: values[rows] for name, values in split.counters.items()}
    for name, values in columns.items():
        back = _goes_back(values)
        if not back.any() or roles.is_named(name, roles.CALENDAR):
            continue
        if not roles.is_even(values) and back.mean() > 0.01:
            continue
        # Agents' numbers start again at each step, and a time of day with each day.
        steps = [columns[n] for n in columns if n != name and not roles.is_named(n, roles.INDEX)]
        if any(np.array_equal(step[1:] > step[:-1], back) for step in steps):
            continue
        if roles.is_even(values) or split.others[name] is Role.INDEX:
            back &= pd.Series(values).duplicated().to_numpy()[1:]
        else:  # rows that were written a little late are no restart
            back &= values[1:] <= np.sort(values[:SAMPLE])[min(len(values), SAMPLE) // 10]
        if back.any():
            first = int(back.argmax()) + 1
            row = int(split.table.positions(rows)[first])
            return Restart(name, row, values[first] <= np.fmax.reduce(values[:2]))
    return None


def _goes_back(values: np.ndarray) -> np.ndarray:
    """Two events may share a time; two rows never share a step."""
    back = values[1:] <= values[:-1]
    return back if not back.any() or roles.is_even(values) else values[1:] < values[:-1]


def _kept(split: Split, runs: Runs) -> Runs:
    table, question = split.table, split.question
    kept: Runs = {}
    for name, rows in runs.items():
        if question.distinct:
            seen = table.frame[question.distinct].iloc[rows].duplicated().to_numpy()
            rows = table.positions(rows)[~seen]
        restart = question.restarts in ("last", "runs") and find_restart(split, rows)
        if not restart:
            kept[name] = rows
            continue
        rows, counter = table.positions(rows), split.counters[restart.counter]
        pieces = np.split(rows, np.flatnonzero(_goes_back(counter[rows])) + 1)
        if question.restarts == "runs":
            kept |= {f"{name} {i}".strip(): piece for i, piece in enumerate(pieces, 1)}
            continue
        # A piece counts up to the lowest value at which a later one starts.
        ends = np.fmin.accumulate([counter[piece[0]] for piece in pieces[:0:-1]])[::-1]
        earlier = [own[counter[own] < end] for own, end in zip(pieces[:-1], ends, strict=True)]
        kept[name] = np.concatenate([*earlier, pieces[-1]])
        again = table.places(np.setdiff1d(rows, kept[name], assume_unique=True))
        table.dropped.append(f"Dropped {again}: written again later.")
    return kept
