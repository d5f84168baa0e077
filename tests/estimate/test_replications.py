import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simci
from simci.processes import ARMA, MM1, Transient

STEPS = np.arange(200) / 200
COURSES = {
    "crowd at the door": 8 * np.exp(-5 * STEPS),
    "evening rush": 6 * STEPS**2,
    "lunch rush": 3 * np.sin(np.pi * STEPS) ** 8,
}


def days(course, count=30, seed=1):
    return list(course + np.random.default_rng(seed).normal(size=(count, course.size)))


def ends(result):
    return result.low, result.high


@pytest.mark.parametrize("course", COURSES.values(), ids=COURSES)
def test_days_that_end_lose_nothing_and_are_pointed_out(course):
    runs = days(course)
    result = simci.combine(runs, terminating=True)
    assert result.mean == pytest.approx(np.mean(runs))
    assert ends(result) == pytest.approx(ends(simci.combine(np.mean(runs, axis=1))))
    assert (result.warmup, result.runs, result.terminating, result.warnings) == (0, 30, True, ())
    assert "No values were dropped" in result.dropped
    unasked = simci.combine(runs, 0.9)
    assert not unasked.ok and "simci.combine(runs, level=0.9, terminating=True)" in unasked.reason


@pytest.mark.parametrize(
    "process, count, n", [(MM1(0.7, start=15), 30, 100), (MM1(0.9, start=0), 20, 300)]
)
def test_runs_that_do_not_plainly_settle_get_both_calls(process, count, n):
    rng = np.random.default_rng(1)
    found = [simci.combine([process.sample(n, rng) for _ in range(count)]) for _ in range(10)]
    assert sum("terminating=True" in result.reason for result in found) >= 9
    assert any("warmup=" in result.reason for result in found)


@pytest.mark.parametrize(
    "process", [MM1(0.8), MM1(0.8, start=0), MM1(0.8, start=20), Transient(ARMA(0.5), 5, 10)]
)
def test_steady_runs_are_seldom_taken_for_days(process):
    rng = np.random.default_rng(1)
    found = [simci.combine([process.sample(2000, rng) for _ in range(8)]) for _ in range(15)]
    assert sum(not result.ok for result in found) <= 1


def test_terminating_shares_quantiles_and_time_averages_use_every_value():
    runs = days(COURSES["evening rush"])
    share = simci.combine(runs, above=3, terminating=True)
    assert ends(share) == pytest.approx(ends(simci.combine(np.mean(np.greater(runs, 3), axis=1))))
    high = simci.combine(runs, quantile=0.9, terminating=True)
    assert high.mean == np.quantile(runs, 0.9, method="inverted_cdf")
    assert high.contains(
        optimize.brentq(lambda q: stats.norm.cdf(q - 6 * STEPS**2).mean() - 0.9, 0, 9)
    )
    clock = np.append(STEPS, 1) ** 2
    timed = simci.combine(runs, times=[clock] * 30, terminating=True)
    assert ends(timed) == pytest.approx(ends(simci.combine(runs @ np.diff(clock))))
    assert "one run says nothing" in simci.combine(runs[:1], terminating=True).reason


def test_busy_days_that_are_also_slow_days_are_covered():
    rng, hits = np.random.default_rng(1), []
    for _ in range(400):
        runs = [rng.normal(count, 1, count) for count in rng.integers(1, 20, 30)]
        hits.append(simci.combine(runs, terminating=True).contains(13))  # E(N²) / E(N)
    assert 0.92 < np.mean(hits) < 0.98


@pytest.mark.parametrize(
    "law, truth", [("normal", 0), ("exponential", 1), ("lognormal", np.exp(0.5))]
)
def test_thirty_figures_are_covered_at_the_level(law, truth):
    figures = getattr(np.random.default_rng(1), law)(size=(600, 30))
    assert np.mean([simci.combine(x).contains(truth) for x in figures]) == pytest.approx(
        0.95, abs=0.028
    )


@pytest.mark.parametrize("count", [2, 3, 5, 10])
def test_the_interval_holds_students_whatever_the_order_unit_and_sign(count):
    rng = np.random.default_rng(count)
    for x in [*rng.lognormal(size=(10, count)), *rng.poisson(1.0, (10, count))]:
        if np.ptp(x):
            ours, (low, high) = simci.combine(x), stats.ttest_1samp(x, 0).confidence_interval()
            assert ends(simci.combine(x, method="t")) == pytest.approx((low, high))
            assert ours.low <= low + 1e-9 and high - 1e-9 <= ours.high
            assert simci.combine(rng.permutation(x)) == ours
            assert ends(simci.combine(7 - 3 * x)) == pytest.approx(
                (7 - 3 * ours.high, 7 - 3 * ours.low)
            )


def test_one_odd_run_at_most_doubles_students_distance():
    values = [4.5, 7.9, 8.1, 8.4, 9.2]
    ours, textbook = simci.combine(values), simci.combine(values, method="t")
    assert textbook.mean - 2.001 * textbook.half_width < ours.low < textbook.low


@pytest.mark.parametrize("count", [4, 12])
@pytest.mark.parametrize("question", [{}, {"above": 5}, {"quantile": 0.9}])
def test_the_order_of_whole_runs_changes_nothing(count, question):
    runs = [MM1(0.7, start=40).sample(1500 + 90 * seed, seed) for seed in range(count)]
    result = simci.combine(runs, **question)
    assert result.ok and simci.combine(runs[1::2] + runs[::2], **question) == result


