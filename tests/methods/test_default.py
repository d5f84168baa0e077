import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import fft, linalg, stats

import simci
from simci.methods.default import correction, spectrum, warmup
from simci.methods.default.blocks import Blocks
from simci.processes import ARMA, MM1, Independent, Tandem, Transient, TwoState
from simci.results import Cause
from simci.study.panels import with_cycle


def intervals(process, n, count, **options):
    return [simci.interval(process.sample(n, seed), **options) for seed in range(count)]


def coverage(results, truth):
    return np.mean([result.contains(truth) for result in results])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(n=st.integers(3, 20_000), size=st.integers(1, 700))
@example(n=20_000, size=6000)
def test_blocks_keep_the_moments_of_the_run(n, size):
    x = np.random.default_rng(n).exponential(size=n)
    blocks = Blocks.of(x, size)
    expected = [n, x.mean(), x.var(), stats.skew(x), x.min(), x.max()]
    np.testing.assert_allclose(blocks.moments(), expected, rtol=1e-9)
    if len(blocks) % 2 == 0:
        np.testing.assert_allclose(blocks.halved().moments(), expected, rtol=1e-9)


@pytest.mark.parametrize("c", [1, 4, 50])
def test_a_falling_shape_is_the_covariance_projected_on_cosines(c):
    size = 1500
    basis = fft.dct(np.eye(size), norm="ortho", axis=0)[:21]
    variances = np.diag(basis @ linalg.toeplitz(np.exp(-c * np.arange(size) / size)) @ basis.T)
    np.testing.assert_allclose(spectrum.falling_shape(c, 20), variances[1:] / variances[0], 1e-3)


@pytest.mark.parametrize("process", [ARMA(), ARMA((0.9,)), ARMA((-0.5,)), MM1(0.5)], ids=repr)
def test_a_long_run_is_hardly_wider_than_the_known_variance_gives(process):
    n = 500_000
    widths = [result.half_width for result in intervals(process, n, 40)]
    assert 0.97 < np.median(widths) / (1.96 * np.sqrt(process.long_run_variance / n)) < 1.05


@pytest.mark.parametrize(
    "process, n",
    [
        (Independent("exponential", 1), 100),
        (ARMA((0.9,)), 200),
        (MM1(0.9), 5000),
        (MM1(0.8, start=0), 1280),
        (MM1(0.8, start=113), 1280),
        (Transient(ARMA((0.5,)), 2, 250), 5000),
        (with_cycle(ARMA((0.8,)), 3, 24), 2400),
        (with_cycle(MM1(0.7), 2, 96), 5000),
    ],
    ids=["skewed", "correlated", "busy", "empty", "backlog", "buried bias", "cycle", "shifts"],
)
def test_coverage_is_near_the_level(process, n):
    assert 0.91 < coverage(intervals(process, n, 400), process.mean) < 0.995


def test_an_interval_stops_at_the_floor_that_the_run_keeps_touching():
    runs = [MM1(0.9).sample(1000, seed) for seed in range(60)]
    lows = [simci.interval(x, 0.999).low for x in runs if stats.skew(x) > 0.2]
    assert min(lows) == 0 < max(lows)
    assert [-simci.interval(-x, 0.999).high for x in runs if stats.skew(x) > 0.2] == pytest.approx(
        lows
    )


HOURS = np.arange(168 * 20)
DAY, WEEKEND = np.sin(HOURS * np.pi / 12), HOURS // 24 % 7 > 4


@pytest.mark.parametrize(
    "pattern, period",
    [
        (3 * DAY[:480], 24),
        (3 * DAY + 2 * WEEKEND, 168),
        ((3 * DAY + 2 * WEEKEND)[:672], 168),
        (5.0 * (HOURS[:200] % 10 == 0), 10),
        (np.resize(3 * DAY, 120_000), 24),
    ],
    ids=["20 days", "20 weeks", "4 weeks", "spikes", "shorter than a block"],
)
def test_a_cycle_is_named_and_costs_little_width(pattern, period):
    results = [simci.interval(pattern + ARMA().sample(pattern.size, seed)) for seed in range(30)]
    assert np.mean([result.period == period for result in results]) >= 0.9
    assert np.median([r.half_width for r in results]) < 1.3 * 1.96 / np.sqrt(pattern.size)
    assert coverage(results, pattern.mean()) > 0.8


