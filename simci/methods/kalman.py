"""The Kalman filter interval of Howard, Gallagher, Bauer and Maybeck (1992).

The run is a mean, plus an AR(2) state, plus measurement noise. Each candidate mean gets a
steady-state Kalman filter, and a posterior weight from that filter's residuals. The paper leaves
the fit, the prior, the first residuals and the interpolation open, so this is a reconstruction.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from simci.checks import check_choice, check_count
from simci.jit import compiled
from simci.methods import ar_fishman as ar
from simci.methods.rounding import SLACK
from simci.methods.scaling import standardized
from simci.results import Cause, FloatArray, Interval

_EDGE = 1 - 1e-9  # of the stationary region, for a partial autocorrelation
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Filter:
    """The steady-state filter for an AR(2) state. A first `gain` of 1 means no measurement noise.

    The ratio of the two noise variances matters only through that gain, so it stands for them.
    """

    phi1: float
    phi2: float
    gain: float = 1.0

    @property
    def second_gain(self) -> float:
        """The correction to the previous state, from the Riccati equation's off-diagonal entry."""
        rest = 1 - self.gain
        return self.phi1 * self.gain * rest / (1 - self.phi2 * rest)

    @property
    def is_stationary(self) -> bool:
        return abs(self.phi2) < _EDGE and abs(self.phi1) < _EDGE * (1 - self.phi2)

    def residuals(self, z: FloatArray) -> FloatArray:
        """The one-step prediction errors for measurements `z`, from a state of zero."""
        return _residuals(z, self.phi1, self.phi2, self.gain, self.second_gain)

    def variances(self, residual_variance: float) -> tuple[float, float, float]:
        """The variances of the state's noise, of the measurement noise, and of one value."""
        phi1, phi2, k1, k2 = self.phi1, self.phi2, self.gain, self.second_gain
        carried = (1 - k1) * (k1 * (phi1**2 + phi2**2) + 2 * phi1 * phi2 * k2) - (phi2 * k2) ** 2
        state, measurement = residual_variance * (k1 - carried), residual_variance * (1 - k1)
        growth = (1 - phi2) / ((1 + phi2) * ((1 - phi2) ** 2 - phi1**2))
        return state, measurement, growth * state + measurement


