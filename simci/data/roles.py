"""What each column is for. A numeric one is a measure, unless it counts up or labels the rows.

The lists of names are those of docs/command-line.md. They are matched against `fold`ed names.
"""

import math
import re
from collections.abc import Iterable
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simci.data.reading import fold

Rows = Any
"""An array of positions in a table. A slice stands for them all, and costs no copy."""

SAMPLE = 50_000  # rows on which a pattern is judged
MIN_ROWS = 5  # fewer values can rise by chance
FEW_CELLS = 10  # so few in a long table are settings or a summary beside it
MAX_LEVELS = 20

DESIGN_NAMES = ("scenario", "design", "policy", "strategy", "treatment", "variant", "config")
SEED_NAME = "((random|rng)[- ]?)?seed"


def _names(*words: str) -> re.Pattern[str]:
    """Any of these, also as in "[run number]", "RunId" or ".chain"."""
    return re.compile(rf"[\[.]?({'|'.join(words)})( ?(id|no|nr|number|index|name|#)\.?)?\]?")


SEED = _names(SEED_NAME)
RUN = _names("chain", "replica(tion|te)?", "rep(etition)?", "run", "trial", SEED_NAME)
CHAIN = _names("chain")
DESIGN = _names(*DESIGN_NAMES, "configuration")
PART = _names("node", "station", "ward", "resource", "site", "metric", "variable")
STEP = _names("(time ?)?steps?", "ticks?", "period", "generation", "iter(ation)?", "draw", "sweep")
INDEX = _names(
    *("id", "index", "idx", "#", "i", "no", "nr", "number", "row", "obs(ervation)?", "sample"),
    *("customer", "patient", "entity", "job", "agent", "who", ".* id", "agentid", r"unnamed: \d+"),
)
ID = _names("(.* |agent)?id")
CALENDAR = _names(
    "(.* )?(minute|hour|shift|day|weekday|dow|week|weekend|month|quarter|season|year)( of .*)?"
)
DAY = _names("day")
HOUR = _names("hour( of (the )?day)?")
_PASSAGE = "arriv|depart|exit|enter|entry|start|begin|end|finish|complet|creat"
_UNIT = r"( ?[(\[].*| (ms|s|sec|seconds|min|minutes|h|hours|days))?"
CLOCK = re.compile(
    r"(t|now|elapsed|(sim(ulation)?|event)? ?(time|clock)|timestamp|.*\bdate|.* at"
    rf"|({_PASSAGE})\w*(?<!s)( time)?){_UNIT}"
)
PASSAGE = re.compile(rf".*\b({_PASSAGE}).*")  # the clock of a row for each customer, not each event
LABELS = RUN, DESIGN, PART
COUNTERS = INDEX, STEP, CALENDAR, CLOCK


class Role(Enum):
    """Each value completes the phrase "Skipped 'x' (...)"."""

    MEASURE = "a measure"
    INDEX = "an index"
    CLOCK = "a clock or running total"
    LABEL = "a label or setting"
    TEXT = "text"
    EMPTY = "few or no numbers"
    FIXED = "never changes"
    BOOKKEEPING = "the simulator's own bookkeeping"


def is_named(name: str | None, *patterns: re.Pattern[str]) -> bool:
    folded = fold(name or "")
    return any(pattern.fullmatch(folded) for pattern in patterns)


def named(names: Iterable[str], *patterns: re.Pattern[str]) -> list[str]:
    return [name for name in names if is_named(name, *patterns)]


class Layout(NamedTuple):
    """The rows on which a column's pattern is judged."""

    run: Rows  # the longest or, if each is one row, all those of `group`
    group: Rows  # the one with the most runs
    runs: list[Rows]  # of that group
    groups: list[Rows]


def role_of(column: pd.Series, layout: Layout) -> Role:
    name = str(column.name)
    if column.dtype.kind == "M":
        return Role.CLOCK
    if column.dtype.kind not in "biuf":
        return Role.TEXT
    values = column.to_numpy()[head(layout.run)].astype(float)
    values = values[np.isfinite(values)]
    if len(values) < FEW_CELLS:
        filled = np.isfinite(column.to_numpy(dtype=float)).sum()
        if filled < min(FEW_CELLS, len(column) / 20):
            return Role.EMPTY
    if len(column) > 1 and len(set(values[:50])) < 2 and column.min() == column.max():
        return Role.FIXED
    whole, counts_rows = is_whole(values), is_named(name, *COUNTERS)
    if whole and is_named(name, *LABELS):
        return Role.LABEL
    if not counts_rows and _is_setting(column.to_numpy(), layout):
        return Role.LABEL
    if _counts_up(values) or (counts_rows and _counts_roughly(column, values)):
        return Role.INDEX if whole and not is_named(name, CLOCK) else Role.CLOCK
    return Role.MEASURE


