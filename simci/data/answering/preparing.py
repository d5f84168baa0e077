"""What is done to a table's cells and rows before it is cut up: --missing, --derive and --where."""

import re
from contextlib import suppress

import numpy as np

from simci.data.answering import structure
from simci.data.answering.expressions import Expression
from simci.data.answering.question import Question
from simci.data.reading import Table, distinct_names, errors_in, quoted

ROW = "row"  # in a table with no such column: each row's number, for --replication or --where
NUMBER = re.compile(r"[-+]?(inf|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", re.IGNORECASE)


def prepare(table: Table, question: Question) -> set[str]:
    """Change `table` as the question asks. Returns the columns by which rows were chosen."""
    keys = _present(table, *question.by, question.replication)
    numbered = question.replication == ROW or any(ROW in text for text in question.where)
    if numbered := numbered and not _present(table, ROW):
        table.frame[ROW] = np.arange(1, len(table.frame) + 1)
    spared = [*keys, *_present(table, question.time, question.order, question.distinct)]
    spared += [ROW] * numbered
    # Words first: a column that one of them spoilt holds no numbers until it has gone.
    for value in sorted(map(str, question.missing), key=lambda text: bool(NUMBER.fullmatch(text))):
        _blank(table, value, spared)
    structure.join_dates_and_times(table, [*keys])
    structure.fill_merged_labels(table, [*keys])
    for name, text in question.derived.items():
        with errors_in(f"--derive {quoted(name)}"):
            values = Expression(text, table).values()
        [name] = distinct_names([name])
        if name in table.frame:
            table.notes.append(f"Column {quoted(name)} now holds {quoted(text)}.")
        for facts in (table.units, table.bad_numbers, table.bad_dates):
            facts.pop(name, None)
        table.frame[name] = values
    chosen_by = {name for text in question.where for name in _keep_where(table, text)}
    if numbered and ROW not in (question.replication, *question.derived):
        del table.frame[ROW]
    return chosen_by


def _present(table: Table, *names: str | None) -> list[str]:
    """A key may be a column that is yet to be derived."""
    found = []
    for name in filter(None, names):
        with suppress(ValueError):
            found.append(table.find(name))
    return found


def _blank(table: Table, value: str, spared: list[str]) -> None:
    number = float(value) if NUMBER.fullmatch(value) else np.nan
    counts = []
    for name, column in list(table.frame.items()):
        if name in spared or column.dtype.kind in "bM":
            continue
        sought = number if column.dtype.kind in "iuf" else value
        if (marked := (column == sought).fillna(False)).any():
            table.frame[name] = column.mask(marked)
            counts.append(f"{marked.sum():,} in {quoted(name)}")
            _read_again(table, [name])
    taken = f"Took the cells that hold {quoted(value)} as empty: {', '.join(counts)}."
    table.notes.append(taken if counts else f"No cell holds {quoted(value)}, given as --missing.")


def _keep_where(table: Table, text: str) -> list[str]:
    with errors_in(f"--where {quoted(text)}"):
        condition = Expression(text, table)
        if not condition.columns:
            raise ValueError("it names no column; a column's name goes bare or in `ticks`")
        truth = condition.values(as_truth=True)
        absent = ", ".join(quoted(label) for label, found in condition.found.items() if not found)
        if not (keep := truth == 1).any():
            raise ValueError("no row meets it" + f", and none holds {absent}" * bool(absent))
    table.notes.append(
        f"Kept {np.count_nonzero(keep):,} of {len(keep):,} rows, where {text}."
        + f" No row holds {absent}." * bool(absent)
    )
    if (unknown := np.isnan(truth)).any():
        table.dropped.append(
            f"Dropped {table.places(unknown)}: an empty cell leaves open whether {text}."
        )
    table.frame = table.frame[keep]
    _read_again(table, list(table.frame.columns))
    return condition.columns


def _read_again(table: Table, names: list[str]) -> None:
    """Columns of numbers that were left as text for cells which may now have gone."""
    for name in table.bad_numbers.keys() & set(names):
        table.retype(name)