def test_an_unfinished_period_does_not_move_the_limits_off_the_mean():
    results = [simci.interval(40 * DAY[:492] + ARMA().sample(492, seed)) for seed in range(40)]
    assert all(result.low < result.mean < result.high for result in results)
    assert coverage(results, 0) > 0.85


def test_the_cosine_method_leans_as_wilsons_interval_does_on_independent_flags():
    runs = [np.random.default_rng(seed).random(60) < 0.15 for seed in range(60)]
    wilson = [stats.binomtest(int(x.sum()), 60).proportion_ci(method="wilson") for x in runs]
    found = [simci.interval(x, method="cosine") for x in runs]
    ours = [(r.high - r.mean) / (r.mean - r.low) for r in found]
    theirs = [(w.high - r.mean) / (r.mean - w.low) for w, r in zip(wilson, found, strict=True)]
    assert np.median(np.divide(ours, theirs)) == pytest.approx(1, abs=0.15)


def test_ranks_agree_with_scipy():
    x = np.random.default_rng(1).integers(30, size=200) / 3
    np.testing.assert_array_equal(spectrum.ranks(x) / 2 + 100.5, stats.rankdata(x))


def test_the_farther_limit_is_on_the_skewed_side_and_grows_with_the_level():
    x = MM1(0.8).sample(5000, 1)
    narrow, wide = simci.interval(x, 0.8), simci.interval(x, 0.99)
    assert wide.low < narrow.low < x.mean() < narrow.high < wide.high
    assert narrow.high - x.mean() > 1.3 * (x.mean() - narrow.low)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(8, 3000), st.sampled_from([ARMA((0.9,)), MM1(0.8), Independent("poisson", 1)]))
def test_intervals_nest_and_follow_a_shift_a_scale_and_a_sign(n, process):
    x, levels = process.sample(n, n), [0.5, 0.6, 0.8, 0.9, 0.95, 0.99, 0.999]
    ends = np.array([(r.low, r.high) for r in (simci.interval(x, level) for level in levels)])
    moved = simci.interval(7 - 3 * x, 0.95)
    np.testing.assert_allclose([moved.high, moved.low], 7 - 3 * ends[4], 1e-8, 1e-8)
    assert not moved.ok or ((np.diff(ends[:, 0]) <= 0) & (np.diff(ends[:, 1]) >= 0)).all()


def test_no_network_could_make_levels_cross():
    outputs, t = np.random.default_rng(1).normal(0, 10, (500, 5)), np.geomspace(0.1, 50, 200)
    log_distances = np.log(t[:, None]) + correction.log_factor(outputs, t[:, None])
    assert (np.diff(log_distances, axis=0) > 0).all()


def test_in_the_limit_it_is_students_interval_on_the_first_coefficients():
    x = ARMA().sample(4096 * 1000, 1)
    slowest = fft.dct(x, norm="ortho")[1:65] / np.sqrt(x.size)
    student = stats.t.ppf(0.975, 64) * np.sqrt(np.mean(slowest**2))
    assert simci.interval(x).half_width == pytest.approx(student, rel=0.003)


def test_outside_the_training_range_it_is_at_least_students_on_four_coefficients():
    x = np.diff(np.diff(ARMA().sample(3002, 1))) + 1e4 * (np.arange(3000) % 2)
    x[1000] += 1e8
    x[1001] -= 1e8
    result, slowest = simci.interval(x, warmup=0), fft.dct(x, norm="ortho")[1:5] / np.sqrt(x.size)
    assert result.half_width >= stats.t.ppf(0.975, 4) * np.sqrt(np.mean(slowest**2)) * (1 - 1e-9)


