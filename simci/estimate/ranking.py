"""Which of several designs is the best: multiple comparisons with the best (Hsu, 1984)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simci.estimate.between import Error
from simci.estimate.comparing import Parts, Side, difference, paired_gap, parts_of, warmed_up
from simci.estimate.design import by_name
from simci.estimate.options import Options, Warmup
from simci.estimate.replications import explained
from simci.results import Cause, FloatArray, Interval, Ranking, Refusal

# Time would grow as the square of the designs. So the leaders are compared with every rival, and
# then the other contenders, up to this many pairs. The rest keep limits that are safe but wider.
_LEADERS, _MOST_PAIRS = 10, 5000


def best(
    designs: Any,
    level: float = 0.95,
    *,
    smallest: bool = True,
    paired: bool = False,
    independent: bool = False,
    method: str = "auto",
    warmup: Warmup = None,
    times: Any = None,
    quantile: float | None = None,
    above: float | None = None,
    terminating: bool = False,
    per: Any = None,
    clock: Any = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Ranking:
    """The designs that may have the smallest mean or, with `smallest=False`, the largest.

    `designs` is {name: one run} or {name: list of runs}; with `independent`, it is {name: a value
    for each replication}. `times`, `clock` and `per` are dicts with the same names. A design that
    trails and has no steady state is set aside. The rest is as in `compare`.
    """
    options = Options(level, method, warmup, quantile, above, terminating, warmup_time, period)
    named = by_name(designs, "designs")
    if len(named) < 2:
        raise ValueError("a ranking needs at least two designs")
    extras = {"times": times, "clock": clock, "per": per}
    times_of, clock_of, per_of = (_named_alike(x, what, named) for what, x in extras.items())
    checked = {
        name: parts_of(name, x, times_of[name], clock_of[name], per_of[name], options, independent)
        for name, x in named.items()
    }
    ranking = _ranked(checked, options, 1 if smallest else -1, paired)
    call = "best(designs" if smallest else "best(designs, smallest=False"
    return explained(ranking, options, call, paired=paired, **extras)


def _named_alike(table: Any, what: str, designs: dict[Any, Any]) -> dict[Any, Any]:
    named = dict.fromkeys(designs) if table is None else by_name(table, what)
    if named.keys() != designs.keys():
        raise ValueError(f"{what} must have the same names as designs")
    return named


def _ranked(designs: dict[Any, Parts], options: Options, sign: int, paired: bool) -> Ranking:
    warmed = dict(zip(designs, warmed_up(designs, options, paired), strict=True))
    own = {name: Side.of(parts, options).own for name, parts in warmed.items()}
    names = sorted(own, key=lambda name: np.nan_to_num(sign * own[name].mean, nan=math.inf))
    unsteady = {n: own[n] for n in names if own[n].cause in (Cause.TREND, Cause.AMBIGUOUS)}
    if unsteady and names[0] not in unsteady:
        rest = {name: parts for name, parts in designs.items() if name not in unsteady}
        ranking = _ranked(rest, options, sign, paired)
        return replace(ranking, set_aside=unsteady | ranking.set_aside)

    # Only the true best's comparisons must hold, so the chance of a miss is split k - 1 ways
    # (Bonferroni), and spent on one side.
    risk = (1 - options.level) / max(len(names) - 1, 1)
    strict = replace(options, level=max(1 - 2 * risk, 1e-9))
    sides = [_exact_if_constant(Side.of(warmed[name], strict)) for name in names]
    unfit = {name: side.own for name, side in zip(names, sides, strict=True) if not side.own.ok}
    lows = np.full((len(names), len(names)), -np.inf)
    gaps: dict[tuple[int, int], Interval] = {}
    if not unfit:
        lows, gaps = _lower_limits(sides, sign, paired)
        unfit = {f"{names[i]} minus {names[j]}": gap for (i, j), gap in gaps.items() if not gap.ok}
    refusal = Refusal.of_parts(unfit) if unfit else None
    may_be_best, low, high = _against_the_best(lows)

    intervals = {}
    for i, name in enumerate(names):
        rival = names[min(1, len(names) - 1)] if i == 0 else names[0]
        lower, upper = sorted(float(sign * end + 0.0) for end in (low[i], high[i]))
        result = Interval(
            own[name].mean - own[rival].mean, lower, upper, options.level, own[name].n
        )
        result = replace(
            result,
            method=options.method,
            warmup=own[name].warmup,
            runs=own[name].runs,
            terminating=options.terminating,
        )
        intervals[name] = result.refusing(refusal) if refusal else result
    notes = []
    if not refusal and any(gap.se == 0 for gap in [*gaps.values(), *(s.own for s in sides)]):
        notes.append(
            "a result or a difference that never varied is taken as exact; an event too rare for "
            "these runs could still change it"
        )
    return Ranking(
        names[0],
        [name for i, name in enumerate(names) if refusal or may_be_best[i]],
        intervals,
        {name: own[name] for name in names},
        options.level,
        smallest=sign > 0,
        paired=paired,
        ok=refusal is None,
        reason=refusal.finding if refusal else "",
        warnings=tuple(f"in {name}, {w}" for name in names for w in own[name].warnings),
        notes=tuple(notes),
        refusal=refusal,
        gaps={names[i]: gap for (i, j), gap in gaps.items() if j == 0},
    )


def _exact_if_constant(side: Side) -> Side:
    """One run that never varies may yet do so. Several that agree are taken at their word."""
    is_exact = side.own.cause is Cause.CONSTANT and side.own.runs > 1
    return replace(side, own=_exact(side.own)) if is_exact else side


def _exact(result: Interval) -> Interval:
    mean = result.mean
    return replace(result, low=mean, high=mean, ok=True, reason="", refusal=None, se=0.0)


def _lower_limits(
    sides: list[Side], sign: int, paired: bool
) -> tuple[FloatArray, dict[tuple[int, int], Interval]]:
    """Row i has lower limits for design i minus each other one, where smaller is better.

    The designs come in order of merit. Also returns the differences that were worked out.
    """
    means = np.array([sign * side.own.mean for side in sides])
    downs, ups = np.array([side.own.distances[::sign] for side in sides]).T
    # The sum of two errors bounds that of their difference, however they are correlated.
    lows = means[:, None] - means - (np.add if paired else np.hypot).outer(downs, ups)
    np.fill_diagonal(lows, -np.inf)
    gaps: dict[tuple[int, int], Interval] = {}
    for j, ahead in enumerate(sides):
        if len(gaps) > _MOST_PAIRS:
            break
        if j >= _LEADERS and lows[j].max() > 0:
            continue
        for i, behind in enumerate(sides[j + 1 :], j + 1):
            gap = paired_gap(behind, ahead) if paired else _unpaired_gap(behind.own, ahead.own)
            if gap.cause is Cause.CONSTANT:
                # Designs that have not yet parted may do so, within their own errors.
                gap = _exact(gap) if gap.mean else difference(behind.own, ahead.own)
            gaps[i, j] = gap
            least, most = sorted([sign * gap.low, sign * gap.high])
            lows[i, j], lows[j, i] = least, -most
    return lows, gaps


def _unpaired_gap(a: Interval, b: Interval) -> Interval:
    """Welch's difference, in which each design keeps the far limit of its own skew.

    Skews that cancel would do for a two-sided interval, whose misses even out. A ranking spends
    all of its risk on one side: that a design has been unlucky with its long tail.
    """
    gap = difference(a, b)
    if gap.skew is None:
        return gap
    (a_down, a_up), (b_down, b_up) = (
        Error(own.se or 0, gap.df, own.skew or 0).distances(gap.level) for own in (a, b)
    )
    down, up = math.hypot(a_down, b_up), math.hypot(a_up, b_down)
    return replace(gap, low=gap.mean - down, high=gap.mean + up)


def _against_the_best(lows: FloatArray) -> tuple[np.ndarray, FloatArray, FloatArray]:
    """Which designs may be the smallest, and limits for each minus the smallest of the others.

    Suppose that design b is the best, and that its row holds. Then b is among the contenders, and
    another design i trails it by at most -lows[b, i]. We do not know b, so we try every contender.
    """
    worst = lows.max(axis=1)
    may_be_best = worst <= 0
    rivals = may_be_best[:, None] & ~np.eye(len(lows), dtype=bool)
    high = np.where(rivals, -lows, 0).max(axis=0).clip(min=0)
    return may_be_best, worst.clip(max=0), high
