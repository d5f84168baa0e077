"""Output with a known cycle, such as a day or a week.

Over whole cycles the profile (the mean at each phase) adds the same to every run. It moves no
estimate, so it is taken out before the error is judged.
"""

import math
from dataclasses import replace

import numpy as np

from simci.methods.default.blocks import Blocks
from simci.results import FloatArray, Interval

FEWEST = 3  # whole cycles of a single run
_STANDS_OUT = 6  # a harmonic's power over the noise's, which chance seldom reaches
_HIDDEN_SKEW = 2.5  # a run shows too little; chosen on queues with 4 to 200 cycles
SLACK = 1e-7  # of a period or a slice: rounding must not move a time over a boundary


def count_whole(instants: FloatArray, period: float, are_points: bool) -> int:
    """How many whole periods follow the first instant.

    Points in time stop short of a run's end by a gap like those between them, such as the last
    hour of an hourly series, or the night after the last customer.
    """
    span = instants[-1] - instants[0]
    if are_points:
        gaps = np.diff(instants)
        span += gaps.max(initial=0, where=gaps < period)
    return math.floor(span / period + SLACK)


def slice_totals(x: FloatArray, instants: FloatArray, width: float, count: int) -> FloatArray:
    """The mean of x, plus what the values in each slice of time add to its error."""
    mean = x[0] + (x - x[0]).mean()
    slots = ((instants - instants[0]) / width + SLACK).astype(int).clip(max=count - 1)
    return mean + np.bincount(slots, x - mean, count) * (count / x.size)


def without_profile(table: FloatArray) -> FloatArray:
    """A row for each cycle, as one series from which the profile is gone.

    The mean of a few rows is partly noise, and subtracting that would echo each surge, upside down,
    in every other cycle. So only the harmonics that stand out are cut, down to the noise's level.
    """
    count, size = table.shape
    gaps = table - table[0]  # so that cycles which repeat exactly leave exactly nothing
    residuals = gaps - gaps.mean(axis=0)
    noise = np.sum(np.abs(np.fft.rfft(residuals)) ** 2, axis=0) / (count * max(count - 1, 1))
    harmonics = np.fft.rfft(table.mean(axis=0) - table.mean())
    power = np.abs(harmonics) ** 2
    stands_out = power > _STANDS_OUT * noise
    harmonics[stands_out] *= np.sqrt(noise[stands_out] / power[stands_out])
    return (table.mean() + np.fft.irfft(harmonics, size) + residuals).ravel()


def with_skew(result: Interval, values: FloatArray) -> Interval:
    """The result, with the limit on the skewed side moved out by the correction of `cosine`.

    The default knows a queue by its floor and its slow descents, which the series without its
    profile has lost. `result` is of that series, and `values` are the run's own.
    """
    if not (result.ok and result.se and result.effective_n):
        return result
    of_values = Blocks.of(values).moments().skewness
    skew = max(of_values, result.skewness or 0, key=abs) / math.sqrt(result.effective_n)
    lean = _HIDDEN_SKEW * result.half_width / result.se * abs(skew) / 2
    limit = result.mean + math.copysign(result.half_width * (lean + math.hypot(1, lean)), skew)
    return replace(result, low=min(result.low, limit), high=max(result.high, limit))


def has_weeks(cycle_means: FloatArray) -> bool:
    """Whether the cycles' means repeat every seven, by an F test on three weeks or more."""
    from scipy.special import fdtri

    if (weeks := cycle_means.size // 7) < FEWEST:
        return False
    table = cycle_means[: 7 * weeks].reshape(weeks, 7)
    between, within = weeks * table.mean(axis=0).var(ddof=1), table.var(axis=0, ddof=1).mean()
    return bool(between > fdtri(6, 7 * (weeks - 1), 0.999) * within)


def time_in_phase(instants: FloatArray, period: float, start: float, width: float) -> FloatArray:
    """A clock that runs only for `width` after `start` in each period."""
    whole, rest = np.divmod(instants, period)
    return whole * width + (rest - start).clip(0, width)
