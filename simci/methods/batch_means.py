"""Baselines that cut the run into batches.

All are centred on the mean of the whole run. If the batches do not divide the run, the leftover
values at its start count towards that mean but not towards the batches.
"""

import numpy as np

from simci.checks import check_count
from simci.methods.rounding import SLACK
from simci.methods.scaling import standardized
from simci.results import Cause, FloatArray, Interval

# Centred sums carry rounding errors; a variance this far below the squared range is one.
_ROUNDING = 1e-24


def batch_means(x: FloatArray, level: float, *, batches: int = 20) -> Interval:
    """Treat b batch means as independent: V = m var(B) / n, with b - 1 degrees of freedom."""
    batches = check_count(batches, "batches", 2)
    if x.size < batches:
        return _too_short(x, level, batches, batches)
    z, unit = standardized(x)
    rows = _batches(z, batches)
    size = rows.shape[1]
    return _interval(x, unit, level, size * rows.mean(axis=1).var(ddof=1), batches - 1, size)


def overlapping_batch_means(x: FloatArray, level: float, *, batches: int = 20) -> Interval:
    """Use every window of m = n/b values: V = (m/n) Σ (O_j - X̄)² / (n - 2m + 1).

    The divisor and the 1.5 n/m - 1 degrees of freedom are those of Howard et al. (1992).
    """
    batches = check_count(batches, "batches", 2)
    if x.size < batches:
        return _too_short(x, level, batches, batches)
    size = x.size // batches
    z, unit = standardized(x)
    sums = np.concatenate([[0], np.cumsum(z)])
    windows = (sums[size:] - sums[:-size]) / size
    # With two batches the printed divisor falls to 1; the unbiased one is (n-m+1)(n-m)/n.
    divisor = x.size - 2 * size + 1 if batches > 2 else windows.size * (x.size - size) / x.size
    long_run = size * (windows @ windows) / divisor
    return _interval(x, unit, level, long_run, 1.5 * x.size / size - 1, size)


def lugsail_batch_means(x: FloatArray, level: float, *, batches: int = 20) -> Interval:
    """Vats and Flegal's lugsail: twice the batch-means estimate, minus that of a third the size.

    This turns the downward bias of batch means upward, and triples the estimate's variance, so
    we give it (b - 1) / 3 degrees of freedom. If it is not positive, plain batch means stand in.
    """
    batches = check_count(batches, "batches", 2)
    if x.size < 3 * batches:
        return _too_short(x, level, batches, 3 * batches)
    z, unit = standardized(x)
    thirds = _batches(z, 3 * batches)
    size, means = 3 * thirds.shape[1], thirds.mean(axis=1)
    plain = size * means.reshape(batches, 3).mean(axis=1).var(ddof=1)
    lugsail = 2 * plain - size / 3 * means.var(ddof=1)
    long_run = lugsail if lugsail > SLACK * plain else plain
    return _interval(x, unit, level, long_run, (batches - 1) / 3, size)


def standardized_time_series(x: FloatArray, level: float, *, batches: int = 20) -> Interval:
    """Schruben's area estimator: V = 12 Σ T_j² / ((m³ - m) b n), with b degrees of freedom.

    T_j is the area under batch j's cumulative deviations from its own mean.
    """
    batches = check_count(batches, "batches", 1)
    if x.size < 2 * batches:
        return _too_short(x, level, batches, 2 * batches)
    z, unit = standardized(x)
    rows = _batches(z, batches)
    size = rows.shape[1]
    areas = rows @ (np.arange(size) - (size - 1) / 2)
    long_run = 12 * np.mean(areas**2) / (float(size) ** 3 - size)
    return _interval(x, unit, level, long_run, batches, size)


def _batches(z: FloatArray, batches: int) -> FloatArray:
    return z[z.size % batches :].reshape(batches, -1)


def _interval(
    x: FloatArray, unit: float, level: float, long_run: float, df: float, size: int
) -> Interval:
    if long_run <= _ROUNDING:
        reason = "the batches are all alike, as in a periodic series; try another number of batches"
        return Interval.refused(reason, x.mean(), level, x.size)
    variance = float(long_run) / x.size * unit * unit
    return Interval.from_variance(x.mean(), variance, df, level, x.size, batch_size=size)


def _too_short(x: FloatArray, level: float, batches: int, needed: int) -> Interval:
    reason = f"the run is too short: {batches} batches need {needed} values, and it has {x.size}"
    return Interval.refused(reason, x.mean(), level, x.size, Cause.TOO_SHORT)
