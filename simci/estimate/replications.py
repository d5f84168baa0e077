"""One interval from several independent runs of the same model, or one for each of its measures."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simci.estimate import course, quantiles
from simci.estimate.design import Ask, Design, average_run
from simci.estimate.one_run import after_warmup
from simci.estimate.pooling import pool, pooled_mean
from simci.estimate.run import Run, Warmup
from simci.methods.default import diagnosis
from simci.results import Interval, Region


def combine(
    runs: Iterable[ArrayLike],
    level: float = 0.95,
    method: str = "auto",
    warmup: Warmup = None,
    times: Iterable[ArrayLike] | None = None,
    quantile: float | None = None,
    above: float | None = None,
    *,
    terminating: bool = False,
) -> Interval:
    """The pooled mean of independent runs, in which a longer run counts for more.

    `runs` has a series, or a single figure, for each run, and `times` an array for each. Give
    `quantile` or `above` for a quantile, or for the share above a threshold.

    Each run loses a warm-up; `details["warmups"]` lists them. Say `terminating=True` if each run is
    a period that ends, such as a day: nothing is then dropped, a trend is no fault, and the error
    comes from the spread between the runs.

    `method="t"` is the textbook's: Student's t on each run's own figure, all weighing the same.
    """
    ask = Ask(level, method, warmup, quantile, above, terminating)
    return course.advised(estimate(Design.checked(runs, times).warmed_up(ask), ask))


def joint(
    measures: Any,
    level: float = 0.95,
    method: str = "auto",
    warmup: Warmup = None,
    times: Iterable[ArrayLike] | None = None,
    quantile: float | None = None,
    above: float | None = None,
    *,
    terminating: bool = False,
) -> Region:
    """Intervals for several measures of the same runs, which all hold at once (Bonferroni).

    `measures` is {name: runs}, or a table with a row for each run and a column for each measure.
    The result is a box, and `details["intervals"]` has its sides by name. See `combine`.
    """
    named = by_name(measures, "measures")
    level = Ask(level).level
    strict, clocks = 1 - (1 - level) / len(named), None if times is None else list(times)
    ask = Ask(strict, method, warmup, quantile, above, terminating)
    sides = {
        name: course.advised(estimate(Design.checked(runs, clocks, str(name)).warmed_up(ask), ask))
        for name, runs in named.items()
    }
    center, low, high = np.array([(s.mean, s.low, s.high) for s in sides.values()]).T
    reasons = [f"in {name}, {side.reason}" for name, side in sides.items() if not side.ok]
    shortest = min(sides.values(), key=lambda side: side.n)
    if reasons:
        low = high = np.full(len(sides), np.nan)
    return Region(
        center,
        low,
        high,
        level,
        shortest.n,
        method=method,
        warmup=shortest.warmup,
        ok=not reasons,
        reason="; ".join(reasons),
        warnings=tuple(f"in {name}, {w}" for name, side in sides.items() for w in side.warnings),
        details={"intervals": sides},
    )


def by_name(table: Any, what: str) -> dict[Any, Any]:
    """A dict, a frame's columns, or an array's columns by number."""
    if isinstance(table, np.ndarray) and table.ndim == 2 and what == "measures":
        table = dict(enumerate(table.T))
    if not (isinstance(table, Mapping) or hasattr(table, "items")):
        raise ValueError(f"{what} must be a dict of name: runs, or a frame with a column for each")
    pairs = list(table.items())
    if not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError(f"{what} must not be empty, and each needs a name of its own")
    return dict(pairs)


def estimate(design: Design, ask: Ask) -> Interval:
    """The interval for one design, whose warm-up is settled."""
    runs, cuts = design.runs, design.cuts
    if is_one_steady_run(design, ask):
        result = _of_one_run(runs[0], cuts[0], ask)
    else:
        n = sum(run.values.size for run in design.kept)
        result = _checked_for_trend(_of_runs(design.kept, ask), design, ask)
        warnings = result.warnings + diagnosis.long_warmup(sum(cuts), n)
        result = replace(result, method=ask.method, n=n, warmup=sum(cuts), warnings=warnings)
    details = result.details | {"runs": len(runs), "warmups": cuts}
    return replace(result, warnings=design.doubts + result.warnings, details=details)


def is_one_steady_run(design: Design, ask: Ask) -> bool:
    return len(design.runs) == 1 and not ask.terminating and ask.method != "t"


def linearised(runs: Sequence[Run], ask: Ask, result: Interval) -> list[Run] | None:
    """Runs whose pooled mean errs as the estimate does, or None if a quantile has no such form."""
    if ask.method == "t":
        return [Run(np.array([_point([run], ask)])) for run in runs]
    if ask.above is not None:
        return [run.above(run.threshold(ask.above)) for run in runs]
    if ask.quantile is None:
        return list(runs)
    if "slope" not in result.details:
        return None
    marks = [run.above(result.mean) for run in runs]
    return [replace(run, values=run.values * result.details["slope"], kind=float) for run in marks]


def _of_one_run(run: Run, cut: int, ask: Ask) -> Interval:
    if ask.quantile is None and ask.above is None:
        return after_warmup(run, cut, ask.level, ask.method)
    return quantiles.of_one_run(run, cut, ask.level, ask.quantile, ask.above, ask.method)


def _of_runs(runs: list[Run], ask: Ask) -> Interval:
    mean_of = partial(pool, level=ask.level, method=ask.method, terminating=ask.terminating)
    if ask.method == "t":
        return mean_of([Run(np.array([_point([run], ask)])) for run in runs])
    if ask.above is not None:
        return quantiles.share_above(runs, ask.above, mean_of)
    of_mean = mean_of(runs)
    if ask.quantile is None:
        return of_mean
    if not of_mean.ok:
        return replace(of_mean, mean=_point(runs, ask))
    return quantiles.invert_shares(runs, ask.quantile, mean_of)


def _point(runs: Sequence[Run], ask: Ask) -> float:
    """The estimate alone."""
    if ask.method == "t" and len(runs) > 1:
        return math.fsum(_point([run], ask) for run in runs) / len(runs)
    if ask.quantile is not None:
        return quantiles.point(runs, ask.quantile)
    if ask.above is not None:
        runs = [run.above(run.threshold(ask.above)) for run in runs]
    return pooled_mean(runs)


def _checked_for_trend(result: Interval, design: Design, ask: Ask) -> Interval:
    """Runs of a steady state neither drift on average nor rise and fall together."""
    kept = design.kept
    if ask.terminating or len(kept) == 1 or all(run.values.size == 1 for run in design.runs):
        return result
    found: dict[str, Any] = {
        "undropped": _point(design.runs, ask),
        "course": course.is_shared(kept),
    }
    if ask.method == "auto":
        average = after_warmup(average_run(kept), 0, ask.level)
        if average.details.get("trend"):
            result = result.withdrawn(f"averaged over the runs, {average.reason}")
            found |= {"course": True, "trend": True}
    return replace(result, details=result.details | found)
