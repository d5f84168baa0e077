"""Signs that a table's rows are not one run in order, each counting the same."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.arranging import find_restart
from simci.data.grouping import MAX_GROUPS, rows_by
from simci.data.reading import fold, quoted
from simci.data.roles import MAX_LEVELS, MIN_ROWS, SAMPLE, Role
from simci.data.split import Split
from simci.estimate import agreement
from simci.results import Cause, Reading, Refusal

Stops = Iterator[tuple[list[str], Refusal]]

EVENT = re.compile(r"event( ?(type|name|kind))?|action|transition")
STATE = re.compile(r".*(queue|in system|inventory|stock|busy|wip|occup).*")
# What each customer spent or saw, such as "queue size at arrival": its rows rightly count the same.
TALLY = re.compile(
    r".* (at|seen)\b.*|(?!.*(\b(n|num|number|people|\w+s) ?waiting$|wait(ing)? ?(list|room)$)).*"
    r"(time|wait|delay|duration|latency|sojourn|stay|minutes|seconds|hours|cost|price).*"
)


def stop(finding: str, *readings: Reading) -> Refusal:
    return Refusal(Cause.AMBIGUOUS, finding, readings)


def as_is(split: Split, meaning: str) -> Reading:
    """--as-is implies no keys, so the reading spells out those that are in use."""
    keys = {"by": list(split.question.by) or None, "replication": split.question.replication}
    return Reading(meaning, keys | {"as_is": True})


def pooled(split: Split) -> Stops:
    """Columns that sort the rows into designs, runs or parts of the model."""
    names = [name for name in split.with_role(Role.LABEL, Role.TEXT) if _sorts_rows(split, name)]
    if not names:
        return
    frame, question, first = split.table.frame, split.question, names[0]
    differ, is_part = _differ(split, first), roles.is_named(first, roles.PART)
    readings = []
    if frame[first].nunique() < len(frame):  # a group of one row has no interval
        meaning = "each is a design, or a part of the model"
        readings.append(Reading(meaning, {"by": [*question.by, *names]}))
    is_named = is_part or roles.is_named(first, roles.DESIGN)
    may_be_runs = not is_named and (not differ or _agree_as_runs(split, first))
    if may_be_runs and not (question.replication or len(names) > 1 or _is_one_timeline(split)):
        readings.append(Reading("each is an independent run of one design", {"replication": first}))
    if not differ or (is_part and not split.states):
        readings.append(as_is(split, "you want one result over all these rows"))
    found = " and ".join(f"{quoted(name)} has {frame[name].nunique():,} values" for name in names)
    yield split.measures, stop(f"the rows may not belong together: the column {found}", *readings)


def _agree_as_runs(split: Split, name: str) -> bool:
    """Correlation alone makes the runs of one design differ by more than their rows suggest."""
    parts = list(rows_by(split.table.frame, [*split.question.by, name]).values())[:MAX_LEVELS]
    for values in list(split.values.values())[:MIN_ROWS]:
        runs = [own[~np.isnan(own)] for own in (values[rows[:SAMPLE]] for rows in parts)]
        if min(map(len, runs)) < 50 or agreement.odd_chain(runs) is not None:
            return False
    return True


def _sorts_rows(split: Split, name: str) -> bool:
    column, known, layout = split.table.frame[name], split.table.known, split.layout
    if name in (*split.table.bad_dates, known.run) or roles.is_named(name, roles.CALENDAR):
        return False
    if column.iloc[: 2 * MAX_GROUPS].nunique() > MAX_GROUPS:
        return False
    codes = pd.factorize(column)[0] + 1  # so that none passes for a count of 0
    own, in_group = codes[split.head], len(pd.unique(codes[layout.group]))
    sizes = np.unique(own, return_counts=True)[1]
    row_per_run = len(layout.runs) == len(codes[layout.group])
    varies_in_run = len(sizes) > 1 and not row_per_run
    if in_group < 2:
        return False
    if roles.is_named(name, roles.RUN) or "seed" in fold(name):
        return varies_in_run and sizes.mean() >= 2  # else it only names the runs, or rows, again
    if roles.is_named(name, roles.DESIGN) or name in (*known.settings, *known.groups):
        return True
    if split.states and varies_in_run and len(sizes) <= MAX_LEVELS:
        return not roles.is_named(name, EVENT) and _marks_separate_logs(split, own)
    if roles.is_named(name, roles.PART):
        return sizes.mean() >= MIN_ROWS and (roles.is_laid_out(own) or _differ(split, name))
    if _is_one_timeline(split) and np.count_nonzero(np.diff(own)) >= len(sizes) > 1:
        return False  # kinds of event, or regimes that come and go, within one run
    if split.others[name] is Role.LABEL:
        return True
    if roles.is_fixed_in_each(codes, layout.runs):
        return in_group < len(layout.runs)
    if row_per_run and sizes.min() == sizes.max() >= 3:
        return True  # as many runs of each, in any order
    is_name = len(sizes) == len(own) > MAX_LEVELS  # of a customer, in each run again
    return not is_name and (roles.is_laid_out(codes[layout.group]) or roles.is_laid_out(own))


def _is_one_timeline(split: Split) -> bool:
    """Whether a clock runs on through all of a run's rows, and few of them share a moment."""
    named = roles.named(split.counters, roles.STEP)
    steps = (np.diff(split.first(name)) for name in [*split.with_role(Role.CLOCK), *named])
    return any(len(own) and not np.any(own < 0) and np.mean(own > 0) > 0.6 for own in steps)


