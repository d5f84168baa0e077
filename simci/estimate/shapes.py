"""What the shape of an argument means, and when its parts are not independent runs.

A row of a table is always a run. Where that looks wrong we stop, and never transpose by a guess.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simci.estimate.options import Options
from simci.estimate.ranks import rank_deviate
from simci.estimate.run import Run
from simci.results import Cause, Refusal

_FEW_COLUMNS = 20  # few enough to be measures, and hardly a run
_MANY_DISTINCT = 8  # too many values for two runs to share by chance
_CHANCE = 0.002  # of a false alarm


def is_series(item: Any) -> bool:
    if isinstance(item, float | str | bytes):
        return False
    return isinstance(item, Iterable) and getattr(item, "ndim", 1) > 0


def holds_runs(x: Any) -> bool:
    """Whether `x` is several series. An array with a single column is one."""
    if hasattr(x, "columns") or not is_series(x):
        return False
    return is_series(next(iter(x), None)) and getattr(x, "shape", ())[1:] != (1,)


def doubt(given: Any, runs: Sequence[Run], options: Options) -> Refusal | None:
    """Why these may not be independent runs. The textbook's method takes them as they come."""
    if options.method == "t" or len(runs) == 1:
        return None
    return copies(runs) or _misread(given, runs, options.terminating) or _carried_on(runs)


def copies(runs: Sequence[Run]) -> Refusal | None:
    """Runs that repeat each other, as they do when seeds are used again."""
    means, counts = np.unique([run.mean for run in runs], return_counts=True)
    if means.size in (1, len(runs)):
        return None
    repeats = int(np.gcd.reduce(counts))
    # Counts and shares tie by chance, but hardly all of them equally often.
    steps = np.diff(means) / np.diff(means).min()
    is_discrete = np.allclose(steps, steps.round()) or (means == means.round()).all()
    is_chance = is_discrete and (means.size - 1) * math.log(repeats) < -math.log(_CHANCE)
    rich = [run.values.tobytes() for run in runs if np.unique(run.values).size >= _MANY_DISTINCT]
    if len(set(rich)) == len(rich) and (repeats == 1 or is_chance):
        return None
    return Refusal(
        Cause.OTHER,
        f"the {len(runs):,} runs give only {means.size:,} different results, so some are copies of "
        "others; give each run its own seed, and count each run once",
    )


def _misread(given: Any, runs: Sequence[Run], terminating: bool) -> Refusal | None:
    rows, columns = len(runs), runs[0].values.size
    if any(run.values.size != columns for run in runs):
        return None
    if is_series(next(iter(given))) and not _is_table(given):
        return None
    if columns == 1:
        values = np.array([run.values for run in runs])
        steps = np.diff(values[:, 0])
        is_sorted = (steps >= 0).all() or (steps <= 0).all()
        if terminating or is_sorted or not _rows_follow_each_other(values):
            return None
        return Refusal(
            Cause.AMBIGUOUS,
            f"each of the {rows:,} values is correlated with the next, so they are not independent "
            "replications; if they are one run, call simci.interval(x); if they are replications "
            "that were put in some order, shuffle them",
        )
    table = np.array([run.values for run in runs])
    if rows > columns and _rows_follow_each_other(table):
        seen = "each row is correlated with the next"
    elif columns < _FEW_COLUMNS and not terminating and _columns_differ(table):
        seen = "its columns differ"
    else:
        return None
    return Refusal(
        Cause.AMBIGUOUS,
        f"the table was read as {rows:,} runs of {columns:,} values, but {seen}; if each column is "
        "a run, pass the transpose, as in simci.combine(np.transpose(table)); if each column is a "
        "different measure, call simci.joint(np.asarray(table)); if each row is a period that "
        "ends, call simci.combine(list(np.asarray(table)), terminating=True)",
    )


def _carried_on(runs: Sequence[Run]) -> Refusal | None:
    """The days of one run: each begins as the one before ended. A rank correlation shows it."""
    from scipy.special import ndtri

    if min(run.values.size for run in runs) == 1:
        return None
    ends = [run.values[-(run.values.size // 8 + 1) :].mean() for run in runs[:-1]]
    starts = [run.values[: run.values.size // 8 + 1].mean() for run in runs[1:]]
    if rank_deviate(np.array(ends), np.array(starts)) <= ndtri(1 - _CHANCE / 2):
        return None
    return Refusal(
        Cause.AMBIGUOUS,
        "each run begins much as the one before ended, so they are not independent; if they are "
        "the days of one run, join them and give the day as the period; if they are replications "
        "that were put in some order, shuffle them",
    )


def _is_table(x: Any) -> bool:
    if isinstance(x, list | tuple):
        return all(isinstance(row, list | tuple) for row in x)
    return getattr(x, "ndim", 1) == 2


def _rows_follow_each_other(table: np.ndarray) -> bool:
    """Independent runs are not correlated with their neighbours in the table."""
    from scipy.special import ndtri

    rows = table - table.mean(axis=0)
    if not rows.any():
        return False
    rows /= np.abs(rows).max()
    products = (rows[1:] * rows[:-1]).sum(axis=1)
    # Skewed values make large products by chance, so the larger of two standard errors counts.
    se = max(np.linalg.norm(rows.T @ rows) / math.sqrt(len(rows)), np.linalg.norm(products))
    return bool(products.sum() > ndtri(1 - _CHANCE) * se)


def _columns_differ(table: np.ndarray) -> bool:
    """Friedman's test, on ranks, since measures may be in very different units."""
    from scipy.special import chdtrc

    columns = table.shape[1]
    apart = np.sort(table.min(axis=0))[1:] - np.sort(table.max(axis=0))[:-1]
    if apart.max() > np.ptp(table, axis=0).max():
        return True  # some columns lie far above the others: plain with however few rows
    ranks = np.sign(table[:, :, None] - table[:, None, :]).sum(axis=2)
    statistic = (columns - 1) * (ranks.sum(axis=0) ** 2).sum() / max((ranks**2).sum(), 1)
    return bool(chdtrc(columns - 1, statistic) < _CHANCE)
