"""Tests of whether runs, chains or groups of rows belong together.

A positive result stops an answer, so each test is set to fire by chance about once in 10,000.
"""

from collections.abc import Sequence

import numpy as np

from simci.estimate.comparing import compare
from simci.estimate.ranks import midranks, rank_deviate
from simci.results import FloatArray

_SURE = 0.9999
_Z = 4.0  # a normal deviate of about that rarity


def go_together(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two series have a rank correlation, of either sign, far beyond chance."""
    return abs(rank_deviate(a, b)) > _Z


def has_memory(values: np.ndarray) -> bool:
    """Whether neighbouring values are alike, as those of independent runs are not."""
    return rank_deviate(values[1:], values[:-1]) > _Z


def groups_differ(codes: np.ndarray, values: FloatArray) -> bool:
    """Whether the groups 0, 1, ... have different levels (Kruskal and Wallis's test)."""
    from scipy.special import chdtri

    codes, values = codes[~np.isnan(values)], values[~np.isnan(values)]
    ranks, sizes = midranks(values), np.bincount(codes)
    present = sizes > 0
    if present.sum() < 2 or not np.ptp(ranks):
        return False
    sums = np.bincount(codes, ranks - ranks.mean())[present]
    return bool(np.sum(sums**2 / sizes[present]) / ranks.var() > chdtri(len(sums) - 1, 1 - _SURE))


def stuck_chain(chains: Sequence[FloatArray]) -> int | None:
    """A chain that stands still through its second half, while most others keep moving."""
    moves = np.array([np.count_nonzero(np.diff(chain[chain.size // 2 :])) for chain in chains])
    moving = moves[moves > 0]
    is_stuck = 0 < len(moving) < len(chains) and moving.min() >= 30
    return int(moves.argmin()) if is_stuck else None


def odd_chain(chains: Sequence[FloatArray]) -> int | None:
    """The chain farthest from the middle one, if their own errors cannot explain the gap."""
    halves = [chain[chain.size // 2 :] for chain in chains]
    means = np.array([half.mean() for half in halves])
    middle = int(np.argsort(means)[(len(means) - 1) // 2])
    odd = int(np.abs(means - means[middle]).argmax())
    # A gap that is small beside the draws' spread matters little, and the interval allows for it.
    if abs(means[odd] - means[middle]) <= 0.5 * min(halves[odd].std(), halves[middle].std()):
        return None
    if halves[odd].min() > halves[middle].max() or halves[odd].max() < halves[middle].min():
        return odd if min(halves[odd].size, halves[middle].size) >= 50 else None
    gap = compare(chains[odd], chains[middle], _SURE)
    return odd if gap.ok and not gap.contains(0) else None


def end_matters(runs: Sequence[FloatArray], times: Sequence[FloatArray]) -> bool:
    """Whether logs of changes seem to share an end, and their last states would move the mean.

    A log whose last row repeats its state has marked its own end.
    """
    lasts = np.array([clock[-1] for clock in times])
    if any(clock[0] == clock[-1] for clock in times):
        return True
    if all(run.size > 1 and run[-1] == run[-2] for run in runs):
        return False
    lost, holds = lasts.max() - lasts, [np.diff(clock) for clock in times]
    if lost.max() > 2 * max(hold.max() for hold in holds):
        return False  # no state lasts so long, so the runs differ in length
    areas = np.array([run[: hold.size] @ hold for run, hold in zip(runs, holds, strict=True)])
    spans = np.array([hold.sum() for hold in holds])
    whole = (areas + lost * [run[-1] for run in runs]) / (spans + lost)
    shift = np.average(whole, weights=spans + lost) - areas.sum() / spans.sum()
    return bool(abs(shift) > 0.5 * whole.std(ddof=1) / np.sqrt(len(runs)) > 0 and len(runs) > 2)


def take_turns(codes: np.ndarray, times: FloatArray, values: FloatArray) -> bool | None:
    """Whether groups take turns on one timeline, as shifts do, or run side by side, as wards do.

    The rows are in order of time, and `codes` numbers their groups in order of appearance. None
    means that the rows do not tell.
    """
    firsts = np.unique(codes, return_index=True)[1]
    switches = np.flatnonzero(np.diff(codes)) + 1
    if len(firsts) == 1:
        return True
    if np.ptp(times[firsts]) == 0:
        return False
    if len(switches) == len(firsts) - 1:
        return True
    rounds = np.diff(times[switches[codes[switches] == codes[switches[0]]]])
    low, usual, high = np.percentile(rounds, [25, 50, 75]) if len(rounds) > 2 else (0, 0, 0)
    if high - low < 0.2 * usual and len(codes) >= 1.5 * len(switches):
        return True  # each group's turn comes round by the clock
    if np.mean(times[switches] == times[switches - 1]) > 0.5:
        return False
    follows = follows_own_group(codes, values)
    if follows is False:
        return True
    chance = (len(codes) - 1) * (1 - np.sum((np.bincount(codes) / len(codes)) ** 2))
    in_rhythm = len(switches) > 2 and np.ptp(np.diff(switches)) == 0
    at_random = len(switches) >= min(0.75 * chance, chance - 2 * np.sqrt(chance))
    is_count = bool(np.all(values == np.rint(values)))
    return False if (at_random and not in_rhythm) or (follows and is_count) else None


def follows_own_group(codes: np.ndarray, values: FloatArray) -> bool | None:
    """Whether a value lies nearer to its own group's last one than to the row above (a sign test).

    False means nearer to the row above, and None neither.
    """
    order = np.argsort(codes, kind="stable")
    same = codes[order[1:]] == codes[order[:-1]]
    rows, earlier = order[1:][same], order[:-1][same]
    own, above = (np.abs(values[rows] - values[other]) for other in (earlier, rows - 1))
    # A log of changes never repeats its state, so a tie speaks against that reading.
    own, above = (np.where(step == 0, np.inf, step) for step in (own, above))
    nearer, farther = int(np.sum(own < above)), int(np.sum(own > above))
    return nearer > farther if abs(nearer - farther) > _Z * np.sqrt(nearer + farther) else None
