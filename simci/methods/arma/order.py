"""Choosing an ARMA order among p = 1, 2, 3 and q = 0, 1, 2, 3."""

import math

import numpy as np

from simci.jit import compiled
from simci.methods.arma.fitting import LARGEST_ORDER, Fit, autocorrelations, fit
from simci.methods.rounding import SLACK, first_least
from simci.results import FloatArray

ORDERS = [(p, q) for p in range(1, LARGEST_ORDER + 1) for q in range(LARGEST_ORDER + 1)]

_ZEROS_CHECKED = 3
LAGS = 2 * LARGEST_ORDER + _ZEROS_CHECKED


def d_statistics(r: FloatArray, terms: int = _ZEROS_CHECKED) -> FloatArray:
    """D for each of `ORDERS`, from autocorrelations r: a row for f_m = r_m, one for (-1)^m r_m.

    This is a RECONSTRUCTION of the statistic of Gray, Kelley and McIntire (1978), which Andrews
    and Schriber use without printing it. From S_0(m) = 1 and R_1(m) = f_m, with f_{-m} = f_m,

        S_k(m)     = S_{k-1}(m+1) (R_k(m+1) / R_k(m) - 1)
        R_{k+1}(m) = R_k(m+1) (S_k(m+1) / S_k(m) - 1)
        D(p, q)    = |S_{p+1}(-q-p-1) / S_p(-q-p)| R_{p+1}(q-p)² / Z
        Z          = Σ_{i=1..terms} R_{p+1}(q-p+i)² + R_{p+1}(-q-p-i)²

    At the true order Z vanishes and the ratio of the S diverges. An undefined D counts as 0.
    """
    f = r[np.arange(2 * LARGEST_ORDER + terms + 1)]
    f[np.abs(f) <= SLACK] = 0
    d = np.empty((2, LARGEST_ORDER, LARGEST_ORDER + 1))
    _fill_d(f, 1, terms, d[0])
    _fill_d(f, -1, terms, d[1])
    return d.reshape(2, -1)


@compiled
def _growth(before: float, after: float) -> float:
    """after / before - 1, and exactly 0 if only rounding is left of it."""
    growth = after / before - 1
    return 0.0 if abs(growth) <= SLACK else growth


@compiled
def _fill_d(r: FloatArray, sign: int, terms: int, d: FloatArray) -> None:
    """Set d[p - 1, q] to D(p, q), for f_m = sign^m r_m."""
    reach, width = r.size - 1, 2 * r.size - 1
    # Indexed by k and m + reach. Each step leaves one more entry at the end undefined.
    R, S = np.full((LARGEST_ORDER + 2, width), np.nan), np.full((LARGEST_ORDER + 2, width), np.nan)
    for m in range(-reach, reach + 1):
        S[0, m + reach] = 1
        R[1, m + reach] = sign ** abs(m) * r[abs(m)]
    for k in range(1, LARGEST_ORDER + 2):
        for m in range(width - 1):
            S[k, m] = S[k - 1, m + 1] * _growth(R[k, m], R[k, m + 1])
        if k <= LARGEST_ORDER:
            for m in range(width - 1):
                R[k + 1, m] = R[k, m + 1] * _growth(S[k, m], S[k, m + 1])
    for p in range(1, LARGEST_ORDER + 1):
        for q in range(LARGEST_ORDER + 1):
            right, left, zeros = reach + q - p, reach - q - p, 0.0
            for i in range(1, terms + 1):
                zeros += R[p + 1, right + i] ** 2 + R[p + 1, left - i] ** 2
            value = abs(S[p + 1, left - 1] / S[p, left]) * R[p + 1, right] ** 2 / zeros
            d[p - 1, q] = 0 if math.isnan(value) else value


def by_d_statistic(x: FloatArray) -> list[Fit]:
    """The paper's one or two candidates: the order with the largest D in each set."""
    best = {first_least(-scores) for scores in d_statistics(autocorrelations(x, LAGS))}
    return [fit(x, *ORDERS[i]) for i in sorted(best)]


def by_bic(x: FloatArray) -> list[Fit]:
    """Not the paper's: the stationary, invertible fit with the least n log σ² + (p+q+1) log n."""

    def rank(model: Fit) -> tuple[bool, float]:
        # exp(BIC / n) ranks alike, and is defined for a perfect fit too.
        penalty = math.exp((sum(model.order) + 1) * math.log(x.size) / x.size)
        admissible = model.is_stationary and model.is_invertible
        return not admissible, model.innovation_variance * penalty

    return [min((fit(x, p, q) for p, q in ORDERS), key=rank)]


RULES = {"d_statistic": by_d_statistic, "bic": by_bic}
