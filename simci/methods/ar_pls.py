"""An autoregression whose order is chosen by predictive least squares.

Yuan and Nelson (1994), "Autoregressive-output-analysis methods revisited".
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from simci.checks import check_choice, check_count
from simci.jit import compiled
from simci.methods.rounding import SLACK, first_least, snapped
from simci.results import Cause, FloatArray, Interval

DF_RULES = ("large_sample", "fishman", "equivalent_sample")

# In a run scaled to ±1, a regressor that adds less than this to the earlier ones is collinear.
_COLLINEAR = 1e-10
# Residuals this small, beside the run's own range, mean that the run follows a formula.
_EXACT_FIT = 1e-8
_FEWEST_VALUES = 4


def ar_pls(
    x: FloatArray, level: float, *, df: str = "equivalent_sample", max_order: int = 8
) -> Interval:
    """X̄ ± t(ν) √V with V = s² / (n c²), where c = 1 - Σ φ_i (the paper's equations 4 and 5).

    φ and the residual variance s² come from the least-squares autoregression, of order 1 to
    `max_order`, that best predicts each value from those before it. `df` is the rule for ν:
    see `Autoregression.df`. The order, φ and the lack-of-fit test's p-value are in `details`.
    """
    check_choice(df, "df rule", DF_RULES)
    max_order = check_count(max_order, "max_order", 1)
    if x.size < _FEWEST_VALUES:
        reason = f"the run is too short: order 1 needs {_FEWEST_VALUES} values, and it has {x.size}"
        return Interval.refused(reason, x.mean(), level, x.size, Cause.TOO_SHORT)
    model = fit(x, max_order)
    if model is None:
        reason = "the run varies too little before its last values to fit an autoregression"
        return Interval.refused(reason, x.mean(), level, x.size, Cause.CONSTANT)
    return model.interval(level, df)


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A fit to a run. `scores[h - 1]` is order h's mean squared error of prediction.

    `residuals` are in units of `scale`, the run's largest distance from its mean.
    """

    mean: float
    scale: float
    phi: FloatArray
    residuals: FloatArray
    scores: FloatArray

    @property
    def n(self) -> int:
        return self.residuals.size + self.order

    @property
    def order(self) -> int:
        return self.phi.size

    @cached_property
    def c(self) -> float:
        return snapped(1 - float(self.phi.sum()))

    @cached_property
    def residual_sd(self) -> float:
        return self.scale * math.sqrt(self.residuals @ self.residuals / self.residuals.size)

    @property
    def se(self) -> float:
        """The standard error of the run's mean (equation 4)."""
        return self.residual_sd / abs(self.c) / math.sqrt(self.n)

    def lack_of_fit_p(self, lags: int | None = None) -> float:
        """Ljung and Box's test of the residuals, by default on the paper's ⌊log n⌋ lags.

        With no more lags than the order, the test is undefined and the p-value is NaN.
        """
        lags = int(math.log(self.n)) if lags is None else check_count(lags, "lags", 1)
        if not (self.order < lags < self.residuals.size and self.residuals.any()):
            return math.nan
        products = np.correlate(np.append(self.residuals, np.zeros(lags)), self.residuals)
        terms = (products[1:] / products[0]) ** 2 / (self.n - np.arange(1, lags + 1))
        return float(chdtrc(lags - self.order, self.n * (self.n + 2) * terms.sum()))

    def df(self, rule: str) -> float:
        """Degrees of freedom. The paper gives Fishman's rule no floor; its Table 17 implies 1.

        large_sample: n. equivalent_sample: n c². fishman: n c / ((1 + 2p) c + 4 Σ i φ_i).
        """
        check_choice(rule, "df rule", DF_RULES)
        if rule == "large_sample":
            return self.n
        if rule == "equivalent_sample":
            return max(1, self.n * self.c**2)
        moment = float(self.phi @ np.arange(1, self.order + 1))
        divisor = snapped((1 + 2 * self.order) * self.c + 4 * moment)
        return max(1, self.n * self.c / divisor) if divisor else math.inf

    def interval(self, level: float, df: str = "equivalent_sample") -> Interval:
        if self.residual_sd <= _EXACT_FIT * self.scale + math.ulp(self.mean):
            reason = (
                f"an autoregression of order {self.order} predicts the run exactly, as it does a "
                "straight line or a cycle, so there is no randomness to measure"
            )
            return Interval.refused(reason, self.mean, level, self.n, Cause.OTHER)
        if self.c == 0:
            reason = "the fitted coefficients add up to 1, as a random walk's do; run longer"
            return Interval.refused(reason, self.mean, level, self.n, Cause.TREND)
        warnings: tuple[str, ...] = ()
        if self.c < 0:
            warnings = ("the fitted model is not stationary: the run is too short, or it drifts",)
        elif self.n * self.c**2 < 1 - SLACK:
            warnings = ("the equivalent sample size is below 1, so the width is erratic",)
        return Interval.from_variance(
            self.mean,
            self.se * self.se,
            self.df(df),
            level,
            self.n,
            warnings,
            order=self.order,
            phi=tuple(self.phi.tolist()),
            residual_sd=self.residual_sd,
            scores=tuple(self.scores.tolist()),
            lack_of_fit_p=self.lack_of_fit_p(),
        )


def fit(x: FloatArray, max_order: int = 8) -> Autoregression | None:
    """Score each order, and fit the best to the whole run. None if no order can be scored."""
    orders = min(max_order, x.size // 2 - 1)
    if orders < 1:
        return None
    # Standardizing changes no choice, and keeps a mean of 1e9 from swamping the sums.
    mean = float(x.sum() / x.size)
    z = x - mean
    scale = float(np.abs(z).max()) or 1.0
    z /= scale

    scores = _scores(z, orders)
    if scores.min() == math.inf:
        return None

    order = first_least(scores, floor=_EXACT_FIT**2) + 1
    phi, residuals = least_squares(z, order)
    return Autoregression(mean, scale, phi, residuals, scores * scale * scale)


def least_squares(z: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """φ_1, …, φ_order and the residuals of the regression with an intercept (equation 2)."""
    columns = np.array([z[order - lag : z.size - lag] for lag in range(order + 1)])
    columns -= columns.mean(axis=1, keepdims=True)  # in place of the intercept
    values, lags = columns[0], columns[1:]
    phi = np.linalg.lstsq(lags @ lags.T, lags @ values)[0]
    return phi, values - phi @ lags


@compiled
def _scores(z: FloatArray, orders: int) -> FloatArray:
    """Equation 3 for each order: the mean squared error of predictions from earlier rows alone.

    The paper updates (X'X)⁻¹, at a cost of h² per value for order h. A least-squares lattice
    gives the same errors at a fixed cost for each order. It is derived, in the names used here,
    in notebooks/audits/02_ar_pls, under "How simci computes the scores".
    """
    values, lags, flags, weights = np.empty((4, z.size - 1))
    value_mean = lag_mean = flag_mean = 0.0
    for t in range(z.size - 1):  # a fit to the intercept alone predicts the mean so far
        values[t] = z[t + 1] - value_mean
        lags[t] = z[t] - lag_mean
        flags[t] = (1.0 if t == 0 else 0.0) - flag_mean
        gain = 1 / (t + 1)
        weights[t] = 1 - gain
        value_mean += gain * values[t]
        lag_mean += gain * lags[t]
        flag_mean += gain * flags[t]

    scores = np.empty(orders)
    for order in range(1, orders + 1):
        scores[order - 1] = _stage(order, values, lags, flags, weights)
        # The next order has no first row, and its new lag is the one just made, a row later.
        values, lags, flags, weights = values[1:], lags[:-1], flags[:-1], weights[:-1]
    return scores


@compiled
def _stage(
    order: int, values: FloatArray, lags: FloatArray, flags: FloatArray, weights: FloatArray
) -> float:
    """Return this order's score, and overwrite the four columns with those of the next order.

    The first three hold the errors with which the intercept and the shorter lags predict the
    value, this order's lag, and a flag on the first row. A row's weight is 1 / (1 + z'(X'X)⁻¹z)
    in that fit, or 0 if the row raised its rank.
    """
    value_on_lag = flag_on_lag = error_on_flag = lag_on_value = flag_on_value = 0.0  # slopes
    lag_squares = flag_squares = value_squares = total = 0.0
    rank = scored = 0
    for t in range(values.size):
        value, lag, flag, weight = values[t], lags[t], flags[t], weights[t]

        # Adding the lag to the regressors gives this order's prediction error.
        error = value - value_on_lag * lag
        flag_error = flag - flag_on_lag * lag
        lag_squares, gain, error_weight = _add_row(lag_squares, lag, weight)
        value_on_lag += gain * error
        flag_on_lag += gain * flag_error
        if rank > order:  # as in the paper, scoring waits until X'X can be inverted
            total += error * error
            scored += 1
        elif error_weight == 0:
            rank += 1

        # Adding the flag as well takes the first row out of the fit.
        values[t] = error - error_on_flag * flag_error
        flag_squares, gain, _ = _add_row(flag_squares, flag_error, error_weight)
        error_on_flag += gain * values[t]

        # Adding the value instead gives the regressors that the next row has at the next order.
        lags[t] = lag - lag_on_value * value
        flags[t] = flag - flag_on_value * value
        value_squares, gain, weights[t] = _add_row(value_squares, value, weight)
        lag_on_value += gain * lags[t]
        flag_on_value += gain * flags[t]
    return total / scored if scored else np.inf


@compiled
def _add_row(squares: float, regressor: float, weight: float) -> tuple[float, float, float]:
    """Add a row to a fit of one slope: the new sum of squares, the gain, the row's new weight."""
    if squares == 0 and (weight == 0 or abs(regressor) < _COLLINEAR):
        return 0.0, 0.0, weight
    grown = squares + weight * regressor * regressor
    share = weight / grown
    return grown, share * regressor, share * squares