def test_the_textbook_method_weighs_every_run_the_same():
    runs = [MM1(0.5).sample(n, n) for n in (100, 300, 900, 200)]
    for question, figure in (({}, np.mean), ({"above": 1}, lambda x: np.mean(x > 1))):
        expected = stats.ttest_1samp([figure(run) for run in runs], 0).confidence_interval()
        assert ends(simci.combine(runs, method="t", **question)) == pytest.approx(expected)


def test_yes_or_no_figures_get_the_exact_binomial_limits():
    expected = stats.binomtest(2, 12).proportion_ci()
    assert ends(simci.combine(np.arange(12) < 2)) == pytest.approx(expected)
    assert ends(simci.combine(np.arange(12.0), above=9.5)) == pytest.approx(expected)


def test_a_share_with_no_event_has_an_upper_limit():
    runs, limit = days(STEPS), 1 - 0.05 ** (1 / 30)
    for result in (
        simci.combine(runs, above=99, terminating=True),
        simci.combine(np.zeros(30)),
        simci.exceedance(np.zeros(30), 0.5),
    ):
        assert not result.ok and f"upper limit is {limit:.3g}" in result.reason
        assert result.details["upper_limit"] == pytest.approx(limit)
    independent, slow = (simci.exceedance(ARMA(p).sample(5000, 1), 99) for p in (0.0, 0.9))
    assert 3 / 5001 < independent.details["upper_limit"] < slow.details["upper_limit"] / 8


def test_every_result_says_what_was_dropped():
    runs = days(0 * STEPS, 5)
    result = simci.combine(runs, warmup=50)
    assert "250 of 1,000 values (25%) were dropped" in repr(result)
    assert f"with nothing dropped, the estimate is {np.mean(runs):.3f}"[:-1] in result.dropped
    box = simci.region(np.transpose(runs), warmup="none")
    for whole in simci.interval(runs[0]), box, simci.interval([1, 1]):
        assert "no values were dropped" in repr(whole)


def test_joint_intervals_split_the_chance_of_a_miss():
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(20, 2)), columns=["wait", "cost"])
    box = simci.joint(frame, 0.9)
    assert box.level == 0.9 and box.contains([0, 0])
    assert box.details["intervals"]["cost"] == simci.combine(frame.cost, 0.95)
    assert (box.low == simci.joint(frame.to_numpy(), 0.9).low).all()
    assert "in idle, " in simci.joint(frame.assign(idle=1)).reason


@pytest.mark.parametrize("paired", [None, False, True])
def test_the_planned_count_of_runs_is_right_on_average(paired):
    rng, plans = np.random.default_rng(1), []
    for a, noise in rng.exponential(size=(150, 2, 10)):
        result = (
            simci.combine(a)
            if paired is None
            else simci.compare(a, a + noise if paired else noise, paired=paired, terminating=True)
        )
        plans.append(simci.required_runs(result, absolute_precision=0.07))
    ideal = (2 if paired is False else 1) * (1.96 / 0.07) ** 2
    assert np.mean([plan.runs for plan in plans]) == pytest.approx(ideal, rel=0.15)
    assert all(plan.more_runs == plan.runs - 10 for plan in plans)
    assert simci.required_runs(result, absolute_precision=99).more_runs == 0


def test_a_plan_needs_an_interval_and_a_scale():
    noise = np.random.default_rng(1).normal(size=30)
    assert "may be zero" in simci.required_runs(simci.combine(noise - noise.mean()), 0.1).reason
    assert "constant" in simci.required_runs(simci.combine([2, 2]), 0.1).reason
    assert "feasible" in simci.required_runs(simci.combine(noise), None, 1e-200).reason


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: simci.combine([1, 2], terminating=True, warmup="auto"), "no warm-up"),
        (lambda: simci.combine([1, 2], terminating=True, method="arma"), "auto or t"),
        (lambda: simci.combine([1, np.nan]), "NaN at position 1"),
        (lambda: simci.combine(3), "list of runs or of numbers"),
        (lambda: simci.combine(pd.DataFrame({"a": [1, 2]})), "pick one column"),
        (lambda: simci.joint([1, 2]), "dict of name"),
        (lambda: simci.required_runs([1, 2], 0.1), "takes an Interval"),
    ],
)
def test_a_wrong_call_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_plan_gives_the_warmup_and_the_length_on_the_clock():
    ratios = []
    for seed in range(15):
        runs = [Transient(ARMA(0.5), 30, 20).sample(2000, [seed, run]) for run in range(6)]
        pilot = simci.combine(runs, clock=[np.arange(2000) / 2] * 6)
        plan = simci.required_runs(pilot, absolute_precision=0.01)
        assert plan.warmup > 60 and plan.warmup_time == plan.warmup / 2
        assert plan.duration == pytest.approx(plan.length / 2, rel=0.01)
        ratios.append(plan.runs * (plan.length - plan.warmup) / (4 * 196**2))
    assert 1 < np.median(ratios) < 2  # a short pilot's error allows for what it cannot show


def test_a_few_runs_of_waits_get_no_limit_below_zero():
    for seed in range(40):
        runs = [MM1(load).sample(500, [seed, i]) for i, load in enumerate([0.3, 0.5, 0.9])]
        assert not simci.combine(runs, warmup="none").low < 0
