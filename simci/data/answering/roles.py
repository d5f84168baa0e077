"""What each column is for, judged by its name and by how its values move."""

import re
from enum import Enum

import numpy as np
import pandas as pd

from simci.data.reading import fold

SAMPLE = 50_000
MIN_ROWS = 5  # fewer values can rise by chance
FEW_CELLS = 10  # so few in a long table are settings or a summary beside it
MAX_SETTINGS = 20

_RUN = r"rep|repl|replica(te|tion)?|repetition|run|trial|seed|lauf"
_GROUP = (
    r"node|station|server|class|type|group|scenario|design|policy|config|variant|machine|desk"
    r"|destination|priority|knoten"
)
_STEP = r"steps?|ticks?|period|generation"
_COUNTER = (
    r"id|index|idx|#|no|nr|number|row|step|tick|iter(ation)?|obs(ervation)?|customer|job|agent|who"
)
_NUMBERED = r"( ?(id|no|nr|number|index|#)\.?)?"
_UNIT = r"( ?[(\[].*| (ms|s|sec|seconds|min|minutes|h|hours|days))?"
RUN_NAME = re.compile(rf"\[?({_RUN}){_NUMBERED}\]?|(random|rng)[- ]?seed")
GROUP_NAME = re.compile(rf"((original )?customer )?({_GROUP}){_NUMBERED}")
COUNTER_NAME = re.compile(rf"\[?({_COUNTER}){_NUMBERED}\]?|.* id|unnamed: \d+")
STEP_NAME = re.compile(rf"\[?({_STEP})\]?")
# What else counts off the rows of a short run.
SEQUENCE_NAME = re.compile(
    r"(.* )?(second|minute|hour|day|week|month|quarter|year|shift|round|cycle|batch|sample|cust"
    rf"|entity|patient|order|item|part|packet|i|elapsed|column \d+){_NUMBERED}"
)
CLOCK_NAME = re.compile(
    r"(t|now|zeit|(sim(ulation)?|event)? ?(time|clock)|timestamp|.*\bdate|.* at"
    rf"|(arriv|depart|exit|enter|entry|start|end|finish)\w*( time)?){_UNIT}"
)
ARRIVAL_NAME = re.compile(r"(arriv|enter|entry).*")
# The clock of a table with a row for each customer, not for each event.
PASSAGE_NAME = re.compile(r".*\b(arriv|depart|exit|enter|entry|start|end|finish|complet|creat).*")
EVENT_NAME = re.compile(r"event( ?(type|name|kind))?|action|activity|transition")
STATE_NAME = re.compile(r".*(queue|length|in system|level|inventory|stock|busy|wip|state|occup).*")
# What each customer spent or saw, such as "queue size at arrival": its rows rightly count the same.
TALLY_NAME = re.compile(
    r".* (at|seen)\b.*|(?!.*\b(n|num|number|customers|jobs) ?waiting).*"
    r"(time|wait|delay|duration|latency|sojourn|stay|minutes|seconds|hours|cost|price).*"
)
BUSY_COUNT_NAME = re.compile(r"server|machine|desk")


class Role(Enum):
    """Each value completes the phrase "Skipped 'x' (...)"."""

    MEASURE = "a measure"
    COUNTER = "an index"
    CLOCK = "a clock or running total"
    LABEL = "a label or setting"
    TEXT = "text"
    EMPTY = "few or no numbers"
    FIXED = "never changes"
    BOOKKEEPING = "the simulator's own bookkeeping"


