import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.sarimax import SARIMAX

import simci
from simci.methods.kalman import Filter
from simci.processes import ARMA, MM1
from simci.results import Cause


def kalman(x, level=0.9, **options):
    return simci.interval(x, level, "kalman", **options)


def noisy_ar2(n, seed):
    return ARMA((0.6, 0.3)).sample(n, seed) + ARMA(sd=2).sample(n, seed + 100)


@pytest.mark.parametrize(
    "model", [Filter(0.6, 0.3), Filter(0.6, 0.3, 0.4), Filter(1.2, -0.7, 0.15)], ids=str
)
def test_filter_is_the_steady_state_of_statsmodels_filter(model):
    z = noisy_ar2(600, 1)
    state, measurement, one_value = model.variances(2.5)
    peer = SARIMAX(z, order=(2, 0, 0), measurement_error=True, tolerance=0)
    filtered = peer.filter([model.phi1, model.phi2, measurement, state]).filter_results
    assert model.residuals(z)[400:] == pytest.approx(filtered.forecasts_error[0, 400:], abs=1e-7)
    assert filtered.forecasts_error_cov[0, 0, [0, -1]] == pytest.approx([one_value, 2.5])


def test_default_is_the_conditional_least_squares_interval():
    x = MM1(0.8).sample(2000, 1)
    fit = AutoReg(x - x.mean(), 2, "n").fit()
    c = 1 - fit.params.sum()
    centre, se = x.mean() + fit.resid.mean() / c, np.sqrt(fit.sigma2 / 1998) / c
    result = kalman(x)
    assert (result.low, result.high) == pytest.approx(stats.norm.interval(0.9, centre, se))
    assert (result.mean, result.se) == (x.mean(), pytest.approx(se))
    assert result.warnings == ()


@pytest.mark.parametrize("skip", [0, 2])
@pytest.mark.parametrize("noise", [False, True])
def test_weights_are_those_of_one_filter_for_each_mean(skip, noise):
    x = noisy_ar2(300, 2)
    details = kalman(x, filters=24, skip=skip, measurement_noise=noise).details
    model = Filter(*details["phi"], details["gain"])
    sd = np.sqrt(np.mean(model.residuals(x - x.mean())[skip:] ** 2))
    logs = [stats.norm.logpdf(model.residuals(x - m)[skip:], 0, sd).sum() for m in details["grid"]]
    weights = np.exp(logs - np.max(logs))
    assert details["weights"] == pytest.approx(weights / weights.sum())


def test_a_fine_grid_gives_the_grid_free_interval():
    x = MM1(0.8).sample(3000, 3)
    fine, free = kalman(x, filters=5000), kalman(x)
    assert (fine.low, fine.high) == pytest.approx((free.low, free.high), abs=1e-4)


def test_the_papers_grid_puts_a_floor_under_the_width():
    x = ARMA(0.5).sample(100_000, 1)
    result = kalman(x, filters=24)
    assert result.half_width == pytest.approx(1.3 * 3.2 / 23 * x.std(), 0.03)
    assert "coarser" in result.warnings[0]


def test_a_limit_at_the_end_of_the_grid_is_flagged():
    assert "end of the grid" in kalman(noisy_ar2(200, 1), filters=24, spread=0.01).warnings[0]


def test_fitted_noise_recovers_the_model():
    result = kalman(noisy_ar2(50_000, 4), measurement_noise=True)
    assert result.details["measurement_variance"] == pytest.approx(4, 0.15)
    assert result.n * result.details["se"] ** 2 == pytest.approx(1 / 0.1**2 + 4, 0.12)


@pytest.mark.parametrize("options", [{}, {"filters": 24}, {"measurement_noise": True}], ids=str)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (0, 1e9), (0, -1)])
def test_invariance(options, shift, scale):
    x = noisy_ar2(1000, 5)
    plain, moved = kalman(x, **options), kalman(shift + scale * x, **options)
    ends = sorted([(moved.low - shift) / scale, (moved.high - shift) / scale])
    assert ends == pytest.approx([plain.low, plain.high], abs=1e-4)


def test_the_estimate_stays_inside_after_a_large_transient():
    x = 100 * 0.9 ** np.arange(300) + ARMA(0.9, sd=0.1).sample(300, 1)
    result = kalman(x)
    assert result.low < result.mean < result.high < x.mean()
    assert "sample mean lies outside" in result.warnings[0]


@pytest.mark.parametrize(
    ("x", "words", "cause"),
    [
        ([1, 3, 2], "too short", Cause.TOO_SHORT),
        (np.arange(200) * 0.1, "follows exactly", Cause.CONSTANT),
        (np.arange(201) % 2, "follows exactly", Cause.CONSTANT),
        (np.sin(np.arange(200)), "follows exactly", Cause.CONSTANT),
        (1.05 ** np.arange(100) + ARMA(sd=0.01).sample(100, 1), "not stationary", Cause.OTHER),
    ],
)
def test_refusals_name_their_cause(x, words, cause):
    result = kalman(x)
    assert words in result.reason
    assert result.cause is cause


@pytest.mark.parametrize(
    "option", [{"filters": 1}, {"spread": 0}, {"skip": -1}, {"measurement_noise": "no"}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        kalman(noisy_ar2(50, 1), **option)
