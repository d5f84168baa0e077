import itertools

import numpy as np
import pandas as pd
import pytest

import simci
from simci.processes import ARMA, MM1, Tandem


def stream(process, seed=1):
    return process.stream(np.random.default_rng(seed))


def in_stretches(draw, sizes, given):
    """Ignores the count that is asked for, and reuses one array, as a model's monitor may."""
    sizes, monitor = itertools.cycle(sizes), np.empty(max(sizes))

    def stretch(n):
        size = next(sizes)
        monitor[:size] = draw(size) if size else []
        given.extend(monitor[:size])
        return monitor[:size]

    return stretch


@pytest.mark.parametrize("sizes", [(0, 700, 1, 0, 33), (30_001,)])
@pytest.mark.parametrize("quantile", [None, 0.9])
def test_every_value_of_uneven_stretches_is_used_once(sizes, quantile):
    given = []
    draw = in_stretches(stream(MM1(0.6)), sizes, given)
    run = simci.sequential(draw, 0.08, quantile=quantile, warmup=100)
    kept = given[100:]
    truth = np.quantile(kept, quantile, method="inverted_cdf") if quantile else np.mean(kept)
    assert run.converged and run.n == len(given) == run.interval.n + run.interval.warmup
    assert run.interval.mean == pytest.approx(truth, rel=1e-12)


def test_a_long_stretch_is_cut_at_max_n():
    given = []
    run = simci.sequential(
        in_stretches(stream(MM1(0.6)), [7000], given), 0.001, max_n=10_001, warmup="none"
    )
    assert run.n == 10_001 and run.interval.mean == pytest.approx(np.mean(given[:10_001]))


def test_a_published_method_sees_the_same_run_however_it_is_cut():
    whole = simci.sequential(stream(ARMA(0.5, mean=5)), 0.01, method="qi_batch")
    draw = in_stretches(stream(ARMA(0.5, mean=5)), (0, 9000, 17), [])
    cut = simci.sequential(draw, 0.01, method="qi_batch", criterion="longer_arm")
    assert (cut.n, cut.met) == (whole.n, "longer_arm")
    assert cut.interval.low == pytest.approx(whole.interval.low)


def test_draw_needs_no_argument_and_may_give_one_value():
    rng = np.random.default_rng(1)
    run = simci.sequential(lambda: rng.normal(10), 0.1, warmup="none")
    assert run.interval.mean == pytest.approx(np.random.default_rng(1).normal(10, 1, run.n).mean())


@pytest.mark.parametrize(
    "shape", [lambda x: x, pd.DataFrame, lambda x: {0: x[:, 0], 1: list(x[:, 1])}]
)
def test_each_measure_meets_its_target_and_the_slowest_is_named(shape):
    process = Tandem((0.3, 0.7))
    draw = stream(process)
    run = simci.sequential(lambda n: shape(draw(n)), 0.1, joint=True, warmup="none")
    assert run.converged and run.interval == run.intervals[1] and run.history[-1]["measure"] == 1
    for result, x in zip(run.intervals.values(), process.sample(run.n, 1).T, strict=True):
        assert result.level == 0.975 and result.half_width <= 0.1 * result.mean
        assert result.mean == pytest.approx(x.mean())


def test_measures_differ_in_count_target_and_estimate():
    def model():
        rng = np.random.default_rng(1)
        return lambda: {"wait": rng.exponential(size=500), "stock": rng.normal(size=9), "idle": []}

    run = simci.sequential(
        model(), {"wait": 0.05}, absolute_precision={"stock": 0.1}, quantile={"wait": 0.9}
    )
    wait, stock, idle = run.intervals.values()
    assert run.converged and run.targets == {"wait": 0.05 * wait.mean, "stock": 0.1}
    assert wait.mean == pytest.approx(np.log(10), rel=0.05) and stock.half_width <= 0.1
    assert stock.n + stock.warmup == run.n * 9 // 500 and "no values" in idle.reason
    stuck = simci.sequential(model(), 0.1, max_n=20_000)
    assert not stuck.converged and stuck.met == "" and "in wait" not in stuck.reason
    assert "in idle, there is no interval" in stuck.reason and "in stock" in stuck.reason


def test_a_quantile_is_covered():
    runs = [simci.sequential(stream(MM1(0.5), s), 0.1, 0.8, quantile=0.9) for s in range(60)]
    assert all(run.converged and run.interval.half_width <= 0.1 * run.interval.mean for run in runs)
    assert 0.7 < np.mean([run.interval.contains(2 * np.log(5)) for run in runs]) < 0.97


@pytest.mark.parametrize("p, truth", [(0.3, 0), (0.9, 1)])
def test_a_quantile_at_which_values_tie_is_found_exactly(p, truth):
    rng = np.random.default_rng(1)
    run = simci.sequential(lambda n: rng.random(n) < 0.5, 0.05, quantile=p)
    assert run.converged and run.interval.low == run.interval.high == truth


def test_it_says_which_width_met_the_target_and_can_hold_the_longer_arm_to_it():
    half, arm = (
        simci.sequential(stream(MM1(0.8)), absolute_precision=0.25, criterion=criterion)
        for criterion in ("half_width", "longer_arm")
    )
    assert half.interval.half_width <= 0.25 < half.interval.high - half.interval.mean
    assert half.met == "half_width" and "but the farther limit is" in repr(half)
    assert arm.interval.mean - 0.25 <= arm.interval.low < arm.interval.high
    assert arm.interval.high <= arm.interval.mean + 0.25 and arm.n > half.n
    assert arm.met == "longer_arm" and "Both limits met" in repr(arm)


def test_a_draw_that_returns_all_values_so_far_is_refused():
    rng, waits = np.random.default_rng(1), []
    with pytest.raises(ValueError, match="only the new values"):
        simci.sequential(lambda n: waits.extend(rng.random(7)) or waits, 0.1)


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape)


@pytest.mark.parametrize(
    "draw, arguments, message",
    [
        (lambda n: [], {}, "empty 10,000 times"),
        (lambda n: None, {}, "returned None"),
        (lambda n: noise(2, n), {}, "transpose"),
        (lambda n: {n: noise(9)}, {}, "same measures"),
        (lambda n: {"a": [1, np.nan]}, {}, "a of draw.* has NaN"),
        (lambda n: noise(n, 2), {"method": "qi_batch"}, "several measures"),
        (noise, {"method": "qi_batch", "quantile": 0.5}, "one mean"),
        (noise, {"quantile": 95}, "quantile must be between"),
        (noise, {"quantile": {"wait": 0.5}}, "unknown measure 'wait'"),
        (noise, {"absolute_precision": {"wait": 1}}, "unknown measure 'wait'"),
        (noise, {"criterion": "arm"}, "half_width, longer_arm"),
    ],
)
def test_a_wrong_call_names_its_cause(draw, arguments, message):
    with pytest.raises(ValueError, match=message):
        simci.sequential(draw, 0.1, **arguments)
