import numpy as np
import pytest
from scipy import stats
from statsmodels.stats import multivariate
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.api import VAR

import simci
from simci.processes import VARMA
from simci.results import Cause

METHODS = ["bonferroni", "batch_means", "spectral"]
PROCESS = VARMA([[0.6, 0.2, 0], [0, 0.5, 0.1], [0.3, 0, 0.1]])
RUN = PROCESS.sample(2048, 1)


def means_of(X, size):
    return X[len(X) % size :].reshape(-1, size, X.shape[1]).mean(axis=1)


@pytest.mark.parametrize("size", [1, 64])
def test_the_boundary_is_where_hotellings_test_starts_to_reject(size):
    region = simci.region(RUN, 0.9, "batch_means", batches=2048 // size)
    for direction in np.random.default_rng(1).standard_normal((5, 3)):
        edge = region.center + np.linalg.cholesky(region.shape) @ direction / np.hypot.reduce(
            direction
        )
        assert multivariate.test_mvmean(means_of(RUN, size), edge).pvalue == pytest.approx(0.1)


def test_the_box_is_students_intervals_at_a_divided_level():
    region = simci.region(RUN, 0.94, "bonferroni", batches=16)
    expected = stats.ttest_1samp(means_of(RUN, 128), 0).confidence_interval(0.98)
    assert region.low == pytest.approx(expected.low)
    assert region.high == pytest.approx(expected.high)


def test_spectral_follows_the_printed_sums():
    angles = 2 * np.pi * np.outer(np.arange(1, 8), np.arange(1, 2049)) / 2048
    waves = np.concatenate([np.cos(angles), np.sin(angles)]) @ RUN / np.sqrt(2048)
    bound = 14 * 3 / (2048 * 12) * stats.f.ppf(0.95, 3, 12)
    region = simci.region(RUN, method="spectral", frequencies=7)
    assert region.shape == pytest.approx(bound * waves.T @ waves / 7)


def test_all_frequencies_together_give_hotellings_region():
    odd = RUN[:101]
    every = simci.region(odd, method="spectral", frequencies=50)
    assert every.shape == pytest.approx(simci.region(odd, 0.95, "batch_means", batches=101).shape)


@pytest.mark.parametrize("seed", range(5))
def test_batch_size_is_the_first_that_passes_statsmodels_whiteness_test(seed):
    X = PROCESS.sample(3001, seed)
    sizes = (2**power for power in range(9))
    tests = ((m, VAR(means_of(X, m)).fit(0).test_whiteness(1, adjusted=True)) for m in sizes)
    expected = next(size for size, test in tests if test.pvalue > 0.05)
    assert simci.region(X, method="batch_means").details["batch_size"] == expected


@pytest.mark.parametrize("seed", range(5))
def test_each_side_of_the_box_has_its_own_von_neumann_batch_size(seed):
    X = PROCESS.sample(3001, seed)

    def passes(column, size):
        means = means_of(X, size)[:, column]
        ratio, k = durbin_watson(means - means.mean()), means.size
        return 1 - ratio / 2 <= stats.norm.ppf(0.95) * np.sqrt((k - 2) / (k * k - 1))

    expected = tuple(next(2**p for p in range(9) if passes(i, 2**p)) for i in range(3))
    assert simci.region(X, method="bonferroni").details["batch_size"] == expected


@pytest.mark.parametrize("method", ["batch_means", "spectral"])
def test_ellipsoids_cover_independent_normal_data_at_their_level(method):
    runs = np.random.default_rng(1).standard_normal((1500, 45, 3))
    hits = [simci.region(X, 0.8, method).contains([0, 0, 0]) for X in runs]
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 1500))


@pytest.mark.parametrize("method", METHODS)
def test_each_column_may_have_its_own_origin_unit_and_sign(method):
    shift, scale = np.array([0, 0, 1e9]), np.array([1e-9, -1e9, 1])
    plain, moved = (simci.region(X, method=method) for X in (RUN, shift + scale * RUN))
    assert (moved.high - moved.low) / abs(scale) == pytest.approx(plain.high - plain.low, 1e-4)
    assert moved.volume == pytest.approx(plain.volume, 1e-4)
    points = np.random.default_rng(1).uniform(1.2 * plain.low, 1.2 * plain.high, (100, 3))
    inside = [plain.contains(point) for point in points]
    assert 0 < sum(inside) < 100
    assert [moved.contains(shift + scale * point) for point in points] == inside