def _marks_separate_logs(split: Split, labels: np.ndarray) -> bool:
    times = split.first(str(split.question.time or split.table.known.clock))
    if np.any(np.diff(times) < 0):
        return roles.is_laid_out(labels)
    codes, values = pd.factorize(labels)[0], split.liveliest(split.table.frame, split.head)
    start_together = np.ptp(times[np.unique(codes, return_index=True)[1]]) == 0
    distinct = start_together or agreement.follows_own_group(codes, values)
    return bool(distinct) and agreement.take_turns(codes, times, values) is False


def _differ(split: Split, name: str) -> bool:
    codes = pd.factorize(split.table.frame[name].iloc[split.head], use_na_sentinel=False)[0]
    measures = map(split.first, split.measures[:MAX_LEVELS])
    return any(agreement.groups_differ(codes, values) for values in measures)


def restarted(split: Split) -> Stops:
    restarts = (find_restart(split, rows) for rows in split.runs)
    if not split.question.restarts and (found := next(filter(None, restarts), None)):
        name, row, is_from_start = found
        readings = [Reading("the later rows replace the earlier ones", {"restarts": "last"})]
        if is_from_start:
            readings.insert(0, Reading("a new, independent run starts there", {"restarts": "runs"}))
        if not split.states:
            readings.append(Reading("one run goes on through it", {"restarts": "keep"}))
        finding = f"the column {quoted(name)} starts to repeat at {split.table.place(row)}"
        yield split.measures, stop(f"{finding}, as after a restart", *readings)


def stacked_logs(split: Split) -> Stops:
    """An event log whose clock starts again wherever another column changes, such as a day."""
    question = split.question
    if not question.time or question.order or question.restarts:
        return
    falls = np.diff(split.first(question.time)) < 0
    for name in split.others:
        changes = np.diff(pd.factorize(split.table.frame[name].iloc[split.head])[0]) != 0
        if falls.any() and changes[falls].all() and changes.sum() <= 2 * falls.sum():
            readings = [Reading("each is a design", {"by": [*question.by, name]})]
            if not question.replication:
                readings.insert(0, Reading("each is an independent run", {"replication": name}))
            yield split.measures, stop(f"the clock starts anew with each {quoted(name)}", *readings)


