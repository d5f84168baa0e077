"""Quantiles, and shares above a threshold: both rest on the mean of a 0/1 series.

A run that has missed its rare long excursions has too thin a tail, and the 0/1 marks cannot tell.
The interval for the values' own mean allows for those excursions. So where few independent episodes
reach the tail, its outer limit is at least that of the values scaled to the mean's outer limit.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from simci import checks
from simci.estimate import between
from simci.estimate.options import Options
from simci.estimate.pooling import mean_of, pooled_mean
from simci.estimate.run import Run
from simci.results import Cause, FloatArray, Interval

_FEWEST_BEYOND = 5
_MANY_EPISODES = 30
_POWER = 1.5  # a tail grows faster than the mean


def marks(runs: Sequence[Run], threshold: float) -> list[Run]:
    """The 0/1 runs for a user's threshold, taken at the precision of the values."""
    return [run.above(checks.as_threshold(threshold, run.kind)) for run in runs]


def share_above(
    runs: Sequence[Run], threshold: float, of_mean: Interval, options: Options
) -> Interval:
    marked = marks(runs, threshold)
    share = replace(mean_of(marked, options), mean=pooled_mean(marked))
    if share.mean in (0, 1):
        return _never_crossed(share, threshold, runs, of_mean, options)
    if not share.ok:
        return share
    low, high = max(share.low, 0.0), min(share.high, 1.0)
    if scaling := _Scaling.of(runs, 1 - share.mean, of_mean, options):
        scaled = pooled_mean([run.above(scaling.undo(threshold)) for run in runs])
        low, high = min(low, scaled), max(high, scaled)
    return replace(share, low=low, high=high)


def _never_crossed(
    share: Interval, threshold: float, runs: Sequence[Run], of_mean: Interval, options: Options
) -> Interval:
    """No interval, but a limit: how common an event could be, and still not have been seen."""
    n, effective_n = sum(run.values.size for run in runs), of_mean.effective_n
    if options.terminating or len(runs) == n or (len(runs) > 1 and not effective_n):
        # A run's events may all come at once, so only the runs are sure to be independent.
        trials, basis = float(len(runs)), f"from the {len(runs):,} run(s)"
    elif effective_n:
        trials = min(max(effective_n, len(runs)), n)
        basis = f"from an effective sample size of {trials:,.0f}"
    else:
        trials, basis = n, "if the values are independent, and more if they are not"
    limit, words = between.no_event(trials, share.level, basis)
    if share.mean == 0:
        seen, details = "none", {"upper_limit": limit}
    else:
        seen, details, words = "all", {"lower_limit": 1 - limit}, f"for the rest, {words}"
    return replace(share, details=details).withdrawn(
        f"{seen} of the values exceed {threshold:g}, so the share's error is unknown; {words}; "
        "run until the threshold has been crossed a few dozen times",
        Cause.CONSTANT,
    )


def quantile_of(runs: Sequence[Run], p: float, of_mean: Interval, options: Options) -> Interval:
    """The `p` quantile's interval: the values whose share above them could be 1 - p.

    Testing each candidate, not just the estimate, lets the error grow into a sparse tail.
    """
    candidates, middle, count = _candidates(runs, p)
    estimate, top = float(candidates[middle]), candidates.size - 1
    if not of_mean.ok:
        return replace(of_mean, mean=estimate)
    if count * min(p, 1 - p) < _FEWEST_BEYOND:
        needed = math.ceil(_FEWEST_BEYOND / min(p, 1 - p))
        fault = "the runs are too short or too few" if len(runs) > 1 else "the run is too short"
        reason = f"{fault}: this quantile needs over {needed:,} values"
        return Interval.refused(reason, estimate, options.level, 0, Cause.TOO_SHORT)

    @cache
    def share(i: int) -> Interval:
        return mean_of([run.above(candidates[i]) for run in runs], options)

    # Nothing exceeds the top value, so the shares exist only below it.
    at_estimate = share(max(min(middle, top - 1), 0))
    if not at_estimate.ok:
        return replace(at_estimate, mean=estimate)
    first = bisect.bisect_left(range(middle), True, key=lambda i: not share(i).low > 1 - p)
    last = bisect.bisect_left(range(top), True, lo=middle, key=lambda i: share(i).high < 1 - p)
    low, high = float(candidates[first]), float(candidates[last])
    result = Interval(estimate, low, high, options.level, 0, at_estimate.df, details={"p": p})
    result = replace(result, period=at_estimate.period, effective_n=at_estimate.effective_n)

    # Unless ties make a step here, the quantile's error is the share's times a slope (Woodruff).
    step = (share(middle - 1).mean if middle else 1) - at_estimate.mean
    if low < high and middle < top and at_estimate.se and step < at_estimate.se:
        slope = result.half_width / at_estimate.half_width
        result = replace(result, slope=slope, se=slope * at_estimate.se)
    if scaling := _Scaling.of(runs, p, of_mean, options):
        scaled = scaling.apply(estimate)
        if not low <= scaled <= high:
            result = replace(result, low=min(low, scaled), high=max(high, scaled))
    if result.low == result.high:
        return replace(result, notes=("many values tie at this quantile, so both limits are it",))
    return result


def point(runs: Sequence[Run], p: float) -> float:
    """The `p` quantile of the runs' values, pooled."""
    candidates, middle, _ = _candidates(runs, p)
    return float(candidates[middle])


def _candidates(runs: Sequence[Run], p: float) -> tuple[FloatArray, int, int]:
    """The distinct values in order, the quantile's place among them, and the count of values."""
    if runs[0].times is None or runs[0].weight == 0:
        values, weights = np.concatenate([run.values for run in runs]), None
    else:
        spans = [np.diff(run.instants) for run in runs]
        held = [run.values[: span.size] for run, span in zip(runs, spans, strict=True)]
        values, weights = np.concatenate(held), np.concatenate(spans)
        values, weights = values[weights > 0], weights[weights > 0]
    estimate = np.quantile(values, p, method="inverted_cdf", weights=weights)
    candidates = np.unique(values)
    return candidates, int(np.searchsorted(candidates, estimate)), values.size


@dataclass(frozen=True)
class _Scaling:
    """The values, stretched into one tail from the extreme at their other end."""

    origin: float
    factor: float

    @classmethod
    def of(
        cls, runs: Sequence[Run], p: float, of_mean: Interval, options: Options
    ) -> "_Scaling | None":
        """None unless the tail beyond the `p` quantile is open, and visited in few episodes."""
        if options.method != "auto" or not (of_mean.ok and of_mean.effective_n) or p == 0.5:
            return None
        are_correlated = 2 * of_mean.effective_n < sum(run.series.size for run in runs)
        if not are_correlated or of_mean.effective_n * min(p, 1 - p) >= _MANY_EPISODES:
            return None
        sign = 1 if p > 0.5 else -1
        values = sign * np.concatenate([run.values for run in runs])
        mean, limit = sign * of_mean.mean, max(sign * of_mean.low, sign * of_mean.high)
        lowest, highest = values.min(), values.max()
        visits = np.unique(np.flatnonzero(values == highest) * 10 // values.size).size
        is_short_tail = 2 * (highest - mean) < mean - lowest
        if visits >= 3 or is_short_tail or mean <= lowest:  # an extreme that recurs is a bound
            return None
        return cls(float(sign * lowest), float((limit - lowest) / (mean - lowest)) ** _POWER)

    def apply(self, value: float) -> float:
        return self.origin + (value - self.origin) * self.factor

    def undo(self, value: float) -> float:
        return self.origin + (value - self.origin) / self.factor
