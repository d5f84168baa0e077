"""ARMA models: the fit by conditional least squares, its checks, and what it implies.

The model is X_t - X̄ = Σ phi_i (X_{t-i} - X̄) + e_t + Σ theta_j e_{t-j}. The MA terms are added,
as in statsmodels; Andrews and Schriber (1982) subtract them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from simci.jit import compiled, dot
from simci.results import FloatArray

LARGEST_ORDER = 3
LJUNG_BOX_LAGS = 10

_MOST_STEPS = 100
_SMALLEST_GAIN = 1e-4  # in innovation variances: a step of a hundredth of a standard error


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. `t_values` are those of `phi`, then `theta`; NaN if they are not unique."""

    phi: FloatArray
    theta: FloatArray
    innovation_variance: float
    t_values: FloatArray
    residuals: FloatArray

    @property
    def order(self) -> tuple[int, int]:
        return self.phi.size, self.theta.size

    @cached_property
    def weakest_t(self) -> float:
        return float(np.abs(self.t_values).min())

    @property
    def is_stationary(self) -> bool:
        return _is_stable(self.phi.tolist())

    @property
    def is_invertible(self) -> bool:
        return _is_stable((-self.theta).tolist())

    @cached_property
    def ljung_box_p(self) -> float:
        """The p-value of Q = m (m + 2) Σ r_k² / (m - k), from 10 lags of the m residuals."""
        m = self.residuals.size
        r = autocorrelations(self.residuals, LJUNG_BOX_LAGS).tolist()
        statistic = m * (m + 2) * sum(r[k] ** 2 / (m - k) for k in range(1, len(r)))
        return float(chdtrc(LJUNG_BOX_LAGS - sum(self.order), statistic))

    @property
    def long_run_variance(self) -> float:
        """2π times the spectral density at zero: σ² (1 + Σ theta)² / (1 - Σ phi)²."""
        return self.innovation_variance * float((1 + self.theta.sum()) / (1 - self.phi.sum())) ** 2

    def autocovariances(self, count: int) -> FloatArray:
        """The exact γ_0, ..., γ_{count-1} of a stationary model."""
        return self.innovation_variance * _autocovariances(self.phi, self.theta, count)


def autocorrelations(x: FloatArray, lags: int) -> FloatArray:
    """The sample autocorrelations r_0, ..., r_lags of a series that varies."""
    z = x - x.sum() / x.size
    products = np.correlate(np.concatenate([z, np.zeros(lags)]), z, "valid")
    return products / products[0]


def fit(x: FloatArray, p: int, q: int) -> Fit:
    """Minimise the squared residuals from t = p + 1 on, taking the earlier ones as zero.

    The innovation variance is their mean square. Standard errors come from that variance times
    (J'J)⁻¹, where J holds the residuals' derivatives by the coefficients.
    """
    if not (1 <= p <= LARGEST_ORDER and 0 <= q <= LARGEST_ORDER):
        raise ValueError(f"the order needs p from 1 to 3 and q from 0 to 3, got ({p}, {q})")
    centred = x - x.sum() / x.size
    coefficients, z = np.zeros(p + q), np.empty((p + q + 1, x.size - p))
    if q:  # at zero, phi and theta have the same derivatives; start from the best pure AR model
        _descend(centred, p, coefficients[:p], z[: p + 1])
    variance, t_values = _descend(centred, p, coefficients, z)
    return Fit(coefficients[:p], coefficients[p:], variance, t_values, z[-1].copy())


def _is_stable(coefficients: list[float]) -> bool:
    """Whether 1 - Σ a_i z^i has all its roots outside the unit circle (the Schur-Cohn test)."""
    if not coefficients:
        return True
    *rest, last = coefficients
    if abs(last) >= 1 - 1e-9:
        return False
    pairs = zip(rest, reversed(rest), strict=True)
    return _is_stable([(a + last * b) / (1 - last**2) for a, b in pairs])


