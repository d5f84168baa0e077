"""What is done to a table's cells and rows before it is split: --missing, --derive and --where."""

from itertools import pairwise

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.expressions import Expression
from simci.data.question import DAY, Question, as_number
from simci.data.reading import Table, distinct_names, errors_in, found_among, quoted

ROW = "row"  # in a table with no such column: each row's number, for --replication or --where


def prepare(table: Table, question: Question) -> tuple[pd.DataFrame, list[str]]:
    """Change `table` as asked. Returns its rows before --where, and the columns that this tests."""
    columns = list(table.frame.columns)  # a key may yet be derived, and so be missing from these
    keys = found_among([*question.by, question.replication], columns)
    spared = keys + found_among([question.time, question.order, question.distinct], columns)
    asks_for_row = question.replication == ROW or any(ROW in text for text in question.where)
    numbered = asks_for_row and not found_among([ROW], columns)
    if numbered:
        table.frame[ROW] = np.arange(1, len(table.frame) + 1)
        spared.append(ROW)
    numbers = {text: as_number(text) for text in question.missing}
    # Words first: a column that one of them spoilt holds no numbers until it has gone.
    for value in sorted(question.missing, key=lambda text: pd.notna(numbers[text])):
        _blank(table, value, numbers[value], spared)
    _join_dates_and_times(table, keys)
    _fill_merged_labels(table, keys)
    for name, text in question.derived.items():
        _derive(table, name, text)
    before = table.frame
    tested = [name for text in question.where for name in _keep_where(table, text)]
    if numbered and ROW not in (question.replication, *question.derived):
        del table.frame[ROW]
    return before, tested


def _blank(table: Table, value: str, number: float, spared: list[str]) -> None:
    counts = []
    for name, column in list(table.frame.items()):
        if name in spared or column.dtype.kind in "bM":
            continue
        marked = (column == (number if column.dtype.kind in "iuf" else value)).fillna(False)
        if marked.any():
            table.frame[name] = column.mask(marked)
            counts.append(f"{marked.sum():,} in {quoted(name)}")
            if name in table.bad_numbers:
                table.retype(name)
    taken = f"Took the cells that hold {quoted(value)} as empty: {', '.join(counts)}."
    table.notes.append(taken if counts else f"No cell holds {quoted(value)}, given as --missing.")


def _join_dates_and_times(table: Table, keys: list[str]) -> None:
    """Give a date and the time of day beside it the full timestamp: neither is a clock alone."""
    names = list(table.frame.columns)
    for day, hour in (*pairwise(names), *pairwise(names[::-1])):
        if hour not in table.durations or table.frame[day].dtype.kind != "M":
            continue
        dates, times = table.frame[day], table.frame[hour]
        moments = dates + pd.to_timedelta(times, "s")
        in_order = (moments.diff() < pd.Timedelta(0)).mean() < 0.1
        apart = dates.equals(dates.dt.normalize()) and times.max() <= DAY
        if apart and in_order and dates.duplicated().any():
            for name in {day, hour} - set(keys):
                table.frame[name] = moments
            table.notes.append(f"Took {quoted(day)} and {quoted(hour)} together as the clock.")


def _fill_merged_labels(table: Table, keys: list[str]) -> None:
    """A label that stands only on its block's first row, as a merged cell does, holds below it."""
    for name in table.frame.columns:
        if name not in keys and not roles.is_named(name, *roles.LABELS):
            continue
        column = table.frame[name]
        written = column.dropna().to_numpy()
        sparse = pd.notna(column.iloc[0]) and 2 * len(written) <= len(column)
        if sparse and (written[1:] != written[:-1]).all():
            table.frame[name] = column.ffill()
            table.notes.append(f"Filled the empty cells of {quoted(name)} with the label above.")


def _derive(table: Table, name: str, text: str) -> None:
    with errors_in(f"--derive {quoted(name)}"):
        values = Expression(text, table).values()
    [name] = distinct_names([name])
    if name in table.frame:
        table.notes.append(f"Column {quoted(name)} now holds {quoted(text)}.")
    for facts in (table.units, table.bad_numbers, table.bad_dates):
        facts.pop(name, None)
    table.durations.discard(name)
    table.frame[name] = values


def _keep_where(table: Table, text: str) -> list[str]:
    with errors_in(f"--where {quoted(text)}"):
        condition = Expression(text, table)
        if not condition.columns:
            raise ValueError("it names no column; a column's name goes bare or in `ticks`")
        truth = condition.values(as_truth=True)
        absent = ", ".join(quoted(label) for label, found in condition.found.items() if not found)
        keep = truth == 1
        if not keep.any():
            raise ValueError("no row meets it" + (f", and none holds {absent}" if absent else ""))
    table.notes.append(f"Kept {np.count_nonzero(keep):,} of {len(keep):,} rows, where {text}.")
    if absent:
        table.notes.append(f"No row holds {absent}.")
    if np.isnan(truth).any():
        places = table.places(np.isnan(truth))
        table.dropped.append(f"Dropped {places}: an empty cell leaves open whether {text}.")
    table.frame = table.frame[keep]
    for name in table.bad_numbers.keys() & set(table.frame.columns):
        table.retype(name)  # the cells that spoilt it may have gone
    return condition.columns
