"""Which columns are the measures, and their cells as numbers."""

import re

import numpy as np

from simci.data.answering import structure
from simci.data.answering.question import Question, seconds_in
from simci.data.answering.roles import (
    ARRIVAL_NAME,
    CLOCK_NAME,
    STEP_NAME,
    Role,
    is_label_name,
    roles_of,
)
from simci.data.answering.structure import Rows
from simci.data.reading import Table, fold, quoted
from simci.results import FloatArray

MAX_WIDTH = 50  # more measures than this, in a few rows, are runs laid on their side


def classify(
    table: Table, question: Question, keys: list[str], runs: list[Rows], longest: Rows
) -> dict[str, Role]:
    """The role of each column but the `keys`. What the user or the format says is no guess."""
    known = table.known
    kinds = roles_of(table.frame.drop(columns=keys), longest, question.time)
    for name in kinds.keys() - {question.order}:
        kinds[name] = structure.role_across(table.frame[name], kinds[name], runs)
    labels = [*known.settings, *known.groups, known.run]
    told = {name: Role.LABEL for name in labels if kinds.get(str(name)) is not Role.FIXED}
    told |= dict.fromkeys(known.bookkeeping, Role.BOOKKEEPING)
    told |= dict.fromkeys([*known.states, *map(table.find, question.derived)], Role.MEASURE)
    if kinds.get(str(known.clock)) is not Role.COUNTER:
        told.setdefault(known.clock, Role.CLOCK)
    told[question.time] = Role.CLOCK
    return {name: told.get(name, role) for name, role in kinds.items()}


def measures(table: Table, question: Question, kinds: dict[str, Role]) -> list[str]:
    """The columns to analyse, among those that no flag has taken as a key."""
    kinds = {
        name: role for name, role in kinds.items() if name not in (question.time, question.per)
    }
    if question.column:
        for name in question.column:
            if name not in kinds:
                raise ValueError(f"column {quoted(name)} cannot be both the measure and a key")
        return list(question.column)
    names = [name for name, role in kinds.items() if role is Role.MEASURE]
    for name, role in kinds.items():
        if name in table.bad_numbers and role is Role.TEXT and not is_label_name(name):
            way_out = "; the other columns can still be chosen with --column" * bool(names)
            raise ValueError(_bad_number(table, name) + way_out)
    rows = len(table.frame)
    if len(names) > max(MAX_WIDTH, 10 * rows) and not question.replication:
        raise ValueError(
            f"the table has {rows:,} row{'s' * (rows > 1)} and {len(kinds):,} columns, but a run "
            "goes down a column; transpose it, or choose columns with --column"
        )
    if not names and Role.EMPTY not in kinds.values():
        # The measure may be one that never moved or only grows, which the answer will say.
        inputs = (*table.known.settings, table.known.clock)
        numeric = [n for n in kinds if table.frame[n].dtype.kind in "biuf" and n not in inputs]
        fixed = [n for n in numeric if kinds[n] is Role.FIXED and not is_label_name(n)]
        growing = [name for name in numeric if kinds[name] is Role.CLOCK or len(kinds) == 1]
        last = [n for n in growing[-1:] if not (fixed and CLOCK_NAME.fullmatch(fold(n)))]
        names = list(dict.fromkeys(last + fixed))
    skipped = [
        f"{quoted(name)} ({_why_skipped(table, name, role)})"
        for name, role in kinds.items()
        if name not in names
    ]
    if not names:
        raise ValueError(
            f"no column holds measurements: found {', '.join(skipped[:10]) or 'only keys'}; "
            "to analyse one anyway, give --column"
        )
    if skipped:
        table.notes.append(f"Skipped {', '.join(skipped)}.")
    return names


def _why_skipped(table: Table, name: str, role: Role) -> str:
    """A measure that never moved looks like a fixed setting, so its value is worth giving."""
    if role is not Role.FIXED:
        return role.value
    column = table.frame[name]
    return f"fixed at {column.min() if column.dtype.kind != 'f' else f'{column.min():g}'}"


def _bad_number(table: Table, name: str) -> str:
    message = table.bad_numbers[name]
    return message + " (if it means no value, give it to --missing)" * message.endswith("a number")


def numbers(table: Table, name: str) -> FloatArray:
    column = table.frame[name]
    if name in table.bad_numbers:
        raise ValueError(_bad_number(table, name))
    if column.dtype.kind not in "biuf":
        row = int(column.notna().to_numpy().argmax())
        raise ValueError(
            f"{table.place(row)}, column {quoted(name)}: {quoted(column.iloc[row])} is not a number"
        )
    # float32 stays, so that a threshold is compared in the data's own precision.
    values = column.to_numpy(dtype=np.float32 if column.dtype == np.float32 else float)
    if np.isfinite(values).all():
        return values
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        raise ValueError(
            f"{table.place(row)}, column {quoted(name)}: the value is infinite; --where can leave "
            "out such rows"
        )
    if np.isnan(values).all():
        raise ValueError(f"column {quoted(name)} is empty")
    return values


def clock(table: Table, name: str) -> FloatArray:
    """Timestamps become seconds since the first."""
    column = table.frame[name]
    if name in table.bad_dates:
        raise ValueError(table.bad_dates[name])
    if column.dtype.kind == "M":
        return (column - column.min()).dt.total_seconds().to_numpy()
    return numbers(table, name).astype(float, copy=False)


def warmup_clock(table: Table, question: Question, kinds: dict[str, Role]) -> str:
    """The column on which --warmup-time is read."""
    clocks = [name for name, role in kinds.items() if role is Role.CLOCK]
    named = [name for name in clocks if CLOCK_NAME.fullmatch(fold(name))]
    named.sort(key=lambda name: not ARRIVAL_NAME.fullmatch(fold(name)))
    steps = [name for name in kinds if STEP_NAME.fullmatch(fold(name))]
    given = [question.time, question.order, table.known.clock]
    for name in filter(None, [*given, *named, *steps, *clocks]):
        return name
    raise ValueError("--warmup-time needs a clock; name it with --order, or for a state --time")


def warmup_length(table: Table, question: Question, name: str) -> float:
    """--warmup-time in the unit of the clock `name`."""
    length, seconds = question.warmup_span or (0, None)
    in_seconds = table.frame[name].dtype.kind == "M" or name in table.durations
    last_word = re.findall(r"[ (\[/](\w+)[)\]]?$", fold(name))
    own = 1.0 if in_seconds else seconds_in(table.units.get(name) or "".join(last_word))
    if seconds and not own:
        raise ValueError(
            f"the unit of {quoted(name)} is not known; give --warmup-time as a number in that unit"
        )
    return length * seconds / own if seconds and own else length
