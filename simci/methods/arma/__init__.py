"""The ARMA interval of Andrews and Schriber (1982), University of Michigan Working Paper 304."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simci.checks import check_choice, check_count
from simci.methods.arma.fitting import LJUNG_BOX_LAGS, Fit, fit
from simci.methods.arma.order import RULES
from simci.results import Cause, FloatArray, Interval

_SHORTEST_RUN = 2 * LJUNG_BOX_LAGS
_LEAST_T = 1.96
_LEAST_LJUNG_BOX_P = 0.05
_ROUNDING = 1e-12  # residuals that vary this little, in squared ranges of the run, are not noise
_ENOUGH_TO_OUTGROW_SKEW = 100  # an effective sample size


def arma(
    x: FloatArray,
    level: float,
    *,
    order: str | tuple[int, int] = "d_statistic",
    variance: str = "autocovariance",
) -> Interval:
    """Fit an ARMA model, and take the variance of the mean from the model.

    `order` is "d_statistic" (a reconstruction of the paper's rule), "bic" (not the paper's) or a
    pair (p, q). A model must have |t| >= 1.96 for every coefficient and pass the Ljung-Box test
    at 5%. Of two that do, the one whose weakest |t| is larger wins. If none does, the run is
    refused, as in the paper.

    With the model's autocovariances γ and c_n = 1 + 2 Σ (1 - k/n) γ_k/γ_0, `variance` is
    "autocovariance" (the paper's Method 1), V = c_n γ_0 / n, or "spectral" (Method 2),
    V = σ² (1 + Σ theta)² / (n (1 - Σ phi)²). Both have n / max(c_n, 1) - p - q - 1 degrees of
    freedom, and at least 1.
    """
    check_choice(variance, "variance", ("autocovariance", "spectral"))
    rule = _checked_order(order)
    n, mean, unit = x.size, float(x.sum() / x.size), float(x.max() - x.min())
    if n < _SHORTEST_RUN:
        reason = f"the run is too short: checking a model needs {_SHORTEST_RUN} values, not {n}"
        return Interval.refused(reason, mean, level, n, Cause.TOO_SHORT)
    if unit == 0:
        return Interval.refused("all values are equal", mean, level, n, Cause.CONSTANT)

    # Steps 1 to 4: nominate orders, fit them, and check the fits.
    scaled = (x - mean) / unit
    models = RULES[rule](scaled) if isinstance(rule, str) else [fit(scaled, *rule)]
    faults = {model: _fault(model) for model in models}
    candidates = [model.order for model in models]
    passed = [model for model in models if not faults[model]]
    if not passed:
        reason, cause = _why_none_passed(scaled, faults)
        return Interval.refused(reason, mean, level, n, cause, candidates=candidates)

    model = max(passed, key=lambda model: model.weakest_t)

    # Steps 5 and 6: the variance of the mean (equations 4 and 7), and its degrees of freedom (9).
    gamma = model.autocovariances(n)
    c_n = float(1 + 2 * (np.arange(n - 1, 0, -1.0) @ gamma[1:]) / (n * gamma[0]))
    long_run = {"autocovariance": c_n * float(gamma[0]), "spectral": model.long_run_variance}
    effective_n = n / max(c_n, 1)
    df = max(effective_n - sum(model.order) - 1, 1)
    result = Interval.from_variance(
        mean,
        long_run[variance] / n * unit * unit,
        df,
        level,
        n,
        _warnings(model, effective_n, df),
        order=model.order,
        candidates=candidates,
        phi=model.phi.tolist(),
        theta=model.theta.tolist(),
        innovation_variance=model.innovation_variance * unit * unit,
        t_values=model.t_values.tolist(),
        ljung_box_p=model.ljung_box_p,
        c_n=c_n,
        **{f"se_{name}": unit * math.sqrt(max(value, 0) / n) for name, value in long_run.items()},
    )
    return replace(result, effective_n=effective_n)


def _checked_order(order: object) -> str | tuple[int, int]:
    if isinstance(order, tuple | list) and len(order) == 2:
        return check_count(order[0], "the order p", 1), check_count(order[1], "the order q", 0)
    if isinstance(order, str) and order in RULES:
        return order
    raise ValueError(f"order must be {', '.join(map(repr, RULES))} or a pair (p, q), got {order!r}")


def _fault(model: Fit) -> str:
    """Why the model is rejected, or "" if it passes. Only the last two checks are the paper's."""
    if _is_rounding(model.residuals):
        return "predicts the run exactly"
    if math.isnan(model.weakest_t):
        return "has more coefficients than the run can determine"
    if not model.is_stationary:
        return "is not stationary"
    if not model.is_invertible:
        return "is not invertible"
    if model.weakest_t < _LEAST_T:
        return "has a coefficient that may well be zero"
    if model.ljung_box_p <= _LEAST_LJUNG_BOX_P:
        return "leaves correlated residuals"
    return ""


def _is_rounding(errors: FloatArray) -> bool:
    deviations = errors - errors.sum() / errors.size
    return bool(deviations @ deviations <= _ROUNDING * errors.size)


def _why_none_passed(x: FloatArray, faults: dict[Fit, str]) -> tuple[str, Cause]:
    """A run without noise can fail any of the checks, and is then itself the cause."""
    windows = sliding_window_view(x, min(LJUNG_BOX_LAGS, x.size // 5) + 1)
    windows = windows - windows.sum(axis=0) / len(windows)
    past, now = windows[:, :-1], windows[:, -1]
    errors = now - past @ np.linalg.lstsq(past.T @ past, past.T @ now)[0]
    if _is_rounding(errors):
        reason = "each value follows exactly from those before it, so there is no noise to measure"
        return reason, Cause.CONSTANT
    found = "; ".join(f"ARMA{model.order} {fault}" for model, fault in faults.items())
    reason = f"no model passed the checks ({found}); the default method needs no such model"
    return reason, Cause.OTHER


def _warnings(model: Fit, effective_n: float, df: float) -> tuple[str, ...]:
    warnings = []
    if df == 1:
        warnings.append(
            f"the effective sample size is only about {effective_n:.1f}; make the run much longer"
        )
    if effective_n < _ENOUGH_TO_OUTGROW_SKEW:
        e = model.residuals - model.residuals.mean()
        skewness = math.sqrt(e.size) * (e**2 @ e) / (e @ e) ** 1.5
        if abs(skewness) > 3 * math.sqrt(6 / e.size):  # three standard errors, if normal
            warnings.append(
                "the residuals are skewed, so on a run this short the interval may cover less "
                "often than stated; make the run longer"
            )
    return tuple(warnings)