def _counts_up(values: np.ndarray) -> bool:
    """A few falls are restarts. A count that rises but seldom has none."""
    steps = np.diff(values)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    if len(values) < MIN_ROWS:
        return False
    if is_even(values):
        return falls <= 0.02 * len(steps)
    if not falls:
        return rises >= FEW_CELLS
    return rises > 0.3 * len(steps) and falls <= 0.005 * len(steps)


def _counts_roughly(column: pd.Series, values: np.ndarray) -> bool:
    """Enough for a column with a counter's name: it starts again, or is out of order."""
    steps = np.diff(values)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    if rises >= 4 * falls or abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 0.998:
        return True
    if is_whole(values) and is_named(str(column.name), INDEX):
        # A "number" or a "sample" may be a count, of which some values are commoner than others.
        repeats = np.unique(values, return_counts=True)[1]
        if is_named(str(column.name), ID) or repeats.max() == np.median(repeats):
            return True
    return is_laid_out(column.to_numpy())


def _is_setting(values: np.ndarray, layout: Layout) -> bool:
    """Whether an experimenter chose these values: they are round, and they are laid out."""
    own, runs = values[layout.group], len(layout.runs)
    levels = np.sort(pd.unique(own[:SAMPLE])).astype(float)
    if len(levels) > max(runs, 2 * MAX_LEVELS) or np.isnan(levels).any():
        return False
    stepped = len(levels) > 2 and is_even(levels)
    are_round = is_whole(levels) or all(float(f"{v:.3g}") == v for v in levels.round(12))
    if not (stepped or are_round or len(levels) <= runs / 2):  # or several runs share each
        return False
    if len(levels) == 1:
        return is_fixed_in_each(values, layout.groups)
    if is_laid_out(own) or (len(values[layout.run]) >= 40 and is_laid_out(values[layout.run])):
        return True
    if len(own) == runs:  # then only even steps tell a setting from a result or a count
        return stepped and MIN_ROWS <= len(levels) == runs and levels[1] - levels[0] != 1
    return is_fixed_in_each(values, layout.runs) and (stepped or len(levels) <= runs / 2)


def is_fixed_in_each(values: np.ndarray, parts: list[Rows]) -> bool:
    """Whether a column keeps one value throughout each of several runs or groups."""
    if len(parts) < 2 or sum(map(len, parts)) < MIN_ROWS * len(parts):
        return False
    return all((values[rows] == values[rows][0]).all() for rows in parts)


def is_laid_out(values: np.ndarray) -> bool:
    """Whether a few values come in turns, in blocks, or each equally often.

    A measure with few values does so by chance, the more often the shorter it is. Small counts
    do so most, and so need the plainest pattern.
    """
    levels, n = pd.unique(values[:SAMPLE]), len(values)
    count = len(levels)
    if not 2 <= count <= min(n, SAMPLE) / 2 or n <= MIN_ROWS or pd.isna(levels).any():
        return False
    small_counts = is_whole(levels.astype(float)) and min(levels) <= 0 and max(levels) <= count
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    blocks, lengths = values[starts], np.diff(starts, append=n)
    in_turns = np.array_equal(blocks[count:], blocks[:-count])
    if in_turns and np.all(lengths[:-1] == lengths[0]) and lengths[-1] <= lengths[0]:
        exact = count > 2 or lengths[0] == 1 or lengths[-1] == lengths[0]
        return not small_counts or (n >= 12 and exact)
    if len(starts) == count and n >= 4 * count:  # a block each, of which some may have lost rows
        least = 0.7 * lengths.max()
        return bool(lengths.min() >= (least if small_counts else min(least, 4)))
    if small_counts or count > MAX_LEVELS or n < 12:
        return False
    # In any order, as parallel runs finish. Random draws from 1, 2, ... may well do so too.
    chance = math.sqrt(count) / (2 * math.pi * n / count) ** ((count - 1) / 2)
    if set(levels) <= set(range(count + 2)) and chance > 0.002:
        return False
    return len(set(pd.Series(values).value_counts())) == 1


def is_whole(values: np.ndarray) -> bool:
    return bool(np.all(values == np.rint(values)))


def is_even(values: np.ndarray) -> bool:
    """Whether nearly all steps are equal and upward."""
    steps = np.diff(values[:SAMPLE].astype(float))
    step = np.median(steps) if len(steps) else 0
    return bool(step > 0 and np.mean(np.abs(steps - step) <= 1e-6 * step) >= 0.9)


def head(rows: Rows) -> Rows:
    return slice(SAMPLE) if isinstance(rows, slice) else rows[:SAMPLE]