def test_a_violent_first_value_does_not_hide_a_slow_decay():
    x = Transient(ARMA((0.5,)), 10, 200).sample(5000, 1)
    plain, x[0] = simci.interval(x), 10_000
    result = simci.interval(x)
    assert result.warmup > 600 and result.half_width < 1.3 * plain.half_width


def test_a_faint_slow_transient_is_covered():
    assert coverage(intervals(Transient(ARMA(), 0.3, 700), 4000, 400), 0) > 0.87


def test_a_transient_that_outlasts_half_of_the_run_is_covered():
    assert coverage(intervals(Transient(ARMA(), 3, 300), 2000, 200), 0) > 0.91


def test_a_strong_cycles_first_swing_is_no_warmup():
    runs = [
        10 * np.sin(np.arange(2400) * np.pi / 12 + s) + ARMA().sample(2400, s) for s in range(99)
    ]
    assert np.mean([simci.interval(x).warmup > 0 for x in runs]) <= 0.03


def test_a_drift_on_a_queue_is_refused():
    runs = [MM1(0.8).sample(5000, seed) + np.linspace(0, 20, 5000) for seed in range(200)]
    assert np.mean([not simci.interval(x).ok for x in runs]) > 0.92


def test_the_ellipsoid_covers_on_queues_in_series_and_follows_each_columns_unit():
    stations = Tandem((0.8, 0.8))
    runs = [stations.sample(5000, seed) for seed in range(250)]
    regions = [simci.region(X, method="ellipsoid") for X in runs]
    assert 0.91 < coverage(regions, stations.mean) < 0.995
    scaled = simci.region(runs[0] * [1000, -1], method="ellipsoid")
    np.testing.assert_allclose(scaled.shape, regions[0].shape * [[1e6, -1e3], [-1e3, 1]], 1e-7)
    assert "singular" in simci.region(runs[0][:, [0, 0]], method="ellipsoid").reason


def test_the_default_box_covers_on_queues_in_series():
    stations = Tandem((0.8, 0.7, 0.8))
    regions = [simci.region(stations.sample(2000, seed)) for seed in range(150)]
    assert coverage(regions, stations.mean) > 0.91


def test_a_plan_from_a_short_pilot_is_near_the_need_and_its_range_holds_it():
    queue = MM1(0.8)
    ideal = 1.96**2 * queue.long_run_variance / (0.05 * queue.mean) ** 2
    plans = [simci.required_length(queue.sample(1500, seed), 0.05) for seed in range(200)]
    plans = [plan for plan in plans if plan.ok]
    assert len(plans) > 170 and 1 / 1.5 < np.median([plan.n for plan in plans]) / ideal < 1.5
    assert np.mean([plan.n_range[0] < ideal < plan.n_range[1] for plan in plans]) > 0.8
    assert "feasible" in simci.required_length(queue.sample(5000, 1), 1e-200).reason


