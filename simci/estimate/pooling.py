"""The mean of one run, or the common mean of independent runs, after their warm-up."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simci import methods
from simci.estimate import between, cycles
from simci.estimate.between import Error
from simci.estimate.options import Options
from simci.estimate.run import Run
from simci.methods.default import diagnosis
from simci.methods.default.blocks import Blocks
from simci.results import Cause, FloatArray, Interval

# From this many runs on, the spread of their means is the better guide to the error.
MANY_RUNS = 10
# So many runs of counts are not all 0 or 1 by chance.
_SURELY_FLAGS = 30
# At this effective sample size a run's skew is mostly unseen, and pooling takes none of it away.
_FEW_SURGES = 6
ONE_RUN = (
    "one run says nothing of how much runs differ; make several, each with its own seed, and say "
    "which values belong to which"
)


def pooled_mean(runs: Sequence[Run]) -> float:
    """A longer run weighs more. Exact sums keep the runs' order from changing the last digit."""
    return runs[0].mean if len(runs) == 1 else _pooled(*_means_and_shares(runs))


def _means_and_shares(runs: Sequence[Run]) -> tuple[FloatArray, FloatArray]:
    lengths = [run.weight for run in runs]
    return np.array([run.mean for run in runs]), np.array(lengths) / math.fsum(lengths)


def _pooled(means: FloatArray, shares: FloatArray) -> float:
    origin = float(means.min())
    return origin + math.fsum(((means - origin) * shares).tolist())


def pulls_of(runs: Sequence[Run], sizes: FloatArray | None = None) -> tuple[FloatArray, float]:
    """Each run's pull on the pooled mean, and their degrees of freedom.

    `sizes` are what the runs weigh in the estimate, if that is not their length.
    """
    means, shares = _means_and_shares(runs)
    weights = shares if sizes is None else sizes / math.fsum(sizes)
    deviations = shares * (means - _pooled(means, shares))
    return between.pulls(deviations, weights), between.degrees_of_freedom(weights)


def mean_of(
    runs: Sequence[Run], options: Options, sizes: FloatArray | None = None, derived: bool = True
) -> Interval:
    """The interval for the runs' mean.

    A trend is judged on the user's own values, and not again on a series `derived` from them.
    """
    if len(runs) > 1 or options.flat_is_runs:
        return _between(runs, options, sizes)
    return of_series(runs[0], options, derived)


def of_series(run: Run, options: Options, derived: bool = False) -> Interval:
    """The method's interval from the values within one run."""
    x, level = run.series, options.level
    if run.weight == 0:
        return Interval.refused("no time passes between the events", x[0], level, 0)
    method = methods.find("interval", options.method)
    if options.method in methods.OWN:
        # The warm-up rule has often made the blocks already.
        result = method(run.blocks, level, refuse_trend=not derived)
        if run.cycles >= cycles.FEWEST:
            # The method's notes are of the series without its profile, which the user never saw.
            result = replace(cycles.with_skew(result, run.values), notes=())
    elif reason := diagnosis.without_spread(x.min(), x.max(), x.size):
        return Interval.refused(reason, x.mean(), level, 0, Cause.CONSTANT)
    else:
        result = method(x, level, **options.of_method)
    if result.low >= result.high:
        return result.withdrawn(diagnosis.ROUNDING, Cause.CONSTANT)
    return result


