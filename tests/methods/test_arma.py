import numpy as np
import pytest
from scipy import stats

import simci
from simci.methods.arma.fitting import fit
from simci.processes import ARMA, MM1
from simci.results import Cause


def arma(x, **options):
    return simci.interval(x, method="arma", **options)


def test_both_variances_and_the_degrees_of_freedom_follow_the_ar1_closed_forms():
    n = 200
    x = ARMA(0.8, mean=1000, sd=60).sample(n, 1)
    first, second = arma(x, order=(1, 0)), arma(x, order=(1, 0), variance="spectral", level=0.9)
    (phi,), noise = first.details["phi"], first.details["innovation_variance"]
    assert noise == pytest.approx(60**2, rel=0.3)
    c_n = (1 + phi) / (1 - phi) - 2 * phi * (1 - phi**n) / (n * (1 - phi) ** 2)
    assert first.effective_n == pytest.approx(n / c_n)
    assert first.df == second.df == pytest.approx(n / c_n - 2)
    assert first.details["se"] ** 2 == pytest.approx(c_n * noise / (1 - phi**2) / n)
    se = np.sqrt(noise / n) / (1 - phi)
    assert first.details["se_spectral"] == pytest.approx(se)
    assert (second.low, second.high) == pytest.approx(stats.t.interval(0.9, first.df, x.mean(), se))


def test_negative_correlation_does_not_raise_the_degrees_of_freedom_above_n():
    results = [arma(ARMA(-0.6).sample(300, seed), order=(1, 0)) for seed in range(10)]
    assert {(r.details["c_n"] < 1, r.df) for r in results if r.ok} == {(True, 298)}


def test_the_checks_reject_at_their_nominal_rates():
    def share_refused(process, cause):
        results = [arma(process.sample(300, seed), order=(1, 0)) for seed in range(600)]
        return np.mean([cause in result.reason for result in results])

    assert share_refused(ARMA(), "may well be zero") == pytest.approx(0.95, abs=0.03)
    assert share_refused(ARMA(0.6), "correlated residuals") == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize("order", ["d_statistic", "bic"])
def test_accepted_intervals_cover_on_arma_data(order):
    results = [arma(ARMA(0.7, 0.4).sample(400, seed), order=order) for seed in range(500)]
    covered = [result.contains(0) for result in results if result.ok]
    assert len(covered) > 350
    assert np.mean(covered) == pytest.approx(0.95, abs=0.035)


def test_of_two_passing_candidates_the_one_with_the_stronger_weakest_coefficient_wins():
    contests = 0
    for seed in range(200):
        x = ARMA(0.7, 0.4).sample(200, seed)
        details = arma(x).details
        passing = [order for order in details["candidates"] if arma(x, order=order).ok]
        if len(passing) == 2:
            contests += 1
            weakest = {order: min(abs(fit(x, *order).t_values)) for order in passing}
            assert weakest[details["order"]] == max(weakest.values())
    assert contests > 10


@pytest.mark.parametrize("order", ["d_statistic", "bic"])
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (0, 1e9), (0, -1)])
def test_invariance(order, shift, scale):
    for seed in range(20):
        x = ARMA((0.9, -0.18), 0.9).sample(300, seed)
        plain, moved = arma(x, order=order), arma(shift + scale * x, order=order)
        assert moved.reason == plain.reason
        assert moved.half_width / abs(scale) == pytest.approx(plain.half_width, 1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("x", "order", "words", "cause"),
    [
        (ARMA((1.32, -0.68)).sample(500, 1), (1, 0), "correlated residuals", Cause.OTHER),
        (1.1 ** np.arange(100) + ARMA().sample(100, 1), (1, 0), "not stationary", Cause.OTHER),
        (np.diff(ARMA().sample(31, 2)), (1, 1), "not invertible", Cause.OTHER),
        (np.r_[np.arange(99) % 2, 5], (3, 0), "than the run can determine", Cause.OTHER),
        (np.arange(19.0), "bic", "too short", Cause.TOO_SHORT),
    ],
)
def test_a_refusal_names_its_cause(x, order, words, cause):
    result = arma(x, order=order)
    assert words in result.reason
    assert result.cause is cause


@pytest.mark.parametrize("order", ["d_statistic", "bic", (1, 0), (2, 0), (3, 3)])
@pytest.mark.parametrize("shift", [0, 1e9])
def test_series_without_noise_are_refused_for_that(order, shift):
    t = np.arange(200.0)
    for x in [t, t**2, t % 2, t % 3, t % 4, t % 7, np.sin(t), 0.5**t, t == 0]:
        assert arma(x + shift, order=order).cause is Cause.CONSTANT


def test_awkward_runs_give_a_positive_width_or_a_reason():
    rng = np.random.default_rng(1)
    for n in rng.integers(20, 120, 150):
        noise = rng.standard_normal(n)
        for x in (noise > 1.8, noise.cumsum(), np.diff(noise, prepend=0), 1 / noise**3):
            for variance in ("autocovariance", "spectral"):
                result = arma(x, variance=variance)
                assert 0 < result.half_width < np.inf if result.ok else result.reason


def test_warnings_mark_skewed_and_very_short_runs_but_few_normal_ones():
    def share_warned(process, n, word):
        results = [arma(process.sample(n, seed)) for seed in range(100)]
        return np.mean([word in " ".join(r.warnings) for r in results if r.ok])

    assert share_warned(ARMA(0.8, innovations="exponential"), 300, "skewed") > 0.9
    assert share_warned(ARMA(0.8), 300, "skewed") < 0.05
    assert share_warned(MM1(0.99), 100, "effective sample size") > 0.2


@pytest.mark.parametrize(
    "options", [{"order": o} for o in ("aic", 2, (0, 1), (4, 0), (1, 1.5))] + [{"variance": 3}]
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        arma(ARMA(0.5).sample(100, 1), **options)
