import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simci
from simci.processes import MM1


@pytest.mark.parametrize("paired", [False, True])
def test_the_best_stays_a_contender_and_the_intervals_hold_together(paired):
    rng, means, hits = np.random.default_rng(1), np.array([0, 0.01, 0.01, 0.01, 1]), []
    truths = [mean - np.delete(means, i).min() for i, mean in enumerate(means)]
    for _ in range(150):
        noise = rng.normal(size=(5, 10)) * [[1], [2], [0.5], [1], [1]] + paired * rng.normal(
            size=10
        )
        found = simci.best(
            dict(enumerate(means[:, None] + noise)), 0.8, paired=paired, independent=True
        )
        inside = [found.intervals[i].contains(truth) for i, truth in enumerate(truths)]
        hits.append((0 in found.contenders, all(inside)))
    assert 0.8 < np.mean(hits, axis=0).min() <= np.mean(hits, axis=0).max() < 0.97


def test_two_designs_are_a_one_sided_t_test():
    a, b = np.random.default_rng(1).normal([[0], [0.2]], size=(2, 15))
    low, high = stats.ttest_rel(a, b).confidence_interval(0.9)
    found = simci.best({"a": a, "b": b}, paired=True, method="t")
    assert low < 0 < high and set(found.contenders) == {"a", "b"}
    assert (found.intervals["a"].low, found.intervals["a"].high) == pytest.approx((low, high))


def test_a_rivals_skew_does_not_shorten_a_designs_far_limit():
    a, b = np.random.default_rng(1).exponential(size=(2, 15))
    ours, textbook = (
        simci.best({"a": a, "b": a + 0.01}, method=m, independent=True) for m in ("auto", "t")
    )
    assert ours.shortfall > 1.05 * textbook.shortfall
    low, high = stats.ttest_ind(a, b, equal_var=False).confidence_interval(0.9)
    gap = simci.best({"a": a, "b": b}, method="t").intervals["a"]
    assert (gap.low, gap.high) == pytest.approx((min(low, 0), max(high, 0)))


def test_a_flat_series_is_one_run_as_in_compare():
    a, b = (MM1(0.8).sample(5000, seed) for seed in (1, 2))
    found, gap = simci.best({"a": a, "b": b}), simci.compare(a, b, 0.9)
    assert found.estimates["a"] == simci.interval(a)
    assert (found.intervals["a"].low, found.intervals["a"].high) == pytest.approx(
        (min(gap.low, 0), max(gap.high, 0))
    )
    assert "best(designs, independent=True)" in simci.best({"a": a[:5], "b": b[:5]}).reason


def test_many_designs_keep_their_best_and_drop_the_poor():
    values = np.arange(300)[:, None] / 10 + np.random.default_rng(1).normal(size=(300, 10))
    found = simci.best(dict(enumerate(values)), independent=True, paired=True)
    assert 0 in found.contenders and max(found.contenders) < 60
    assert all(found.intervals[i].contains(i / 10) for i in range(1, 300))


def test_a_ranking_has_a_plan():
    values = np.random.default_rng(1).normal(size=(3, 200))
    found = simci.best(dict(enumerate(values)), independent=True)
    plan = simci.required_runs(found, absolute_precision=0.05)
    assert plan.runs == pytest.approx(2 * (1.96 / 0.05) ** 2, rel=0.2)
    assert plan.runs_range[0] < plan.runs < plan.runs_range[1] < 1.5 * plan.runs_range[0]


def test_a_clear_winner_stands_alone_in_either_direction():
    frame = pd.DataFrame(np.random.default_rng(1).normal([5, 0, 9], size=(20, 3)), columns=[*"xyz"])
    low, high = (
        simci.best(frame, independent=True),
        simci.best(-frame, smallest=False, independent=True),
    )
    assert low.contenders == high.contenders == ["y"] and low.shortfall == 0
    assert list(low.intervals) == ["y", "x", "z"] and "y is the smallest" in repr(low)
    for name, gap in low.intervals.items():
        assert (gap.low, gap.high) == pytest.approx(
            (-high.intervals[name].high, -high.intervals[name].low)
        )
    assert low.intervals["z"].mean == pytest.approx(frame.z.mean() - frame.y.mean())


def test_common_random_numbers_settle_what_independent_runs_cannot():
    rng = np.random.default_rng(1)
    common = rng.normal(0, 5, (12, 1))
    designs = {k: list(k + common + rng.normal(size=(12, 40))) for k in range(4)}
    assert simci.best(designs, paired=True, terminating=True).contenders == [0]
    assert len(simci.best(designs, terminating=True).contenders) > 2


@pytest.mark.parametrize("paired", [False, True])
def test_constant_and_identical_designs_are_ranked_with_a_note(paired):
    waits = np.random.default_rng(1).exponential(size=20)
    found = simci.best(
        {"two": waits, "five": 0 * waits, "six": 0 * waits}, paired=paired, independent=True
    )
    assert found.contenders == ["five", "six"] and "taken as exact" in repr(found)


@pytest.mark.parametrize("paired", [False, True])
def test_an_unstable_design_is_set_aside_unless_it_leads(paired):
    a, b, noise = np.random.default_rng(1).normal(size=(3, 5, 200))
    designs = {"a": list(a), "b": list(b + 1), "growing": list(noise + np.arange(200) / 20)}
    found = simci.best(designs, paired=paired)
    assert found.contenders == ["a"] and list(found.set_aside) == ["growing"]
    assert "growing is set aside" in repr(found)
    largest = simci.best(designs, paired=paired, smallest=False)
    assert not largest.ok and "in growing, " in largest.reason


@pytest.mark.parametrize(
    "designs, message",
    [
        ({"a": [1, 2]}, "two designs"),
        ([[1, 2], [3, 4]], "dict"),
        ({"a": [1, 2], "b": [1]}, "1 in b"),
    ],
)
def test_a_wrong_call_names_its_cause(designs, message):
    with pytest.raises(ValueError, match=message):
        simci.best(designs, paired=True, independent=True)
