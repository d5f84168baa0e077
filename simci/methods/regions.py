"""Joint regions for a vector mean: the three methods that Charnes and Kelton (1988) compare.

All are centred on the mean of the whole run, and work on standardized columns, so that the
columns' units do not matter. Inside this file a run is d by n: a row for each column of X.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import chdtri, fdtri, ndtri, stdtrit

from simci.checks import check_count, check_share
from simci.results import Cause, FloatArray, Region

_FEWEST_BATCHES = 8
_FEWEST_TESTABLE = 32  # a test on fewer batches misses all but strong correlation
_ROUNDING = 1e-24  # a variance this small, in units of the range squared, is rounding error
_SINGULAR = 1e-12  # the same for the least eigenvalue of a correlation matrix
_STILL_CORRELATED = "the batches may still be correlated, and the region too small; run for longer"


class _Refusal(Exception):
    """The data cannot support a region."""

    def __init__(self, finding: str, cause: Cause = Cause.OTHER) -> None:
        super().__init__(finding)
        self.cause = cause


def bonferroni(
    X: FloatArray, level: float, *, batches: int | None = None, test_level: float = 0.05
) -> Region:
    """A box of d batch-means intervals, each at level 1 - α/d.

    Unless `batches` is given, each column's batch size doubles until von Neumann's test finds no
    positive correlation at `test_level`. The paper prints no schedule: this is a reconstruction.
    """
    (n, d), center = X.shape, _center(X)
    try:
        z, units = _standardized(X, center)
        found = [_batch(row[None], batches, test_level, _von_neumann_rejects) for row in z]
        means, sizes, doubtful = zip(*found, strict=True)
        long_run = np.array(sizes) * [column.var(ddof=1) for column in means]
        _check_variances(long_run)
    except _Refusal as refusal:
        return Region.refused(str(refusal), center, level, n, cause=refusal.cause)
    counts = np.array([column.size for column in means])
    t = -stdtrit(counts - 1, (1 - level) / (2 * d))
    half_widths = t * units * np.sqrt(long_run / n)
    warnings = tuple(f"{_name([i])}: {_STILL_CORRELATED}" for i in range(d) if doubtful[i])
    details = {"batch_size": sizes, "batches": tuple(counts.tolist())}
    low, high = center - half_widths, center + half_widths
    return Region(center, low, high, level, n, warnings=warnings, details=details)


def batch_means(
    X: FloatArray, level: float, *, batches: int | None = None, test_level: float = 0.05
) -> Region:
    """Hotelling's ellipsoid from b batch mean vectors: Ω̂ = m cov(B), with ν = b - 1.

    Unless `batches` is given, the batch size doubles until a portmanteau test finds no lag-1
    correlation at `test_level`. The paper prints no statistic: this is a reconstruction.
    """
    n, center = len(X), _center(X)
    try:
        z, units = _standardized(X, center)
        means, size, doubtful = _batch(z, batches, test_level, _portmanteau_rejects)
        count = means.shape[1]
        shape = _hotelling(size * np.atleast_2d(np.cov(means)), count - 1, units, n, level)
    except _Refusal as refusal:
        return Region.refused(str(refusal), center, level, n, cause=refusal.cause)
    warnings = (_STILL_CORRELATED,) if doubtful else ()
    details: dict[str, Any] = {"batch_size": size, "batches": count, "df": count - 1}
    return Region.ellipsoid(center, shape, level, n, warnings, **details)


def spectral(X: FloatArray, level: float, *, frequencies: int = 20) -> Region:
    """Kabaila and Nelson's ellipsoid: Ω̂ averages the periodogram over the K lowest frequencies.

    Each frequency gives a sine and a cosine coefficient, so ν = 2K.
    """
    count = check_count(frequencies, "frequencies", 1)
    (n, d), center = X.shape, _center(X)
    try:
        if 2 * count < d:
            raise _Refusal(f"too few frequencies: {d} columns need at least {(d + 1) // 2}")
        if n <= 2 * count:
            finding = f"the run is too short: {count} frequencies need {2 * count + 1} rows"
            raise _Refusal(finding, Cause.TOO_SHORT)
        z, units = _standardized(X, center)
        coefficients = np.fft.rfft(z)[:, 1 : count + 1]
        long_run = (coefficients @ coefficients.conj().T).real / (count * n)
        shape = _hotelling(long_run, 2 * count, units, n, level)
    except _Refusal as refusal:
        return Region.refused(str(refusal), center, level, n, cause=refusal.cause)
    return Region.ellipsoid(center, shape, level, n, frequencies=count, df=2 * count)


def _von_neumann_rejects(means: FloatArray, test_level: float) -> bool:
    """Whether one series' neighbours are more alike than independence allows."""
    series, count = means[0], means.size
    centred, steps = series - series.sum() / count, series[1:] - series[:-1]
    squares = centred @ centred
    if squares / count <= _ROUNDING:
        return False
    statistic = 1 - (steps @ steps) / (2 * squares)
    return bool(statistic > -ndtri(test_level) * ((count - 2) / (count**2 - 1)) ** 0.5)


