"""`select` and `repeat`, which run a model in stages until they can stop."""

from collections import Counter

import numpy as np
import pytest

import simci
from simci.study import engine
from simci.study.selection import triangle_constant


def noisy(mean, rng):
    """Half of the variance is common to all designs."""
    return mean + rng.normal() + rng.normal(size=8)[int(mean * 1000) % 8]


def day(rng):
    return {"wait": rng.exponential(), "cost": rng.normal(50, 10)}


def test_the_triangle_is_the_papers():
    eta = ((2 * 0.05 / 9) ** (-2 / 19) - 1) / 2
    assert triangle_constant(10, 20, 0.95) == pytest.approx(2 * eta * 19)


@pytest.mark.parametrize("paired", [True, False])
def test_the_best_is_chosen_in_the_least_favourable_case(paired):
    designs = [1.001, 1.002, 0, 1.003]
    found = [
        simci.select(noisy, designs, 1, 0.8, seed=seed, paired=paired, min_runs=10)
        for seed in range(50)
    ]
    assert np.mean([result.winner == 0 for result in found]) >= 0.8
    assert all(result.converged for result in found)


def test_a_design_whose_long_tail_favours_it_is_given_longer():
    def runs(tail):
        """Both tails give the same gaps and variances, after every 20 runs."""
        costs = iter(np.tile(np.append(np.full(19, -tail), 19 * tail), 99))
        model = lambda design, rng: design and 3 + next(costs) + 0 * rng.random()  # noqa: E731
        return simci.select(model, [0, 1], 2, seed=1, workers=1, cache="", min_runs=20)

    against, favouring = runs(1), runs(-1)
    assert against.winner == favouring.winner == 0
    assert against.runs[1] == 20 and favouring.runs[1] > 24


def test_a_breakdown_in_one_run_of_twenty_is_seen():
    def cost(risky, rng):
        return rng.normal() + (60 * (rng.random() < 0.05) if risky else 1.5)

    assert sum(simci.select(cost, [0, 1], 1.5, seed=s).winner == 0 for s in range(12)) >= 11
    found = [simci.repeat(lambda rng: 50 + cost(1, rng), 0.05, seed=s) for s in range(30)]
    assert sum(result.intervals["value"].contains(53) for result in found) >= 27
    assert (1 - found[0].unseen) ** found[0].runs == pytest.approx(0.05)
    assert "could still be unseen" in repr(found[0])


def test_poor_designs_leave_early_and_every_call_is_counted():
    calls = Counter()

    def simulate(mean, rng):
        calls[mean] += 1
        return noisy(mean, rng)

    result = simci.select(simulate, [5.003, 5.001, 0.002], 0.3, smallest=False, seed=1, min_runs=20)
    assert result.runs == calls and result.runs[0.002] < result.runs[result.winner] / 4
    assert "within 0.3" in repr(result)
    capped = simci.select(simulate, [5.003, 5.001], 0.01, seed=1, max_runs=30)
    assert (
        not capped.converged and set(capped.runs.values()) == {30} and "max_runs" in capped.reason
    )


def test_designs_share_their_random_numbers_only_if_paired():
    def figures(paired):
        result = simci.select(lambda d, rng: d + rng.random(), [0, 9], 1, paired=paired, seed=1)
        return result.figures[9] - result.figures[0]

    assert np.allclose(figures(True), 9) and not np.allclose(figures(False), 9)


def test_designs_may_be_named_or_unhashable():
    designs = [{"tills": 3}, {"tills": 2}]
    cost = lambda design, rng: design["tills"] + rng.random()  # noqa: E731
    assert simci.select(cost, designs, 0.1).winner is designs[1]
    assert simci.select(cost, dict(zip("ab", designs, strict=True)), 0.1).winner == "b"


def test_designs_that_differ_only_in_a_rare_event_are_not_decided_at_once():
    def fails(chance, rng):
        return rng.random() < chance

    assert {simci.select(fails, [0.04, 0.01], 0.03, seed=s).winner for s in range(8)} == {0.01}
    twins = simci.select(lambda design, rng: rng.random(), ["a", "b"], 0.1)
    assert twins.winner == "a" and twins.unseen < 0.01
    assert simci.select(lambda design, rng: design, [2, 1], 0.1).runs == {2: 100, 1: 100}