@pytest.mark.parametrize("method", ["bonferroni", "batch_means"])
def test_one_column_gives_the_batch_means_interval(method):
    region = simci.region(RUN[:, :1], method=method, batches=20)
    interval = simci.interval(RUN[:, 0], method="batch_means", batches=20)
    assert (*region.low, *region.high) == pytest.approx((interval.low, interval.high))
    assert region.volume == pytest.approx(2 * interval.half_width)


@pytest.mark.parametrize("method", METHODS)
def test_one_column_works_with_the_defaults(method):
    region = simci.region(RUN[:, :1], method=method)
    exact = 2 * 1.96 * np.sqrt(PROCESS.long_run_covariance[0, 0] / 2048)
    assert region.volume == pytest.approx(exact, 0.3)


@pytest.mark.parametrize("method", ["bonferroni", "batch_means"])
def test_a_search_that_ends_on_a_failed_test_is_flagged(method):
    region = simci.region(np.sin(np.arange(960) / 100)[:, None], method=method)
    assert "still be correlated" in region.warnings[0]


@pytest.mark.parametrize("method", ["bonferroni", "batch_means"])
def test_a_test_passed_on_few_batches_is_flagged_and_one_on_many_is_not(method):
    short, long = (simci.region(VARMA(0.9).sample(n, 1), method=method) for n in (250, 100_000))
    assert short.warnings
    assert not long.warnings


TOTAL = np.c_[RUN, RUN[:, 0] + RUN[:, 2]]
PERIODIC = np.c_[RUN[:, 0], 1e9 + 0.1 * (np.arange(2048) % 4)]


@pytest.mark.parametrize(
    ("X", "method", "options", "words", "cause"),
    [
        (TOTAL, "batch_means", {}, "singular: columns 0, 2, 3", Cause.OTHER),
        (TOTAL + 1e9, "spectral", {}, "singular: columns 0, 2, 3", Cause.OTHER),
        (RUN, "batch_means", {"batches": 3}, "too few batches", Cause.OTHER),
        (RUN, "spectral", {"frequencies": 1}, "too few frequencies", Cause.OTHER),
        (RUN[:40], "spectral", {}, "too short", Cause.TOO_SHORT),
        (RUN[:30].reshape(9, 10), "batch_means", {}, "11 batches are needed", Cause.TOO_SHORT),
        (RUN[:1], "bonferroni", {}, "too few rows", Cause.TOO_SHORT),
        (RUN[:3], "bonferroni", {}, "too few rows", Cause.TOO_SHORT),
        (PERIODIC, "batch_means", {}, "periodic", Cause.OTHER),
        (PERIODIC, "spectral", {}, "periodic", Cause.OTHER),
        (PERIODIC, "bonferroni", {"batches": 16}, "periodic", Cause.OTHER),
        (RUN * 1e200, "batch_means", {}, "change the unit", Cause.OTHER),
        *((RUN * [1, 0, 1] + 0.1, method, {}, "constant", Cause.CONSTANT) for method in METHODS),
    ],
)
def test_refusals_name_their_cause(X, method, options, words, cause):
    region = simci.region(X, method=method, **options)
    assert not region.ok
    assert words in region.reason
    assert region.refusal.cause is cause
    assert not region.contains(region.center)


def test_the_box_needs_no_covariance():
    assert simci.region(TOTAL, method="bonferroni").volume > 0


@pytest.mark.parametrize(
    ("method", "option"),
    [("batch_means", "batches"), ("bonferroni", "test_level"), ("spectral", "frequencies")],
)
def test_bad_options_are_named(method, option):
    with pytest.raises(ValueError, match=option):
        simci.region(RUN, method=method, **{option: 0})