def kalman(
    x: FloatArray,
    level: float,
    *,
    filters: int | None = None,
    spread: float = 1.6,
    skip: int = 2,
    measurement_noise: bool = False,
) -> Interval:
    """Cut equal tails from the posterior of the mean, under a flat prior.

    The filter is linear. With e the residuals of x - X̄, u those of the constant 1, and A the mean
    of e², the posterior is normal with mean X̄ + Σue / Σu² and variance A / Σu². The default uses
    it as it is. The paper samples it at `filters=24` means over X̄ ± `spread` standard deviations,
    which stops the interval from shrinking as the run grows.

    The first `skip` residuals are left out, since they are errors of the zero start and not of a
    prediction. With `measurement_noise` the gain is fitted too; otherwise it is 1.
    """
    filters = None if filters is None else check_count(filters, "filters", 2)
    skip = check_count(skip, "skip", 0)
    check_choice(measurement_noise, "measurement_noise", (False, True))
    if not (isinstance(spread, Real) and 0 < spread < math.inf):
        raise ValueError(f"spread must be a positive number, such as 1.6, got {spread!r}")
    n, mean = x.size, float(x.mean())
    if n < ar.SHORTEST_RUN:
        return Interval.refused(ar.TOO_SHORT, mean, level, n, Cause.TOO_SHORT)
    if n - skip < ar.SHORTEST_RUN // 2:
        reason = f"the run is too short to skip {skip} residuals"
        return Interval.refused(reason, mean, level, n, Cause.TOO_SHORT)

    # Section 2.2: fit the model.
    z, unit = standardized(x)
    moments = ar.lagged_moments(z, 2)
    if moments is None:
        return Interval.refused(ar.PREDICTABLE, mean, level, n, Cause.CONSTANT)
    model = Filter(*np.linalg.solve(moments[1:, 1:], moments[0, 1:]).tolist())
    if model.is_stationary and measurement_noise:
        model = _fit_with_gain(z, model)
    details: dict[str, Any] = {"phi": (model.phi1, model.phi2), "gain": model.gain}
    if not model.is_stationary:
        return Interval.refused(ar.NOT_STATIONARY, mean, level, n, **details)

    # Section 2.3: the posterior of the mean (equations 14 and 15).
    e, u = model.residuals(z)[skip:], model.residuals(np.ones(n))[skip:]
    residual_variance, information = float(e @ e) / e.size, float(u @ u)
    if residual_variance <= SLACK**2:
        return Interval.refused(ar.PREDICTABLE, mean, level, n, Cause.CONSTANT, **details)
    centre, se = float(u @ e) / information, math.sqrt(residual_variance / information)
    state, measurement, one_value = model.variances(residual_variance)
    details |= {
        "state_variance": state * unit * unit,
        "measurement_variance": measurement * unit * unit,
        "posterior_mean": mean + unit * centre,
    }

    # Section 2.4: cut α/2 from each tail.
    tail, warnings = (1 - level) / 2, []
    half_width = -float(ndtri(tail)) * se
    if filters is None:
        low, high = centre - half_width, centre + half_width
    else:
        grid = np.linspace(-1, 1, filters) * spread * math.sqrt(one_value)
        weights = softmax(-0.5 * ((grid - centre) / se) ** 2)
        low, high = _cut(grid, weights, tail), _cut(grid[::-1], weights[::-1], tail)
        details |= {"grid": (mean + unit * grid).tolist(), "weights": weights.tolist()}
        if abs(centre) + half_width > grid[-1] or low == grid[0] or high == grid[-1]:
            warnings.append("the end of the grid cuts the interval short; raise spread")
        if grid[1] - grid[0] > se:
            warnings.append("the grid is coarser than the posterior, and widens the interval")
    estimate = 0.0  # the sample mean, since z is centred
    if not low <= estimate <= high:
        estimate = min(max(centre, low), high)
        warnings.append(
            "the sample mean lies outside the interval, so the estimate is the posterior's: "
            "the run's first or last values are far from the rest"
        )
    estimate, low, high = (mean + unit * value for value in (estimate, low, high))
    return Interval(
        estimate,
        low,
        high,
        level,
        n,
        df=math.inf,
        se=unit * se,
        warnings=tuple(warnings),
        details=details,
    )


def _cut(grid: FloatArray, weights: FloatArray, tail: float) -> float:
    """Where the weight so far reaches `tail`, with half of a node's own weight on either side."""
    return float(np.interp(tail, np.cumsum(weights) - weights / 2, grid))


def _fit_with_gain(z: FloatArray, start: Filter) -> Filter:
    """Minimise the squared residuals. Partial autocorrelations turn stationarity into bounds."""
    from scipy.optimize import minimize

    def model(point: FloatArray) -> Filter:
        first, second, gain = point.tolist()
        return Filter(first * (1 - second), second, gain)

    def cost(candidate: Filter) -> float:
        e = candidate.residuals(z)[2:]
        return math.log(e @ e)

    first = start.phi1 / (1 - start.phi2)
    bounds = [(-1, 1), (-_EDGE, _EDGE), (_LEAST_GAIN, 1)]
    # Noise hides the state's persistence from least squares, so start from a noisy model too.
    guesses = [first, start.phi2, 1], [(1 + first) / 2, 0, 0.5]
    fits = [
        model(minimize(lambda p: cost(model(p)), g, method="SLSQP", bounds=bounds, tol=1e-10).x)
        for g in guesses
    ]
    return min([start, *(fit for fit in fits if fit.is_stationary)], key=cost)


@compiled
def _residuals(z: FloatArray, phi1: float, phi2: float, gain1: float, gain2: float) -> FloatArray:
    residuals = np.empty(z.size)
    now = before = 0.0
    for t in range(z.size):
        now, before = phi1 * now + phi2 * before, now  # predict (equation 9)
        residual = z[t] - now  # compare (10)
        now, before = now + gain1 * residual, before + gain2 * residual  # correct (11)
        residuals[t] = residual
    return residuals