def test_repeat_stops_near_the_runs_needed_and_covers():
    found = [
        simci.repeat(lambda rng: rng.normal(5, 2), 0.08, 0.8, seed=seed, min_runs=20)
        for seed in range(80)
    ]
    assert np.mean([r.runs for r in found]) == pytest.approx((1.2816 * 2 / 0.4) ** 2, rel=0.15)
    assert 0.67 < np.mean([r.intervals["value"].contains(5) for r in found]) < 0.93


def test_every_measure_meets_its_own_target():
    result = simci.repeat(day, {"wait": 0.2}, absolute_precision={"cost": 1}, joint=True, seed=1)
    wait, cost = result.intervals.values()
    assert result.converged and wait.half_width <= 0.2 * wait.mean and cost.half_width <= 1
    assert cost == simci.combine(result.figures["cost"], 0.975) and cost.runs == result.runs
    capped = simci.repeat(day, 0.05, seed=1, max_runs=100)
    assert (capped.runs, capped.converged) == (100, False)
    assert "wait is not" in capped.reason and "cost" not in capped.reason


def test_a_capped_repeat_says_what_would_help():
    def reason(mean):
        return simci.repeat(lambda rng: rng.normal(mean), 0.01, max_runs=40, seed=1).reason

    assert "give absolute_precision" in reason(0) and "raise max_runs to about" in reason(5)


def test_a_constant_measure_is_given_time_and_then_named():
    result = simci.repeat(lambda rng: {"x": 9 + rng.random(), "lost": 0}, 0.1)
    assert not result.converged and result.runs >= 300 and "in lost, " in result.reason


@pytest.mark.parametrize(
    "call",
    [
        lambda **settings: simci.repeat(day, 0.3, **settings),
        lambda **settings: simci.select(noisy, [0, 0.501, 2.002], 0.8, **settings),
    ],
    ids=["repeat", "select"],
)
def test_workers_and_a_resume_give_the_same_result(call, tmp_path, monkeypatch):
    first = call()
    assert call().seed != first.seed
    assert call(seed=first.seed, workers=2, cache=tmp_path) == first
    monkeypatch.setattr(engine, "_compute", None)
    assert call(seed=first.seed, cache=tmp_path) == first


def test_a_model_that_ignores_rng_is_warned_of_once():
    own = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="without using rng") as caught:
        result = simci.repeat(lambda rng: own.random(), 0.05)
    assert len(caught) == 1 and "without using rng" in result.warnings[0]


def test_progress_ends_at_the_runs_made(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMCI_PROGRESS", str(tmp_path / "progress"))
    runs = simci.repeat(day, 0.2, seed=1).runs
    assert (tmp_path / "progress").read_text().startswith(f"replications {runs}/")


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: simci.repeat(day), "give relative_precision"),
        (lambda: simci.repeat(day, 5), "between 0 and 1"),
        (lambda: simci.repeat(day, {"wiat": 0.1}), "unknown measure 'wiat'"),
        (lambda: simci.repeat(day, 0.1, cache="kept"), "give a seed too"),
        (lambda: simci.repeat([1, 2], 0.1), "use simci.combine"),
        (lambda: simci.repeat(lambda rng: np.nan, 0.1), "finite number"),
        (lambda: simci.repeat(lambda rng: rng.random(3), 0.1), "or its mean"),
        (lambda: simci.repeat(lambda rng: {str(rng.random()): 1}, 0.1), "same measures"),
        (lambda: simci.select(noisy, [1], 1), "two designs"),
        (lambda: simci.select(noisy, [1, 1], 1), "look the same"),
        (lambda: simci.select(noisy, [1, 2], 0), "tolerance"),
        (lambda: simci.select(lambda d, rng: None, [1, 2], 1), r"got None(.|\n)*design 1, 1"),
    ],
)
def test_a_wrong_call_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