def _portmanteau_rejects(means: FloatArray, test_level: float) -> bool:
    """Hosking's test: whether any of the d² lag-1 correlations of the whitened series is real."""
    d, count = means.shape
    centred = means - means.sum(axis=1, keepdims=True) / count
    white = _whitening(centred @ centred.T / count) @ centred
    lag1 = white[:, 1:] @ white[:, :-1].T / count
    return bool(count**2 / (count - 1) * (lag1**2).sum() > chdtri(d * d, test_level))


def _batch(
    z: FloatArray,
    batches: int | None,
    test_level: float,
    rejects: Callable[[FloatArray, float], bool],
) -> tuple[FloatArray, int, bool]:
    """The batch means, their size, and whether the search left their independence in doubt.

    Leftover values are at the start of the run, as in the methods for one series.
    """
    d, n = z.shape
    test_level = check_share(test_level, "test_level")
    fewest = max(_FEWEST_BATCHES, d + 1) if batches is None else check_count(batches, "batches", 2)
    if fewest <= d:
        raise _Refusal(f"too few batches: {d} columns need at least {d + 1}, not {fewest}")
    if n < fewest:
        finding = f"too few rows: {fewest} batches are needed, and the run has {n} rows"
        raise _Refusal(finding, Cause.TOO_SHORT)
    if batches is not None:
        return z[:, n % fewest :].reshape(d, fewest, -1).mean(axis=2), n // fewest, False
    means, size = z, 1
    while (correlated := rejects(means, test_level)) and means.shape[1] // 2 >= fewest:
        odd = means.shape[1] % 2
        means, size = (means[:, odd::2] + means[:, odd + 1 :: 2]) / 2, 2 * size
    return means, size, correlated or (size > 1 and means.shape[1] < _FEWEST_TESTABLE)


def _hotelling(
    long_run: FloatArray, df: int, units: FloatArray, n: int, level: float
) -> FloatArray:
    """The ellipsoid's matrix, T² Ω̂ / n, where T² = νd / (ν - d + 1) F(d, ν - d + 1)."""
    _whitening(long_run)  # refuses a singular matrix
    d = len(long_run)
    t_squared = df * d / (df - d + 1) * fdtri(d, df - d + 1, level)
    return t_squared / n * long_run * np.outer(units, units)


def _center(X: FloatArray) -> FloatArray:
    """The columns' means. With few columns, `X.mean(axis=0)` takes several times as long."""
    return np.array([column.sum() for column in X.T]) / len(X)


def _standardized(X: FloatArray, center: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's deviations in units of its range, and those units."""
    if len(X) < 2:
        raise _Refusal("too few rows: the run has only one", Cause.TOO_SHORT)
    z = np.subtract(X.T, center[:, None], order="C")
    units = np.ptp(z, axis=1)
    if not units.all():
        constant = _name(np.flatnonzero(units == 0))
        raise _Refusal(f"the covariance is singular: {constant} stayed constant", Cause.CONSTANT)
    extreme = np.flatnonzero(np.abs(np.log10(units)) > 140)
    if extreme.size:
        raise _Refusal(f"values too large or small to square in {_name(extreme)}; change the unit")
    z /= units[:, None]
    return z, units


def _check_variances(variances: FloatArray) -> None:
    if variances.min() <= _ROUNDING:
        flat = _name(np.flatnonzero(variances <= _ROUNDING))
        raise _Refusal(f"no slow variation is left in {flat}, as in a periodic series")


def _whitening(covariance: FloatArray) -> FloatArray:
    """A matrix that turns vectors of this covariance into uncorrelated ones of variance 1."""
    _check_variances(covariance.diagonal())
    sd = np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance / (sd[:, None] * sd))
    if variances[0] <= _SINGULAR:
        dependent = _name(np.flatnonzero(np.abs(axes[:, 0]) > 1e-4))
        raise _Refusal(
            f"the covariance is singular: {dependent} are linearly dependent; "
            "drop one of them, or use the method bonferroni"
        )
    return (axes / np.sqrt(variances)).T / sd


def _name(columns: Iterable[int]) -> str:
    numbers = [str(column) for column in columns]
    noun = "column" if len(numbers) == 1 else "columns"
    return f"{noun} {', '.join(numbers)} (counting from 0)"
