import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import simci
from simci.processes import ARMA, MM1
from simci.results import Cause

each_method = pytest.mark.parametrize("method", ["qi_v1", "qi_v2", "qi_batch"])


def stream(process, seed=1):
    return process.stream(np.random.default_rng(seed))


def from_values(values):
    return lambda n: np.fromiter(itertools.islice(values, n), float)


def counted(draw):
    def counting(n):
        counting.total += n
        return draw(n)

    counting.total = 0
    return counting


@each_method
@pytest.mark.parametrize("precision", [None, 0.004])
@pytest.mark.parametrize("process", [ARMA(mean=1), ARMA(0.5, mean=2), ARMA(0.9, mean=4), MM1(0.7)])
def test_the_interval_is_the_formula_applied_to_the_whole_run(process, precision, method):
    draw = counted(stream(process))
    run = simci.sequential(draw, precision, 0.9, method)
    x, lag = process.sample(run.n, 1), run.interval.details["lag"]
    step = 1 if lag == 1 else 3 if lag % 3 == 0 else 2
    buffer = x[:: lag // step]
    if method == "qi_v1":
        half_width = stats.norm.ppf(0.95) * buffer.std(ddof=1) / np.sqrt(x.size / lag)
    else:
        rows = x.reshape(-1, 40 * lag) if method == "qi_batch" else buffer.reshape(-1, 40 * step)
        half_width = stats.t.ppf(0.95, len(rows) - 1) * stats.sem(rows.mean(axis=1))
    assert run.converged and not run.reason and not run.interval.warnings
    assert run.n == draw.total == run.interval.n == run.history[-1]["n"]
    assert run.interval.mean == pytest.approx(x.mean(), rel=1e-12)
    assert run.interval.half_width == pytest.approx(half_width, rel=1e-9)
    if precision:
        assert run.n > 4000 * lag and half_width <= precision * x.mean()


@each_method
def test_coverage_is_nominal_on_independent_values(method):
    runs = [
        simci.sequential(stream(ARMA(), seed), None, 0.9, method, absolute_precision=0.015)
        for seed in range(400)
    ]
    assert all(run.interval.half_width <= 0.015 for run in runs)
    assert np.mean([run.interval.contains(0) for run in runs]) == pytest.approx(0.9, abs=0.045)


def test_either_precision_will_do():
    run = simci.sequential(stream(ARMA()), 0.01, method="qi_batch", absolute_precision=0.01)
    assert run.converged and 0.005 < run.interval.half_width <= 0.01


@each_method
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (0, 1e9), (0, -1)])
def test_invariance(method, shift, scale):
    draw = stream(MM1(0.6))
    plain = simci.sequential(stream(MM1(0.6)), method=method, absolute_precision=0.03)
    moved = simci.sequential(
        lambda n: shift + scale * draw(n), method=method, absolute_precision=0.03 * abs(scale)
    )
    assert moved.n == plain.n
    assert (moved.interval.mean - shift) / scale == pytest.approx(plain.interval.mean, rel=1e-6)
    assert moved.interval.half_width / abs(scale) == pytest.approx(plain.interval.half_width, 1e-4)


@each_method
@pytest.mark.parametrize(
    "process", [MM1(1.5, start=0), ARMA()], ids=["lag search", "precision phase"]
)
def test_memory_does_not_grow_with_the_run(method, process):
    def peak(max_n):
        tracemalloc.start()
        run = simci.sequential(stream(process), 0.01, method=method, max_n=max_n)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert run.n > 0.7 * max_n
        return used

    peak(4000)  # loads the compiled code
    short, long = peak(600_000), peak(6_200_000)
    assert long < 1.2 * short < 5e6


@each_method
@pytest.mark.parametrize("max_n", [1, 2, 3999, 4000, 4001, 11_999, 50_001, 123_457])
@pytest.mark.parametrize("process", [ARMA(mean=1), ARMA(0.7, mean=1), MM1(0.95)])
def test_no_more_than_max_n_values_are_drawn(process, max_n, method):
    draw = counted(stream(process))
    run = simci.sequential(draw, 0.001, method=method, max_n=max_n)
    assert run.n == draw.total <= max_n
    assert not run.converged and f"max_n = {max_n:,}" in run.reason
    assert run.interval.ok == (max_n >= 4000) == bool(run.interval.warnings)
    assert run.interval.cause is (None if max_n >= 4000 else Cause.TOO_SHORT)


@each_method
@pytest.mark.parametrize("ties", ["unbiased", "paper"])
@pytest.mark.parametrize(
    ("cycle", "cause"), [([0.1], "constant"), ([0, 1], "periodic"), ([1, 5, 2, 0.3], "periodic")]
)
def test_a_constant_or_periodic_stream_is_refused(cycle, cause, ties, method):
    run = simci.sequential(from_values(itertools.cycle(cycle)), 0.1, method=method, ties=ties)
    assert not run.converged and cause in run.reason
    assert not run.interval.ok and run.interval.mean == pytest.approx(np.mean(cycle))
    assert (run.interval.cause is Cause.CONSTANT) == (len(cycle) == 1)


@pytest.mark.parametrize("method", ["qi_v2", "qi_batch"])
def test_equal_batch_means_are_refused(method):
    draw = from_values(itertools.cycle(1e9 + np.array([0.1, 0.7, 0.3, 0.2, 0.9])))
    run = simci.sequential(draw, method=method, max_lag=12)
    assert not run.converged and "all alike" in run.interval.reason


@each_method
def test_a_trend_does_not_converge(method):
    run = simci.sequential(from_values(itertools.count()), 0.1, method=method, max_lag=8)
    assert not run.converged and "not in steady state" in run.reason and run.interval.warnings


@each_method
def test_a_relative_precision_around_zero_names_the_cause(method):
    run = simci.sequential(stream(ARMA(0.5)), 0.05, method=method, max_n=500_000)
    assert not run.converged and "too close to zero" in run.reason


def test_rare_events_are_flagged():
    rng = np.random.default_rng(1)
    run = simci.sequential(lambda n: rng.random(n) < 0.005, method="qi_batch")
    assert "neighbours are equal" in run.interval.warnings[0]


@pytest.mark.parametrize("max_n", [10, 10_000])
@pytest.mark.parametrize(
    ("option", "message"),
    [({"ties": "x"}, "tie rule"), ({"seed": -1}, "seed"), ({"max_lag": 0}, "max_lag")],
)
def test_a_bad_option_is_named_before_anything_is_drawn(option, message, max_n):
    draw = counted(stream(ARMA()))
    with pytest.raises(ValueError, match=message):
        simci.sequential(draw, method="qi_batch", max_n=max_n, **option)
    assert draw.total == 0
