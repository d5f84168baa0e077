import numpy as np
import pytest
from scipy import stats

import simci
from simci.processes import ARMA, MM1
from simci.results import Cause

METHODS = ["batch_means", "overlapping_batch_means", "standardized_time_series"]
RUN = MM1(0.6).sample(240, 1)


def test_batch_means_is_students_interval_on_the_batch_means():
    expected = stats.ttest_1samp([part.mean() for part in np.split(RUN, 8)], 0)
    result = simci.interval(RUN, 0.9, "batch_means", batches=8)
    assert (result.low, result.high) == pytest.approx(tuple(expected.confidence_interval(0.9)))


def test_leftover_values_count_towards_the_mean_only():
    result = simci.interval([9, 1, 3, 2, 6, 5, 7], 0.9, "batch_means", batches=3)
    assert result.mean == pytest.approx(33 / 7)
    assert result.details["se"] ** 2 == pytest.approx(2 * np.var([2, 4, 6], ddof=1) / 7)


def test_overlapping_batches_follow_the_printed_sum():
    squares = sum((RUN[j : j + 30].mean() - RUN.mean()) ** 2 for j in range(211))
    result = simci.interval(RUN, 0.9, "overlapping_batch_means", batches=8)
    assert result.details["se"] ** 2 == pytest.approx(30 / 240 * squares / (240 - 60 + 1))
    assert result.df == 11


def test_areas_follow_the_printed_double_sum():
    areas = np.array([np.cumsum(part.mean() - part).sum() for part in np.split(RUN, 8)])
    result = simci.interval(RUN, 0.9, "standardized_time_series", batches=8)
    assert result.details["se"] ** 2 == pytest.approx(12 * areas @ areas / (30**3 - 30) / (8 * 240))
    assert result.df == 8


@pytest.mark.parametrize("batches", [2, 10])
@pytest.mark.parametrize("method", METHODS)
def test_variance_is_nearly_unbiased_on_independent_values(method, batches):
    runs = np.random.default_rng(1).standard_normal((1500, 103))
    found = [103 * simci.interval(x, 0.9, method, batches=batches).details["se"] ** 2 for x in runs]
    # Overlapping batches lose a little: their divisor is the printed one.
    assert np.mean(found) == pytest.approx(1, abs=3 * stats.sem(found) + 0.02)


@pytest.mark.parametrize("method", METHODS)
def test_variance_reaches_the_long_run_variance(method):
    process = ARMA(0.5)
    result = simci.interval(process.sample(10**6, 1), 0.9, method, batches=2000)
    assert result.n * result.details["se"] ** 2 == pytest.approx(process.long_run_variance, 0.1)


@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_batches_that_are_all_alike_are_refused(method, shift):
    result = simci.interval(shift + np.tile([0.1, 0.8, 0.1], 200), 0.9, method)
    assert not result.ok
    assert "periodic" in result.reason


@pytest.mark.parametrize("method", METHODS)
def test_a_short_run_is_refused_and_a_bad_count_is_an_error(method):
    assert simci.interval(RUN[:19], 0.9, method).cause is Cause.TOO_SHORT
    with pytest.raises(ValueError, match="batches"):
        simci.interval(RUN, 0.9, method, batches=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_variance_that_overflows_is_refused(method):
    assert "change their unit" in simci.interval(1e200 * RUN, 0.9, method).reason


def test_lugsail_turns_the_bias_of_batch_means_round():
    """On AR(1), batches of m understate the long-run variance by 2φ / ((1 - φ²) m) of it."""
    process, rng = ARMA((0.9,)), np.random.default_rng(1)
    runs = [process.sample(6000, rng) for _ in range(1500)]
    plain, lugsail = (
        np.mean([simci.interval(x, method=name, batches=40).details["se"] ** 2 for x in runs])
        * 6000
        / process.long_run_variance
        for name in ("batch_means", "lugsail_batch_means")
    )
    bias = 2 * 0.9 / (1 - 0.9**2) / 150
    np.testing.assert_allclose([plain, lugsail], [1 - bias, 1 + bias], atol=0.03)
