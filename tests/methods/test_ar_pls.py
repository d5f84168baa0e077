import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.ar_model import AutoReg

import simci
from simci.methods.ar_pls import DF_RULES, fit
from simci.processes import ARMA, MM1

AR2 = ARMA(phi=(0.5, 0.25), mean=5.5)


def regression(x, h):
    lags = (x[h - i : -i] for i in range(1, h + 1))
    return np.column_stack([np.ones(x.size - h), *lags]), x[h:]


def refitted_score(x, h):
    """Equation 3 by brute force, from the first fit whose design has full rank."""
    design, y = regression(x, h)
    errors = [
        y[t] - design[t] @ np.linalg.lstsq(design[:t], y[:t])[0]
        for t in range(h + 1, y.size)
        if np.linalg.matrix_rank(design[:t]) == h + 1
    ]
    return np.mean(np.square(errors)) if errors else math.inf


RUNS = {
    "autoregression": AR2.sample(120, 1),
    "waits with many zeros": MM1(0.4, start=0).sample(120, 2),
    "rare events": (np.random.default_rng(3).random(120) < 0.08).astype(float),
    "a flat start": np.append(np.zeros(40), AR2.sample(80, 4)),
    "too short for every order": AR2.sample(11, 5),
}


@pytest.mark.parametrize("name", RUNS)
def test_scores_equal_refitting_at_every_step(name):
    x = RUNS[name]
    expected = [refitted_score(x, h) for h in range(1, min(8, x.size // 2 - 1) + 1)]
    model = fit(x)
    np.testing.assert_allclose(model.scores, expected, rtol=1e-6)
    assert model.order == 1 + np.argmin(expected)


def test_short_runs_with_ties_get_the_scores_and_fit_of_brute_force():
    rng = np.random.default_rng(6)
    for _ in range(60):
        x = rng.integers(0, 3, rng.integers(12, 25)).astype(float)
        model = fit(x, max_order=5)
        expected = [refitted_score(x, h) for h in range(1, 6)]
        np.testing.assert_allclose(model.scores, expected, rtol=1e-8, atol=1e-20)
        least_squares = np.linalg.lstsq(*regression(x, model.order))[0]
        np.testing.assert_allclose(model.phi, least_squares[1:], atol=1e-10)


def test_scores_are_right_beyond_the_papers_eight_orders():
    x = RUNS["autoregression"]
    expected = [refitted_score(x, h) for h in range(1, 18)]
    result = simci.interval(x, method="ar_pls", max_order=17)
    np.testing.assert_allclose(result.details["scores"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "x",
    [
        *(ARMA(phi=(0,) * (order - 1) + (0.9,)).sample(2000, 1) for order in (1, 2, 8, 13)),
        np.sin(np.arange(2000) / 50) + ARMA(sd=1e-4).sample(2000, 1),  # nearly collinear lags
    ],
)
def test_coefficients_and_residuals_are_least_squares(x):
    details = simci.interval(x, method="ar_pls", max_order=13).details
    design, y = regression(x, details["order"])
    least_squares = np.linalg.lstsq(design, y)[0]
    np.testing.assert_allclose(details["phi"], least_squares[1:], atol=1e-6)
    assert details["residual_sd"] == pytest.approx(np.std(y - design @ least_squares))


def test_a_nearly_singular_start_spoils_neither_the_scores_nor_the_fit():
    # After a flat start and one tiny value, each order's first prediction is wilder than the last.
    x = np.concatenate([np.zeros(10), [1e-3], AR2.sample(60, 1) - 5.5])
    model = fit(x)
    assert (np.diff(model.scores) > 0).all()
    np.testing.assert_allclose(model.phi, np.linalg.lstsq(*regression(x, 1))[0][1:])


@pytest.mark.parametrize("process", [AR2, ARMA(theta=0.8), ARMA(phi=-0.6), MM1(0.8)])
def test_fit_and_interval_agree_with_statsmodels(process):
    x = process.sample(3000, 1)
    result = simci.interval(x, 0.9, "ar_pls", df="large_sample")
    peer = AutoReg(x, result.details["order"]).fit()
    np.testing.assert_allclose(result.details["phi"], peer.params[1:], atol=1e-10)
    se = math.sqrt(peer.sigma2 / x.size) / (1 - peer.params[1:].sum())
    assert result.mean == pytest.approx(x.mean())
    assert result.half_width == pytest.approx(stats.t.ppf(0.95, x.size) * se)


@pytest.mark.parametrize("lags", [None, 40])
def test_lack_of_fit_agrees_with_statsmodels(lags):
    x = AR2.sample(5000, 1)
    model = fit(x, max_order=3)
    residuals = AutoReg(x, model.order).fit().resid
    peer = acorr_ljungbox(residuals, [lags or 8], model_df=model.order)
    # The paper's statistic counts the run's values, and statsmodels' counts the residuals.
    assert model.lack_of_fit_p(lags) == pytest.approx(peer.lb_pvalue.item(), abs=1e-3)


def test_lack_of_fit_is_undefined_without_spare_lags():
    model = fit(AR2.sample(5000, 1))
    assert math.isnan(model.lack_of_fit_p(model.order))


def test_degrees_of_freedom_for_order_one():
    x = ARMA(phi=0.8).sample(1000, 1)
    results = {df: simci.interval(x, method="ar_pls", df=df, max_order=1) for df in DF_RULES}
    (phi,) = results["fishman"].details["phi"]
    assert results["large_sample"].df == 1000
    assert results["fishman"].df == pytest.approx(1000 * (1 - phi) / (3 + phi))
    assert results["equivalent_sample"].df == pytest.approx(1000 * (1 - phi) ** 2)
    assert simci.interval(x, method="ar_pls", max_order=1) == results["equivalent_sample"]


def test_long_run_recovers_the_long_run_variance():
    result = simci.interval(AR2.sample(400_000, 1), method="ar_pls")
    assert result.n * result.details["se"] ** 2 == pytest.approx(AR2.long_run_variance, rel=0.04)


@pytest.mark.parametrize("df", DF_RULES)
def test_an_explosive_fit_is_kept_and_flagged(df):
    x = 1.05 ** np.arange(100) + np.random.default_rng(1).normal(0, 0.1, 100)
    result = simci.interval(x, method="ar_pls", df=df)
    assert result.ok and result.df >= 1
    assert "not stationary" in result.warnings[0]


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (0, 1e9), (0, -1)])
def test_invariance(name, shift, scale):
    plain = simci.interval(RUNS[name], method="ar_pls")
    moved = simci.interval(shift + scale * RUNS[name], method="ar_pls")
    assert moved.details["order"] == plain.details["order"]
    assert moved.half_width == pytest.approx(abs(scale) * plain.half_width, rel=1e-4)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        ([1, 2], "too short"),
        ([1, 3, 2], "too short"),
        ([0] * 50 + [1], "varies too little"),
        (np.arange(200), "exactly"),
        (1e9 + 0.1 * np.arange(50), "exactly"),
        ([0, 1] * 50, "exactly"),
        ([3, 1, 4, 1, 5] * 40, "exactly"),
        (np.sin(np.arange(300) / 7), "exactly"),
    ],
)
def test_refusals(x, cause):
    result = simci.interval(x, method="ar_pls")
    assert not result.ok and cause in result.reason


def test_short_runs_with_ties_give_an_interval_or_a_reason():
    rng = np.random.default_rng(1)
    for _ in range(2000):
        x = rng.integers(0, 3, rng.integers(1, 25))
        result = simci.interval(x, method="ar_pls", df=rng.choice(DF_RULES))
        assert 1e-6 < result.half_width < 1e6 if result.ok else result.reason


@pytest.mark.parametrize("options", [{"df": "welch"}, {"max_order": 0}, {"max_order": 2.5}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simci.interval(AR2.sample(100, 1), method="ar_pls", **options)
