"""Fishman's autoregressive interval, as Howard, Gallagher, Bauer and Maybeck (1992) state it."""

import numpy as np
from scipy.special import chdtri

from simci.checks import check_count, check_share
from simci.methods.rounding import SLACK, snapped
from simci.methods.scaling import standardized
from simci.results import Cause, FloatArray, Interval

SHORTEST_RUN = 10
TOO_SHORT = f"the run is too short: an autoregression needs at least {SHORTEST_RUN} values"
PREDICTABLE = "each value follows exactly from those before it, as in a periodic or linear series"
NOT_STATIONARY = "the fitted autoregression is not stationary: the run drifts, or is too short"

_VALUES_PER_LAG = 5
_SINGULAR = 1e-12


def ar_fishman(
    x: FloatArray, level: float, *, max_order: int = 10, test_level: float = 0.05
) -> Interval:
    """Fit AR(p) by least squares: V = Q / (n c²), with c = 1 - Σ φ_s and innovation variance Q.

    The degrees of freedom are n c / (2 (p + Σ (2s - p) φ_s)), and at least 1. The paper names no
    order test. Ours takes the first p whose n (1 - Q_max / Q_p) passes a chi-square test at
    `test_level`. A short run lowers `max_order` to a fifth of its length.
    """
    n, mean = x.size, x.mean()
    max_order = min(check_count(max_order, "max_order", 1), n // _VALUES_PER_LAG)
    test_level = check_share(test_level, "test_level")
    if n < SHORTEST_RUN:
        return Interval.refused(TOO_SHORT, mean, level, n, Cause.TOO_SHORT)
    z, unit = standardized(x)
    moments = lagged_moments(z, max_order)
    if moments is None:
        return Interval.refused(PREDICTABLE, mean, level, n)

    # Cholesky's factor makes the lags orthogonal, so each removes its own share of the variance.
    shares = np.linalg.solve(np.linalg.cholesky(moments[1:, 1:]), moments[0, 1:])
    variances = moments[0, 0] - np.cumsum(shares**2)
    statistics = n * (1 - variances[-1] / variances[:-1])
    passes = statistics <= chdtri(np.arange(max_order - 1, 0, -1), test_level)
    order = 1 + int(np.argmax([*passes, True]))

    phi = np.linalg.solve(moments[1 : order + 1, 1 : order + 1], moments[0, 1 : order + 1])
    details = {"order": order, "phi": tuple(phi.tolist())}
    c = snapped(1 - float(phi.sum()))
    if c <= 0:
        return Interval.refused(NOT_STATIONARY, mean, level, n, Cause.TREND, **details)
    divisor = snapped(order + float((2 * np.arange(1, order + 1) - order) @ phi))
    df = n * c / (2 * divisor) if divisor > 0 else 0
    warnings: tuple[str, ...] = ()
    if df < 1 - SLACK:
        warnings = ("the run is short for its correlation: degrees of freedom raised to 1",)
    variance = float(variances[order - 1]) * unit * unit / (n * c * c)
    return Interval.from_variance(mean, variance, max(df, 1), level, n, warnings, **details)


def lagged_moments(z: FloatArray, order: int) -> FloatArray | None:
    """The means of z[t-i] z[t-j] over t >= `order`: all that least squares needs.

    None if the values obey an exact linear recurrence, which leaves no noise to estimate.
    """
    rows = z.size - order
    products = np.empty((order + 1, order + 1))
    products[0] = products[:, 0] = np.correlate(z, z[order:])[::-1]
    # One more lag on both factors moves the sum's window back: it gains a term and loses one.
    gained, lost = z[:order][::-1], z[::-1][:order]
    changes = np.outer(gained, gained) - np.outer(lost, lost)
    for i in range(order):
        products[i + 1, 1:] = products[i, :-1] + changes[i]
    sums = z[order:].sum() + np.append(0, np.cumsum(gained - lost))
    least_spread = np.linalg.eigvalsh(products - np.outer(sums, sums) / rows)[0]
    return products / rows if least_spread > _SINGULAR * products.trace() else None