def role_of(column: pd.Series, rows: slice | np.ndarray) -> Role:
    """`rows` are those of one run, within which a counter or a clock keeps rising."""
    name = fold(str(column.name))
    if column.dtype.kind == "M":
        return Role.CLOCK
    if column.dtype.kind not in "biuf":
        return Role.TEXT
    values = sample(column, rows)
    if len(values) < FEW_CELLS:
        filled = np.isfinite(column.to_numpy(dtype=float)).sum()
        if filled < min(FEW_CELLS, len(column) / 20):
            return Role.EMPTY
    if _is_fixed(column, values):
        return Role.FIXED
    if not len(values):
        return Role.MEASURE
    whole = column.dtype.kind != "b" and is_whole(values)
    if whole and is_label_name(name):
        return Role.LABEL
    if whole and COUNTER_NAME.fullmatch(name):
        return Role.COUNTER
    steps = np.diff(values)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if CLOCK_NAME.fullmatch(name) and rises:
        # Records written on departure list the arrival times only roughly in order.
        in_order = np.corrcoef(values, np.arange(len(values)))[0, 1] > 0.998
        if rises >= 4 * falls or in_order or name.endswith("date"):
            return Role.CLOCK
    if len(values) < MIN_ROWS:
        if whole and len(steps) and np.all(steps == 1):
            return Role.COUNTER
    elif is_counter(values) and falls <= 0.02 * len(steps):
        return Role.COUNTER if whole else Role.CLOCK
    elif rises > max(0.3 * len(steps), MIN_ROWS) and falls <= 0.005 * len(steps):
        return Role.CLOCK
    if is_swept(column.to_numpy()):
        return Role.LABEL
    if whole and not falls and rises >= FEW_CELLS:  # a step that several rows share
        return Role.COUNTER
    return Role.MEASURE


def roles_of(frame: pd.DataFrame, rows: slice | np.ndarray, clock: str | None) -> dict[str, Role]:
    """As `role_of`, with what the columns say about each other. `clock` is that of --time."""
    found = {str(name): role_of(column, rows) for name, column in frame.items()}
    found |= {clock: Role.CLOCK} if clock else {}
    measures = [name for name, role in found.items() if role is Role.MEASURE]
    labels = [name for name, role in found.items() if role is Role.LABEL]
    by_pattern = [name for name in labels if not is_label_name(name)]
    if not measures:  # then the pattern is that of runs which repeat, or of a state
        found |= dict.fromkeys(by_pattern, Role.MEASURE)
    is_log = bool(clock) or any(
        role is Role.CLOCK
        and not PASSAGE_NAME.fullmatch(fold(name))
        and is_uneven(frame[name], rows)
        for name, role in found.items()
    )
    for name in labels:
        values = sample(frame[name], rows)
        # A state with two values can only take turns, as two settings might.
        turns = name in by_pattern and len(set(values)) == 2 and np.diff(values).all()
        switch = is_log and turns and (0 in values or STATE_NAME.fullmatch(fold(name)))
        if switch or _moves_by_ones(values) or _counts_busy(frame, name, measures):
            found[name] = Role.MEASURE
    return found


def is_label_name(name: str) -> bool:
    return bool(RUN_NAME.fullmatch(fold(name)) or GROUP_NAME.fullmatch(fold(name)))


def is_sequence_name(name: str) -> bool:
    patterns = (COUNTER_NAME, STEP_NAME, CLOCK_NAME, SEQUENCE_NAME)
    return any(pattern.fullmatch(fold(name)) for pattern in patterns)


def is_whole(values: np.ndarray) -> bool:
    return bool(np.all(values == np.rint(values)))


def is_counter(values: np.ndarray) -> bool:
    """Whether nearly all steps are equal and upward."""
    steps = np.diff(values[:SAMPLE].astype(float))
    step = np.median(steps) if len(steps) else 0
    return bool(step > 0 and np.isclose(steps, step, rtol=1e-6, atol=0).mean() >= 0.9)


def is_uneven(clock: pd.Series, rows: slice | np.ndarray) -> bool:
    """Whether a clock moves from event to event, not in fixed steps that rows may share."""
    return not is_counter(pd.unique(sample(clock, rows)))


def is_state(column: pd.Series, rows: slice | np.ndarray) -> bool:
    """Whether this looks like a state, such as a queue's length, logged whenever it changes."""
    name, values = fold(str(column.name)), sample(column, rows)
    if len(values) < MIN_ROWS or not is_whole(values) or TALLY_NAME.fullmatch(name):
        return False
    steps = np.abs(np.diff(values))
    named = bool(STATE_NAME.fullmatch(name))
    return named or ((steps <= 1).mean() > 0.9 and (steps == 1).mean() > 0.6)


