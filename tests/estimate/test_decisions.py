import numpy as np
import pytest
from scipy import stats

import simci
from simci.processes import ARMA, MM1, Tandem, Transient

QUEUE, N = MM1(0.8), 20_000
FASTER = MM1(0.72, service=0.9)


def run(seed, process=QUEUE):
    return process.sample(N, seed)


@pytest.mark.parametrize(
    "answer, truth",
    [
        (lambda s: simci.quantile(run(s), 0.95), 5 * np.log(0.8 / 0.05)),
        (lambda s: simci.exceedance(run(s), 10), 0.8 * np.exp(-2)),
        (lambda s: simci.compare(run(s), run(s + 999, FASTER)), 4 - FASTER.mean),
        (lambda s: simci.compare(run(s), run(s, FASTER), paired=True), 4 - FASTER.mean),
        (lambda s: simci.region(run(s, Tandem((0.8, 0.8)))), [3.2, 3.2]),
        (lambda s: simci.combine([QUEUE.sample(1000 * k, 9 * s + k) for k in (1, 3, 6)]), 4),
    ],
    ids=["quantile", "exceedance", "unpaired", "paired", "region", "replications"],
)
def test_each_decision_covers_its_known_answer(answer, truth):
    assert np.mean([answer(seed).contains(truth) for seed in range(100)]) >= 0.9


@pytest.mark.parametrize(
    "answer, truth",
    [
        (lambda x: simci.quantile(x, 0.99), 5 * np.log(0.8 / 0.01)),
        (lambda x: simci.quantile(-x, 0.01), -5 * np.log(0.8 / 0.01)),
        (lambda x: simci.exceedance(x, 5 * np.log(0.8 / 0.015)), 0.015),
    ],
    ids=["quantile", "mirrored", "share"],
)
def test_a_tail_that_few_episodes_reach_is_covered(answer, truth):
    """The 0/1 marks alone miss about a quarter of the time."""
    found = [answer(QUEUE.sample(5000, seed)) for seed in range(70)]
    assert np.mean([r.ok and not r.contains(truth) for r in found]) <= 0.1


def test_a_quantile_of_independent_values_is_near_the_exact_interval():
    """Ours estimates an error that the exact one knows, so it scatters, and is a little wider."""
    gaps = []
    for x in np.random.default_rng(1).exponential(size=(30, 5000)):
        ours = simci.quantile(x, 0.9, warmup=0)
        exact = stats.quantile_test(x, p=0.9).confidence_interval()
        assert ours.estimate == np.quantile(x, 0.9, method="inverted_cdf")
        gaps.append(np.subtract((ours.low, ours.high), exact) / ours.half_width)
    assert np.median(np.abs(gaps), axis=0) == pytest.approx([0, 0], abs=0.2)


def test_a_quantile_inside_an_atom_says_so():
    result = simci.quantile(run(1), 0.05)
    assert (result.low, result.high) == (0, 0) and "tie" in result.notes[0]


def test_time_weights_reach_quantiles_and_shares():
    states = np.random.default_rng(1).integers(0, 3, 3000)
    times = np.concatenate([[0], np.cumsum(np.where(states == 2, 8, 1))])
    assert simci.quantile(states, 0.5, times=times).estimate == 2
    assert simci.exceedance(states, 1, times=times).mean == pytest.approx(0.8, abs=0.02)


def test_questions_without_an_answer_give_a_reason():
    overloaded = run(1, MM1(1.2, start=0))
    for result in (
        simci.quantile(overloaded, 0.5),
        simci.exceedance(overloaded, 5),
        simci.compare(overloaded, run(1)),
        simci.compare(overloaded, overloaded + run(2), paired=True),
        simci.required_length(overloaded, 0.1),
        simci.combine([overloaded, run(2, MM1(1.2, start=0))]),
    ):
        assert not result.ok and "no steady state" in result.reason
    assert "none of the values" in simci.exceedance(run(1), 1e6).reason
    assert "too short" in simci.quantile(run(1)[:500], 0.999).reason
    assert "constant" in simci.quantile(np.ones(100), 0.5).reason
    assert "constant" in simci.compare(run(1), run(1), paired=True).reason
    assert "rounding" in simci.compare(run(1), run(1) + 0.1, paired=True).reason
    assert "own seed" in simci.combine([run(1), run(1)]).reason
    assert "may be zero" in simci.required_length(run(1, ARMA()), 0.1).reason
    with pytest.raises(ValueError, match="equally long"):
        simci.compare(run(1), run(2)[1:], paired=True)


def test_the_planned_length_is_near_theory():
    process = ARMA((0.8,))
    plans = [simci.required_length(run(s, process), absolute_precision=0.01) for s in range(30)]
    ideal = 1.96**2 * process.long_run_variance / 0.01**2
    # The default allows for memory that the pilot may hide, so its plans err on the long side.
    assert 0.85 < np.median([plan.n for plan in plans]) / ideal < 1.5
    assert np.mean([plan.n_range[0] <= ideal <= plan.n_range[1] for plan in plans]) >= 0.8
    assert all(plan.more == plan.n - N for plan in plans)
    assert simci.required_length(run(1), absolute_precision=50).more == 0


def test_one_value_for_each_replication_gives_students_interval():
    means = np.array([3.1, 2.7, 3.9, 3.3, 2.95])
    ours = simci.combine(means, method="batch_means")
    assert (ours.low, ours.high) == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())


@pytest.mark.parametrize("method", simci.methods.names())
def test_replications_pool_their_values_after_each_warmup(method):
    runs = [MM1(0.5, start=start).sample(n, n) for start, n in [(0, 900), (200, 3000), (0, 1500)]]
    result = simci.combine(runs, method=method, warmup="auto")
    kept = [x[cut:] for x, cut in zip(runs, result.details["warmups"], strict=True)]
    assert result.details["warmups"][1] > 150
    assert result.ok and result.mean == pytest.approx(np.concatenate(kept).mean())


def test_a_bias_too_small_for_any_one_run_shows_in_their_average():
    runs = [Transient(ARMA(), 0.4, 20).sample(300, seed) for seed in range(200)]
    assert simci.combine(runs).contains(0)
    assert not simci.combine(runs, warmup=0).contains(0)