def test_a_long_run_needs_little_extra_memory():
    x = ARMA((0.9,)).sample(1_000_000, 1)
    simci.interval(x[:100])
    tracemalloc.start()
    simci.interval(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 4


@pytest.mark.parametrize("process", [ARMA(), ARMA((0.9,)), MM1(0.8)], ids=repr)
def test_a_stationary_run_is_nearly_always_left_alone(process):
    results = intervals(process, 2000, 400)
    assert np.mean([result.warmup > 0 for result in results]) <= 0.03
    assert np.mean([not result.ok for result in results]) <= 0.01
    assert np.mean([result.period is not None for result in results]) <= 0.01


def test_customers_waiting_at_the_start_are_a_backlog_too():
    # Their waits begin at 0 and climb, so the first value is not the strange one.
    runs = [np.append(np.arange(150.0), MM1(0.8, start=150).sample(6000, s)) for s in range(100)]
    results = [simci.interval(x) for x in runs]
    assert 600 < np.median([r.warmup for r in results]) < 1600 and coverage(results, 4) > 0.88


def test_mser5_agrees_with_its_definition():
    x = Transient(ARMA((0.5,)), 5, 40).sample(1003, 1)
    means = x[:1000].reshape(-1, 5).mean(axis=1)
    scores = [means[d:].var() / means[d:].size for d in range(101)]
    assert warmup.mser5(x) == 5 * np.argmin(scores) > 0


def test_runs_without_a_steady_state_are_refused():
    overloaded = intervals(MM1(1.1, start=0), 5000, 300)
    assert np.mean(["no steady state" in result.reason for result in overloaded]) >= 0.95
    for seed in range(30):
        rising = ARMA((0.5,)).sample(5000, seed) + np.linspace(0, 3, 5000)
        assert "trend" in simci.interval(rising).reason


def test_a_slight_overload_is_mostly_refused():
    causes = [result.cause for result in intervals(MM1(1.02, start=0), 5000, 200)]
    assert causes.count(Cause.TREND) > 0.6 * 200
    x = MM1(1.02, start=0).sample(5000, causes.index(Cause.TREND))
    assert simci.interval(7 - 3 * x).cause is Cause.TREND


@pytest.mark.parametrize("process", [MM1(0.9), MM1(0.9, start=0), ARMA((0.99,))], ids=repr)
def test_a_short_stable_run_is_answered(process):
    assert np.mean([result.ok for result in intervals(process, 1000, 500)]) >= 0.965


@pytest.mark.parametrize("process, n", [(ARMA(), 100), (MM1(0.8, start=0), 20_000)], ids=repr)
def test_a_running_mean_is_refused(process, n):
    logs = [process.sample(n, seed).cumsum() / np.arange(1, n + 1) for seed in range(60)]
    assert np.mean([simci.interval(x).cause is Cause.TREND for x in logs]) >= 0.95


def test_few_events_give_a_wide_share_and_a_note():
    x = np.isin(np.arange(1000), [300, 720])
    result = simci.interval(x)
    assert 0 <= result.low < 0.002
    assert result.high > 0.999 * stats.binomtest(2, 1000).proportion_ci().high
    assert "few events" in result.notes[0]
    assert "rare event" in simci.interval(np.zeros(1000)).reason


@pytest.mark.parametrize("shift", [0.1, 0.3, 1e6 + 0.7])
def test_the_rule_for_few_events_does_not_turn_on_rounding(shift):
    x = np.isin(np.arange(1000), np.random.default_rng(0).choice(1000, 10, replace=False))
    plain, moved = simci.interval(x), simci.interval(x + shift)
    assert (moved.high - shift, moved.notes) == (pytest.approx(plain.high), plain.notes)


def test_one_value_that_carries_the_mean_is_named():
    x = np.random.default_rng(1).exponential(size=1000)
    x[700] = 54321
    assert "one value (54321)" in "".join(simci.interval(x).notes)


def test_a_short_busy_queue_is_covered_without_an_exact_floor():
    """Times in the system never touch zero, as waits do."""
    assert coverage(intervals(MM1(0.9, measure="time"), 1000, 200), 10) > 0.88


def test_a_few_clustered_events_are_covered():
    process = TwoState(0.006, 0.3)
    assert coverage(intervals(process, 1000, 200), process.mean) > 0.93


def test_a_given_warm_up_does_not_hide_a_running_mean():
    logs = [MM1(0.8).sample(5000, seed).cumsum() / np.arange(1, 5001) for seed in range(40)]
    assert np.mean([simci.interval(log, warmup=1000).ok for log in logs]) <= 0.05


def test_many_rare_events_are_covered():
    process = TwoState(0.006, 0.3)
    assert np.mean([r.contains(process.mean) for r in intervals(process, 20_000, 600)]) >= 0.935
