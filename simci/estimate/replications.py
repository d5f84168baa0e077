"""The interval for one design: a mean, a quantile or a share, from one run or from several."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simci.estimate import cycles, settling, tails
from simci.estimate.design import Design, by_name, reusable
from simci.estimate.options import Options, Warmup
from simci.estimate.pooling import mean_of, of_series, pooled_mean
from simci.estimate.run import Run
from simci.methods.default import diagnosis
from simci.results import Cause, Interval, Ranking, Refusal, Region

Result = TypeVar("Result", Interval, Region, Ranking)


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
    clock: Iterable[ArrayLike] | None = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Interval:
    """The pooled mean of independent runs, in which a longer run counts for more.

    `runs` has a series, or a single value, for each run, and `times` or `clock` an array for each.
    Give `quantile` or `above` for a quantile, or for the share above a threshold.

    Each run loses a warm-up; `warmups` lists them. Say `terminating=True` if each run is a period
    that ends, such as a day: nothing is then dropped, a trend is no fault, and the error comes from
    the spread between the runs. `method="t"` is the textbook's: Student's t on each run's own
    result, all weighing the same. The rest is as in `interval`.
    """
    options = Options(level, method, warmup, quantile, above, terminating, warmup_time, period)
    design = Design.of_runs(runs, times, clock, "runs", options).warmed_up(options)
    return explained(estimate(design, options), options, "combine(runs", times=times, clock=clock)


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
    clock: Iterable[ArrayLike] | None = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Region:
    """Intervals for several measures of the same runs, which all hold at once (Bonferroni).

    `measures` is {name: runs}, or a table with a row for each run and a column for each measure.
    The result is a box, with its `sides` by name. See `combine`.
    """
    options = Options(level, method, warmup, quantile, above, terminating, warmup_time, period)
    if isinstance(measures, np.ndarray) and measures.ndim == 2:
        measures = dict(enumerate(measures.T))
    named, times, clock = by_name(measures, "measures"), reusable(times), reusable(clock)
    strict = replace(options, level=1 - (1 - options.level) / len(named))
    designs = {n: Design.of_runs(runs, times, clock, str(n), options) for n, runs in named.items()}
    sides = {name: estimate(design.warmed_up(options), strict) for name, design in designs.items()}
    box = Region.box(sides, options.level)
    return explained(box, options, "joint(measures", times=times, clock=clock)


def explained(result: Result, options: Options, call: str, **others: Any) -> Result:
    """The result, with the whole call for each reading of its refusal."""
    if not (result.refusal and result.refusal.readings):
        return result
    return replace(result, reason=options.explain(result.refusal, call, **others))


def estimate(design: Design, options: Options) -> Interval:
    """The interval for one design, whose warm-up is settled."""
    result = of_kept(design.kept, options, derived=False)
    if len(design.runs) > 1 and any(design.cuts):
        result = replace(result, undropped=point(design.runs, options))
        if options.is_mean and options.method == "auto" and options.seeks_warmup:
            result = settling.with_leftover_bias(result, design.runs, design.kept)
    refusal = design.doubt or _too_few_cycles(design, options)
    if refusal := refusal or _unsteady(design, options, result):
        result = result.refusing(refusal)
    return described(result, design, options)


def of_kept(runs: Sequence[Run], options: Options, derived: bool = True) -> Interval:
    """The mean, quantile or share of runs that are taken to be fit for it."""
    if options.method == "t":
        return mean_of(linearised(runs, options, None) or [], options)
    of_mean = mean_of(runs, options, derived=derived)
    if of_mean.cause is Cause.TREND or runs[0].weight == 0:
        return replace(of_mean, mean=point(runs, options))
    if options.quantile is not None:
        return tails.quantile_of(runs, options.quantile, of_mean, options)
    if options.above is not None:
        return tails.share_above(runs, options.above, of_mean, options)
    if options.method == "auto" and (len(runs) > 1 or runs[0].cycles):
        return _within_walls(of_mean, runs)
    return of_mean


def _within_walls(result: Interval, runs: Sequence[Run]) -> Interval:
    """Skewed series that keep returning to one extreme have a wall there, as waits have at zero."""
    if not result.ok or min(run.values.size for run in runs) < diagnosis.FEWEST_VALUES:
        return result
    values = np.concatenate([run.values for run in runs])
    wall = float(min(values.min(), values.max(), key=lambda end: abs(end - result.mean)))
    if not result.contains(wall) or np.count_nonzero(values == wall) < 2 * len(runs):
        return result
    return replace(result, low=wall) if wall < result.mean else replace(result, high=wall)


def described(result: Interval, design: Design, options: Options) -> Interval:
    """The result, with what was used and what was dropped."""
    kept, first = design.kept, design.kept[0]
    n, warmup = sum(run.values.size for run in kept), sum(design.cuts)
    notes, period, warmup_time, duration = result.notes, result.period, None, None
    if design.runs[0].has_clock:
        duration = math.fsum(np.ptp(run.instants) for run in kept) / len(kept)
        pairs = zip(design.runs, kept, strict=True)
        starts = [k.instants[0] - (0 if r.epoch is None else r.instants[0]) for r, k in pairs]
        warmup_time = float(max(starts)) if warmup else 0.0
        if period:  # one that the method saw, in values
            period *= duration / first.series.size
    if first.cycles:
        period, count = first.period, sum(run.cycles for run in kept)
        note = f"over {count:,} whole cycles of {_length(period, design.runs[0])}"
        if left := sum(run.values.size for run in design.runs) - n - warmup:
            note += f", which leaves out {left:,} value(s) at the end"
        if cycles.has_weeks(first.cycle_means):
            week = _length(7 * period, design.runs[0])
            note += f"; they repeat every seven, so a period of {week} gives a narrower interval"
        notes = (note,) if result.ok else ()
    elif period and result.ok:
        notes = (f"a cycle of about {_length(period, first)} was found, and allowed for", *notes)
    return replace(
        result,
        method=options.method,
        n=n,
        warmup=warmup,
        runs=len(kept),
        warmups=tuple(design.cuts),
        terminating=options.terminating,
        warmup_time=warmup_time,
        duration=duration,
        period=period,
        notes=notes,
    )


def _length(period: float, run: Run) -> str:
    if run.epoch is not None:
        return f"{period / 3600:.4g} hours"
    return f"{period:.6g}" if run.has_clock else f"{period:.6g} values"


def point(runs: Sequence[Run], options: Options) -> float:
    """The estimate alone."""
    if options.quantile is not None:
        return tails.point(runs, options.quantile)
    return pooled_mean(runs if options.above is None else tails.marks(runs, options.above))


def linearised(runs: Sequence[Run], options: Options, own: Interval | None) -> list[Run] | None:
    """Runs whose pooled mean errs as the estimate does, or None if a quantile has no such form."""
    if options.method == "t":
        return [Run(np.array([point([run], options)])) for run in runs]
    if options.above is not None:
        return tails.marks(runs, options.above)
    if options.quantile is None:
        return list(runs)
    if own is None or own.slope is None:
        return None
    return [run.holding(np.where(run.values > own.mean, own.slope, 0.0)) for run in runs]


def _too_few_cycles(design: Design, options: Options) -> Refusal | None:
    fewest = cycles.FEWEST if len(design.kept) == 1 else 1
    count = min(run.cycles for run in design.kept)
    if not options.period or options.terminating or count >= fewest:
        return None
    return Refusal(
        Cause.TOO_SHORT,
        f"after its warm-up a run holds {count} whole cycle(s) of {options.period:g}, and it needs "
        f"at least {fewest}; check the period's unit, or run longer",
    )


def _unsteady(design: Design, options: Options, result: Interval) -> Refusal | None:
    """Why the runs show no steady state. A warm-up that the user gave is taken as enough."""
    from simci.methods.default import steadiness  # loads SciPy

    runs, kept = design.runs, design.kept
    if options.method != "auto" or options.terminating:
        return None
    if len(runs) == 1:
        # A running mean shows best in its first steps, which a warm-up has taken away.
        wanders = design.cuts[0] and (result.effective_n or math.inf) < steadiness.FEW_EFFECTIVE
        if wanders and steadiness.is_running_mean(runs[0].blocks):
            return Refusal(Cause.TREND, steadiness.RUNNING_MEAN)
        return None
    if min(run.series.size for run in kept) == 1:
        return None
    average = of_series(settling.average_run(kept), options)
    if average.cause is Cause.TREND:
        finding = f"averaged over the runs, {average.reason}"
        return Refusal(Cause.TREND, finding, (settling.TERMINATING,))
    if not options.seeks_warmup or result.cause is Cause.CONSTANT:
        return None
    if options.period:
        runs = [run.whole_cycles(options.period) for run in runs]
    if not options.is_mean:  # the mean shows it best
        result = replace(mean_of(kept, options), undropped=pooled_mean(runs))
    finding = settling.unsettled(runs, kept, result)
    return settling.ambiguous(finding, runs) if finding else None
