import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simci
from simci.processes import ARMA, MM1


def ends(result):
    return result.low, result.high


def variance(x, **how):
    return simci.function_of_means(lambda x, xx: xx - x * x, {"x": x, "xx": x * x}, **how)


def correlation(x, y, **how):
    def f(x, y, xx, yy, xy):
        return (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y))

    columns = {"x": x, "y": y, "xx": x * x, "yy": y * y, "xy": x * y}
    return simci.function_of_means(f, columns, **how)


def costs(rng):
    served = rng.poisson(20, 30)
    return simci.ratio(100 + rng.gamma(served, 2), served, independent=True)


def long_run(rng):
    served = 2 + ARMA(0.8, sd=0.3).sample(3000, rng)
    return simci.ratio(7 * served + MM1(0.5).sample(3000, rng) - 1, served)


@pytest.mark.parametrize(
    "simulate, truth",
    [
        (costs, 7),
        (long_run, 7),
        (lambda rng: variance(ARMA(0.8).sample(2000, rng)), 1 / (1 - 0.64)),
        (lambda rng: variance(MM1(0.7).sample(4000, rng)), 0.7 * 1.3 / 0.09),
    ],
    ids=["days", "one run", "variance", "variance of waits"],
)
def test_a_function_of_means_is_covered(simulate, truth):
    rng = np.random.default_rng(1)
    assert np.mean([simulate(rng).contains(truth) for _ in range(100)]) >= 0.9


@pytest.mark.parametrize("offset", [0, 1000])
def test_a_correlation_has_its_textbook_error_wherever_the_values_lie(offset):
    x, noise = np.random.default_rng(1).normal(size=(2, 2000))
    y = 0.6 * x + 0.8 * noise
    result = correlation(x + offset, 5 * y - offset, independent=True)
    assert result.mean == pytest.approx(stats.pearsonr(x, y).statistic)
    assert result.se == pytest.approx((1 - 0.36) / np.sqrt(2000), rel=0.1)


def test_a_factorials_effect_is_the_t_interval_of_its_contrast():
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(12, 4)), columns=[*"abcd"])
    result = simci.function_of_means(lambda a, b, c, d: d - c - b + a, frame, method="t")
    assert ends(result) == pytest.approx(
        tuple(stats.ttest_1samp(frame @ [1, -1, -1, 1], 0).confidence_interval())
    )


def test_a_ratio_is_that_of_the_totals_and_follows_the_units():
    x, y = np.random.default_rng(1).exponential(size=(2, 12, 50))
    result, scaled = (simci.ratio(x, k * y, terminating=True) for k in (1, -4))
    assert result.mean == pytest.approx(x.sum() / y.sum())
    assert ends(scaled) == pytest.approx((-result.high / 4, -result.low / 4))
    totals = simci.ratio(x.sum(axis=1), y.sum(axis=1), independent=True)
    assert ends(totals) == pytest.approx(ends(result))
    assert ends(simci.ratio(x.ravel(), np.ones(600))) == pytest.approx(
        ends(simci.interval(x.ravel()))
    )


def test_a_ratio_on_one_run_keeps_the_skew_of_its_dominant_part():
    for seed in range(3):
        waits = MM1(0.8).sample(10_000, seed)
        result = simci.ratio(waits, waits > 0)
        above, below = result.details["numerator"], result.details["denominator"]
        least = (above.high - above.mean - result.mean * below.longer_arm) / below.mean
        assert result.high - result.mean >= least
        assert simci.ratio(-waits, waits > 0).low == pytest.approx(-result.high)


def test_a_ratio_of_nearly_proportional_series_stays_narrow():
    waits = MM1(0.8).sample(10_000, 1)
    result = simci.ratio(2 * waits + np.random.default_rng(2).normal(size=10_000), waits)
    assert result.half_width == pytest.approx(1.96 / 100 / waits.mean(), rel=0.3)


def test_a_function_without_an_interval_gives_a_reason():
    x, y = np.random.default_rng(1).normal(size=(2, 300))
    assert "may be zero" in simci.ratio(x, y).reason
    assert "may be zero" in simci.ratio(x, 0 * y, independent=True).reason
    assert "shows no error" in simci.ratio(0.3 * (y + 9), y + 9).reason
    assert "no steady state" in simci.ratio(x + np.arange(300), y + 9).reason
    for f in (lambda x: x * x, lambda x: 1 / x, lambda x: np.log(x)):
        assert "too curved" in simci.function_of_means(f, {"x": x - x.mean() + 0.03}).reason


def test_a_wrong_call_names_its_cause():
    with pytest.raises(ValueError, match="equally long"):
        simci.ratio(np.ones(9), np.ones(8))
    with pytest.raises(ValueError, match="by its name"):
        simci.function_of_means(lambda wait: wait, {"cost": np.ones(9)})


def test_the_ratio_of_two_paired_busy_queues_is_right_or_refused():
    pairs = [(MM1(0.9).sample(1000, seed), MM1(0.88).sample(1000, seed)) for seed in range(100)]
    found = [simci.ratio(a, b) for a, b in pairs]
    assert np.mean([r.ok and not r.contains(9 / MM1(0.88).mean) for r in found]) < 0.1


def test_the_variance_of_a_short_busy_queue_is_seldom_missed():
    runs = [MM1(0.9).sample(1000, seed) for seed in range(150)]
    found = [simci.function_of_means(lambda x, xx: xx - x**2, {"x": x, "xx": x**2}) for x in runs]
    assert np.mean([r.ok and not r.contains(0.9 * 1.1 / 0.1**2) for r in found]) < 0.1