def is_swept(values: np.ndarray) -> bool:
    """Whether an experimenter laid these values out: in turns, in blocks, or each equally often.

    A measure with few values does so by chance, the more often the shorter it is.
    """
    levels, n = pd.unique(values[:SAMPLE]), len(values)
    count = len(levels)
    if count < 2 or count > min(n, SAMPLE) / 2 or n <= MIN_ROWS or pd.isna(levels).any():
        return False
    whole = values.dtype.kind != "f" or is_whole(levels)
    if count > max(MAX_SETTINGS, min(n, SAMPLE) / 10):  # as of the days under each design
        return whole and np.array_equal(values[count:], values[:-count])
    counts_events = whole and set(levels) <= set(range(count + 1)) and 0 in levels
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    blocks, lengths = values[starts], np.diff(starts, append=n)
    cycles = np.array_equal(blocks[count:], blocks[:-count])
    if cycles and np.all(lengths[:-1] == lengths[0]) and lengths[-1] <= lengths[0]:
        # Zeros and then ones may be a state that switched, unless the halves are exact.
        return (
            n >= 12 and (count > 2 or n % len(starts) == 0 or lengths[0] == 1) or not counts_events
        )
    if set(levels) <= {0, 1}:
        return False
    if len(starts) <= n / 10 and whole and np.all(blocks[1:] > blocks[:-1]):
        return True
    if len(starts) == count:  # a block each, of which some may have lost runs
        return n >= 4 * count and bool(lengths.min() >= min(0.7 * lengths.max(), 4))
    if (whole and min(levels) <= 0 and max(levels) <= count) or n < (12 if whole else 8):
        return False
    times = pd.Series(values).value_counts()  # in any order, as parallel runs finish
    return bool(count <= MAX_SETTINGS and times.min() == times.max())


def sample(column: pd.Series, rows: slice | np.ndarray) -> np.ndarray:
    """The first finite values of these rows."""
    values = column.iloc[rows if isinstance(rows, slice) else rows[:SAMPLE]].iloc[:SAMPLE]
    numbers = values.dropna().to_numpy().astype(float)
    return numbers[np.isfinite(numbers)]


def go_together(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two columns rise and fall together far more than chance allows."""
    if len(a) < 3 or np.ptp(a) == 0 or np.ptp(b) == 0:
        return False
    # Ranks keep one large value from deciding. Chance gives a correlation of 0, give or take 1/√n.
    return bool(pd.Series(a).rank().corr(pd.Series(b).rank()) > 4 / np.sqrt(len(a)))


def _is_fixed(column: pd.Series, some: np.ndarray) -> bool:
    if len(column) < 2 or (len(some) and np.ptp(some) > 0):
        return False
    return bool(column.min() == column.max())


def _moves_by_ones(values: np.ndarray) -> bool:
    """A count goes up and down one at a time, where a label jumps."""
    moves = np.diff(values)[np.diff(values) != 0]
    if len(moves) < 30 or np.ptp(values) < 2:
        return False
    return bool(min((moves == 1).mean(), (moves == -1).mean()) > 0.47)


def _counts_busy(frame: pd.DataFrame, name: str, measures: list[str]) -> bool:
    """Whether a column such as `server` counts the busy ones, and does not say which one it was.

    While the fewest are busy nobody queues, so some other measure stands still then.
    """
    if not BUSY_COUNT_NAME.fullmatch(fold(name)):
        return False
    head = frame.iloc[:SAMPLE]
    capacity = [c for c in head if fold(c) == "capacity" and head[c].dtype.kind in "iuf"]
    fewest = (head[name] == head[name].min()).to_numpy()
    if not measures or (capacity and (head[name] <= head[capacity[0]]).mean() > 0.99):
        return True
    for other in (head[measure].to_numpy() for measure in measures):
        elsewhere = (other[~fewest] != other[fewest][0]).mean() if not fewest.all() else 0
        no_accident = elsewhere * fewest.sum() > 5 or fewest.mean() < 0.05
        if no_accident and np.all(other[fewest] == other[fewest][0]):
            return True
    return False
