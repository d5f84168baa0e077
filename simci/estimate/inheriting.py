"""The skew that a derived series, such as a difference, inherits from the series that it follows.

The difference of two paired queues is large when the queues are long, and grows faster than they
do. A run that has missed its rare long excursions hides that, while each queue's own interval
allows for them. So where the derived series follows a skewed one, its limit on the skewed side lies
at least as far out as that one's implies, times that one's asymmetry once more.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from simci.estimate.options import Options
from simci.estimate.run import Run, stretches
from simci.results import FloatArray, Interval

_STRETCHES = 32
_CHANCE = 0.01  # that an unrelated series seems to follow
_CURVED = (
    0.05  # a line that leaves this share of the variance unexplained does not hold further out
)


def slow_means(runs: Sequence[Run], options: Options) -> FloatArray:
    """The means of a few dozen stretches of steady runs, or of the runs themselves."""
    each = 1 if options.flat_is_runs else max(_STRETCHES // len(runs), 1)
    if each == 1:
        return np.array([run.mean for run in runs])
    return np.concatenate([stretches(run.series, min(each, run.series.size)) for run in runs])


def widened(
    result: Interval,
    derived: FloatArray,
    parts: Iterable[tuple[FloatArray, Interval]],
    options: Options,
    is_curved: bool = False,
) -> Interval:
    """`derived` has the slow means behind `result`; `parts` those of each series, and its own.

    A curved function, such as a variance, grows faster still, and takes the asymmetry twice.
    """
    from scipy.special import stdtrit

    if not result.ok or options.method != "auto" or derived.size < 3:
        return result
    t = stdtrit(derived.size - 2, 1 - _CHANCE / 2)
    least_explained, y = t * t / (t * t + derived.size - 2), derived - derived.mean()
    # A share is bounded, so it grows no faster than a line, and a quantile's own limit is far out.
    power = (2 if is_curved else 1) if options.is_mean else 0
    low, high = result.low, result.high
    for means, own in parts:
        x = means - means.mean()
        if not (own.ok and x.size == y.size and x.any() and y.any() and min(own.distances) > 0):
            continue
        slope = (x @ y) / (x @ x)
        explained = slope * (x @ y) / (y @ y)
        down, up = own.distances
        if explained < least_explained or math.isclose(down, up):
            continue
        asymmetry = max(up / down, down / up) ** (power * min((1 - explained) / _CURVED, 1))
        limit = float(result.mean + slope * asymmetry * (up if up > down else -down))
        low, high = min(low, limit), max(high, limit)
    return replace(result, low=low, high=high)


def with_uncancelled(result: Interval, slopes: FloatArray, parts: Iterable[Interval]) -> Interval:
    """A function's limits, with a share of the error that its means' correlation has cancelled.

    Skewed series cancel only as far as a few large excursions have shown. The share grows with each
    mean's asymmetry, and falls as the root of its effective sample size. A function that varies
    much faster than that series owes little to its excursions.
    """
    varying = [(slope, own) for slope, own in zip(slopes, parts, strict=True) if own.ok]
    if not (result.ok and result.effective_n) or result.skew is not None or len(varying) < 2:
        return result
    down, up = result.distances
    for slope, own in varying:
        if own.effective_n:
            share = (1 - min(own.distances) / max(own.distances)) / math.sqrt(own.effective_n)
            share *= abs(slope) * min(own.effective_n / result.effective_n, 1)
            below, above = own.distances if slope > 0 else reversed(own.distances)
            down, up = math.hypot(down, share * below), math.hypot(up, share * above)
    return replace(result, low=result.mean - down, high=result.mean + up)