def _between(runs: Sequence[Run], options: Options, sizes: FloatArray | None) -> Interval:
    """An interval from the spread between the runs, and within them if they are few and steady."""
    count, mean, level = len(runs), pooled_mean(runs), options.level
    if count == 1:
        return Interval.refused(ONE_RUN, mean, level, 0, Cause.TOO_SHORT)
    ordered = sorted(runs, key=lambda run: (run.mean, run.weight))
    moments = Blocks.of(np.concatenate([run.series for run in ordered])).moments()
    error = Error.of(*pulls_of(runs, sizes))
    if moments.lowest == moments.highest == 0:
        limit, words = between.no_event(count, level, f"from the {count:,} runs")
        reason = (
            f"the results are constant: all {moments.n:,} values are 0, so they show no error; if "
            f"they mark a rare event, {words}; add runs until a few dozen have occurred"
        )
        return Interval.refused(reason, mean, level, 0, Cause.CONSTANT, upper_limit=limit)
    if reason := diagnosis.without_spread(moments.lowest, moments.highest, moments.n):
        cause = Cause.CONSTANT if moments.lowest == moments.highest else Cause.OTHER
        return Interval.refused(reason, mean, level, 0, cause)
    is_tied = error.se**2 <= 1e-24 * moments.variance
    if is_tied and all(np.array_equal(run.series, runs[0].series) for run in runs):
        reason = "all the runs have the same mean; check that each has its own seed"
        return Interval.refused(reason, mean, level, 0, Cause.CONSTANT)
    if not is_tied and error.se * math.sqrt(count) <= 4 * np.spacing(abs(mean)):
        return Interval.refused(diagnosis.ROUNDING, mean, level, 0, Cause.CONSTANT)

    each = []
    if count < MANY_RUNS and not options.flat_is_runs and moments.n > count:
        each = [of_series(run, options, derived=True) for run in ordered]
    if each and all(own.ok and own.se and own.df > 0 for own in each):
        result = _from_within(ordered, each, error, mean)
    elif is_tied and count >= MANY_RUNS:
        reason = "the runs differ, yet all have the same mean, so it shows no error"
        return Interval.refused(reason, mean, level, 0, Cause.CONSTANT)
    elif is_tied:  # as a few counts or shares often are, by chance
        result = Error(math.sqrt(moments.variance / moments.n), error.df).interval(mean, level, 0)
        result = replace(result, notes=("the runs' means tie, so the error is from within them",))
    elif options.method != "auto":
        result = error._replace(skew=0).interval(mean, level, 0)
    else:
        result = error.interval(mean, level, 0)
        if moments.n == count and sizes is None and _are_flags(ordered):
            low, high = between.exact_share(round(mean * count), count, level)
            result = replace(result, low=low, high=high)
    return replace(result, effective_n=moments.variance / result.variance)


def _are_flags(runs: Sequence[Run]) -> bool:
    """Whether each run gives a yes or a no. A few counts may all be 0 or 1 by chance."""
    is_sure = len(runs) >= _SURELY_FLAGS or all(run.kind is bool for run in runs)
    return is_sure and all(run.mean in (0, 1) and run.weight == runs[0].weight for run in runs)


def _from_within(runs: Sequence[Run], each: list[Interval], seen: Error, mean: float) -> Interval:
    """Add up the runs' own errors, and any excess that is `seen` between them.

    In standard errors, a run's limits lie z + even ± odd away. The even part pays for not knowing
    the error, and falls as 1/n; the odd part pays for skew, and falls as 1/√n (Cornish and Fisher).
    So a run with the share s of the variance passes on s² of the one and s^1.5 of the other.
    """
    from scipy.special import ndtri

    level, total = each[0].level, math.fsum(run.weight for run in runs)
    variances = np.array([own.variance for own in each])
    parts = np.array([run.weight / total for run in runs]) ** 2 * variances
    parts = np.append(parts, max(seen.se**2 - parts.sum(), 0))
    se, shares = math.sqrt(parts.sum()), parts / parts.sum()
    distances = np.array([own.distances for own in each]) / np.sqrt(variances)[:, None]
    downs, ups = np.array([*distances, Error(1, seen.df).distances(level)]).T
    z = float(ndtri((1 + level) / 2))
    few = np.array([*(min(_FEW_SURGES / (own.effective_n or math.inf), 1) for own in each), 0])
    even = float(shares**2 @ ((ups + downs) / 2 - z))
    odd = float(shares ** (1.5 - few / 2) @ (ups - downs) / 2)
    # Past its first term the series cannot be trusted, so no limit comes nearer than a run's own.
    down, up = max(z + even - odd, downs.min()), max(z + even + odd, ups.min())
    inverse_df = float(shares**2 @ (1 / np.array([*(own.df for own in each), seen.df])))
    df = 1 / inverse_df if inverse_df else math.inf  # Satterthwaite
    return Interval(mean, mean - down * se, mean + up * se, level, 0, df, se=se)