def event_log(split: Split) -> Stops:
    """A clock moves from event to event, and a measure is named or behaves as a state."""
    if split.states or split.table.known.states:
        return
    clocks = [name for name in split.counters if not roles.is_named(name, roles.INDEX)]
    clocks.sort(key=lambda name: not roles.is_named(name, roles.CLOCK))
    clocks = [name for name in clocks if not roles.is_even(split.first(name))]
    if not clocks:
        return
    clock = next((name for name in clocks if _is_uneven(split.first(name))), None)
    names = [name for name in split.measures if not roles.is_named(name, TALLY)]
    by_event = clock and not roles.is_named(clock, roles.PASSAGE)
    if not (by_event and any(_is_state(split, name, str(clock)) for name in names)):
        names = []
    # Rows for each agent at each step, or for working days, have no clock of events.
    clock = clock or next(iter(roles.named(clocks, roles.CLOCK)), None)
    names = [name for name in split.measures if name in names or _moves_by_one(split, name)]
    if clock and names:
        finding = "the rows look like an event log, in which some states last longer than others"
        held = Reading("each value holds until the next row", {"time": clock})
        yield names, stop(finding, held, as_is(split, "each row is one observation"))


def _is_state(split: Split, name: str, clock: str) -> bool:
    values, stays = np.nan_to_num(split.first(name)), np.nan_to_num(np.diff(split.first(clock)))
    counts = roles.is_whole(values) and (
        roles.is_named(name, STATE) or agreement.go_together(values[1:], values[:-1])
    )
    return counts or agreement.go_together(values[:-1], stays)


def _moves_by_one(split: Split, name: str) -> bool:
    """Whether a count goes up or down by one at a time, as only a log of its changes does.

    Whatever its name: what customers find or leave behind falls or rises by several at once.
    """
    runs = [split.values[name][roles.head(rows)] for rows in split.layout.runs[:MAX_GROUPS]]
    moves = np.abs(np.concatenate([np.diff(run) for run in runs]))
    if not np.isin(moves, (0, 1)).all() or moves.sum() < 30:
        return False
    # Values that are nearly all 0 or 1 cannot jump, so they must change at almost every row.
    sizes = np.sort(np.unique(np.concatenate(runs), return_counts=True)[1])
    return bool(moves.mean() > (0.25 if sizes[:-2].sum() >= MIN_ROWS else 0.9))


def _is_uneven(times: np.ndarray) -> bool:
    steps = np.diff(times)
    moves = steps[steps > 0]
    if len(moves) < max(MIN_ROWS, 3 * int(np.sum(steps < 0))):
        return False
    return bool(np.isclose(moves, np.median(moves)).mean() <= 0.6)


def shuffled(split: Split) -> Stops:
    """Rows out of order hide their autocorrelation, on which the interval rests."""
    question = split.question
    if question.order or question.terminating or len(split.runs) == len(split.table.frame):
        return
    counters = {name: split.first(name) for name in split.counters}
    any_in_order = any(map(_is_in_order, counters.values()))
    for key, keys in counters.items():
        if len(keys) < 20 or _is_in_order(keys) or len(set(keys)) < 0.9 * len(keys):
            continue
        order = np.argsort(keys, kind="stable")
        measures = (np.nan_to_num(split.first(name)) for name in split.measures)
        # Another counter may give an order that is as good, such as that of leaving.
        hidden = (x for x in measures if not (any_in_order and agreement.has_memory(x)))
        if any(agreement.has_memory(x[order]) for x in hidden):
            finding = f"the rows are not in order of {quoted(key)}, on which the interval rests"
            yield split.measures, stop(finding, Reading("they arose in that order", {"order": key}))


def _is_in_order(keys: np.ndarray) -> bool:
    """Roughly, as records that are written on exit are in order of arrival."""
    places = np.argsort(keys[~np.isnan(keys)], kind="stable")
    return bool(np.abs(places - np.arange(len(places))).sum() <= 0.1 * len(places) ** 2)
