"""Counts and shares tie by chance, and a good design may show no event at all."""

import numpy as np
import pytest
from scipy import stats

import simci


def shuffles(count, n=400, events=120):
    rng = np.random.default_rng(1)
    return [rng.permutation(np.arange(n) < events) for _ in range(count)]


@pytest.mark.parametrize("count", [2, 3])
def test_steady_runs_that_tie_get_about_the_binomial_interval(count):
    result = simci.combine(shuffles(count), warmup="none")
    assert result.half_width == pytest.approx(1.96 * np.sqrt(0.21 / (400 * count)), rel=0.35)


def test_terminating_runs_that_tie_get_an_interval_and_a_note():
    result = simci.combine(shuffles(3), terminating=True)
    assert result.half_width == pytest.approx(stats.t.ppf(0.975, 2) * np.sqrt(0.21 / 1200), 1e-3)
    assert "tie" in result.notes[0]


def test_only_identical_runs_are_blamed_on_the_seed():
    assert "own seed" in simci.combine(shuffles(1) * 2).reason
    assert "the runs differ" in simci.combine(shuffles(12), terminating=True).reason


def test_a_quantile_is_given_when_two_runs_pass_it_equally_often():
    values = np.sort(np.random.default_rng(2).exponential(size=400))
    runs = [np.random.default_rng(i).permutation(values[i::2]) for i in range(2)]
    result = simci.combine(runs, quantile=0.9, warmup="none")
    assert result.contains(np.log(10))
    assert result.half_width < 1


@pytest.mark.parametrize("paired", [False, True])
def test_a_chance_tie_is_not_taken_as_exact(paired):
    designs = {"a": shuffles(2), "b": shuffles(4, events=121)[2:]}
    assert simci.best(designs, paired=paired, warmup="none").contenders == ["a", "b"]
    assert simci.compare(*designs.values(), paired=paired, warmup="none").contains(0)


def test_a_design_with_no_event_can_be_compared():
    never, often = np.zeros(30, bool), np.arange(30) < 12
    result = simci.compare(never, often, terminating=True)
    low, high = stats.binomtest(12, 30).proportion_ci()
    most = 1 - 0.025 ** (1 / 30)
    assert (result.low, result.high) == pytest.approx((-high, np.hypot(most, 0.4 - low) - 0.4))
    assert "share is 0" in result.notes[0]
    assert not result.details["a"].ok
    mirrored = simci.compare(~often, ~never, terminating=True)
    assert (mirrored.low, mirrored.high) == pytest.approx((result.low, result.high))
    assert simci.required_runs(result, absolute_precision=0.05).runs > 30


def test_zeros_are_not_bounded_as_a_share_beside_amounts():
    assert not simci.compare(np.zeros(30), np.arange(30.0), terminating=True).ok


def test_a_ratio_with_no_event_says_what_to_do():
    assert "rare event" in simci.ratio(np.zeros(30), np.arange(30), independent=True).reason


def test_paired_designs_that_have_not_yet_parted_are_not_known_to_be_equal():
    events = np.random.default_rng(1).random(1000) < 0.02
    ranking = simci.best({"a": events, "b": events}, paired=True)
    assert ranking.contenders == ["a", "b"] and ranking.shortfall > 0.005