@compiled
def _descend(
    x: FloatArray, p: int, coefficients: FloatArray, z: FloatArray
) -> tuple[float, FloatArray]:
    """Levenberg-Marquardt, in place. Returns the innovation variance and the t values.

    With k coefficients, sums[:k, :k] is J'J, sums[:k, k] is -J'e and sums[k, k] is e'e. A step is
    damped more when it achieves little of the fall in e'e that the linear model promised.
    """
    k = coefficients.size
    sums = _cross_products(x, p, coefficients, z)
    trial, damping, rejected = np.zeros(k), 0.0, False
    for _ in range(_MOST_STEPS):
        inverse, promised = _inverse(sums, k, damping), 0.0
        for i in range(k):
            step = 0.0
            for j in range(k):
                step += inverse[i, j] * sums[j, k]
            trial[i] = coefficients[i] + step
            promised += step * (sums[i, k] + damping * sums[i, i] * step)
        if not promised > _SMALLEST_GAIN * sums[k, k] / x.size:
            break
        trial_sums = _cross_products(x, p, trial, z)
        achieved = (sums[k, k] - trial_sums[k, k]) / promised
        if achieved > 0.75:
            damping /= 3
        elif not achieved > 0.25:  # NaN too: the trial's residuals overflowed
            damping = max(4 * damping, 1 / x.size)
        rejected = not achieved > 0
        if not rejected:
            sums = trial_sums
            for i in range(k):
                coefficients[i] = trial[i]
    if rejected:  # the residuals are still those of the trial
        _cross_products(x, p, coefficients, z)
    variance, inverse = sums[k, k] / z.shape[1], _inverse(sums, k, 0.0)
    t_values = np.zeros(k)
    for i in range(k):
        t_values[i] = coefficients[i] / math.sqrt(variance * inverse[i, i])
    return variance, t_values


@compiled
def _cross_products(x: FloatArray, p: int, coefficients: FloatArray, z: FloatArray) -> FloatArray:
    """Fill the rows of z with minus the residuals' derivatives, then the residuals. Return z z'."""
    k, m, theta = coefficients.size, z.shape[1], coefficients[p:]
    residuals, now = z[k], x[p:]
    for t in range(m):
        residuals[t] = now[t]
    for i in range(p):
        lag = x[p - 1 - i :]
        for t in range(m):
            residuals[t] -= coefficients[i] * lag[t]
        _undo_ma(lag, theta, z[i])
    _undo_ma(residuals, theta, residuals)
    for j in range(1, theta.size + 1):
        z[p + j - 1, :j] = 0
        _undo_ma(residuals, theta, z[p + j - 1, j:])
    sums = np.empty((k + 1, k + 1))
    for i in range(k + 1):
        for j in range(i + 1):
            sums[i, j] = sums[j, i] = dot(z[i], z[j])
    return sums


@compiled
def _undo_ma(x: FloatArray, theta: FloatArray, y: FloatArray) -> None:
    """Fill y with y_t = x_t - Σ theta_j y_{t-j}, from a past of zeros."""
    q = theta.size
    if q == 0:
        for t in range(y.size):
            y[t] = x[t]
        return
    # Three named lags stay in registers, which a loop over q of them would not.
    theta1 = theta[0]
    theta2 = theta[1] if q > 1 else 0.0
    theta3 = theta[2] if q > 2 else 0.0
    y1 = y2 = y3 = 0.0
    for t in range(y.size):
        y1, y2, y3 = x[t] - theta3 * y3 - theta2 * y2 - theta1 * y1, y1, y2
        y[t] = y1


@compiled
def _inverse(matrix: FloatArray, size: int, damping: float) -> FloatArray:
    """Invert the leading block, its diagonal inflated. numba's own `inv` is slow to compile."""
    a = matrix.copy()
    for k in range(size):
        a[k, k] *= 1 + damping
    for k in range(size):
        pivot, a[k, k] = a[k, k], 1.0
        for j in range(size):
            a[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, a[i, k] = a[i, k], 0.0
                for j in range(size):
                    a[i, j] -= factor * a[k, j]
    return a


def _autocovariances(phi: FloatArray, theta: FloatArray, count: int) -> FloatArray:
    """For unit innovations: γ_k - Σ phi_i γ_|k-i| = Σ_{j>=k} theta_j psi_{j-k}, theta_0 = 1.

    psi_j is the weight of e_{t-j} in X_t. The first few equations form a linear system.
    """
    ar, ma = phi.tolist(), [1.0, *theta.tolist()]
    psi: list[float] = []
    for weight in ma:
        psi.append(weight + sum(a * b for a, b in zip(ar, reversed(psi), strict=False)))
    size = max(len(ar) + 1, len(ma))
    system = np.eye(size)
    for k in range(size):
        for i, coefficient in enumerate(ar, 1):
            system[k, abs(k - i)] -= coefficient
    right = [sum(a * b for a, b in zip(ma[k:], psi, strict=False)) for k in range(size)]
    gamma = np.zeros(max(count, size))
    gamma[:size] = np.linalg.solve(system, right)
    _extend(gamma, phi, size)
    return gamma[:count]


@compiled
def _extend(gamma: FloatArray, phi: FloatArray, known: int) -> None:
    """Beyond the first few, autocovariances follow the AR recursion (the paper's equation 6)."""
    for k in range(known, gamma.size):
        value = largest = 0.0
        for i in range(phi.size):
            value += phi[i] * gamma[k - 1 - i]
            largest = max(largest, abs(gamma[k - 1 - i]))
        if largest < 1e-100:  # the rest stay zero: arithmetic on subnormal numbers is very slow
            break
        gamma[k] = value
