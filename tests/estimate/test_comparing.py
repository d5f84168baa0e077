import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simci
from simci.processes import ARMA, MM1

LOADS = (0.6, 0.5)


def queues(rng, n):
    """Arrivals, waits and departures of two M/M/1 queues that differ only in the server's speed."""
    gaps, work = rng.exponential(size=(2, n))
    for load in LOADS:
        walk = np.concatenate([[0], np.cumsum(load * work[:-1] - gaps[1:])])
        waits = walk - np.minimum.accumulate(walk)
        yield gaps.cumsum(), waits, gaps.cumsum() + waits + load * work


def one_run(rng):
    return [waits for _, waits, _ in queues(rng, 4000)], None


def replications(rng):
    runs = [[waits for _, waits, _ in queues(rng, 600)] for _ in range(6)]
    return list(zip(*runs, strict=True)), None


def event_logs(rng):
    counts, clocks = [], []
    for arrivals, _, departures in queues(rng, 2000):
        times = np.concatenate([arrivals, departures])
        order = np.argsort(times)
        counts.append(np.where(order < len(arrivals), 1.0, -1.0).cumsum())
        clocks.append(times[order])
    return counts, clocks


@pytest.mark.parametrize(
    "simulate, question, exact",
    [
        (replications, {}, lambda r: r**2 / (1 - r)),
        (replications, {"above": 2}, lambda r: r * np.exp(-2 * (1 - r) / r)),
        (one_run, {"quantile": 0.9}, lambda r: r / (1 - r) * np.log(10 * r)),
        (event_logs, {}, lambda r: r / (1 - r)),
        (event_logs, {"above": 2}, lambda r: r**3),
    ],
)
def test_pairing_covers_the_difference_with_a_narrower_interval(simulate, question, exact):
    rng, found = np.random.default_rng(1), []
    for _ in range(40):
        designs, times = simulate(rng)
        found.append(simci.compare(*designs, 0.8, True, 50, times=times, **question))
    assert np.mean([r.contains(exact(LOADS[0]) - exact(LOADS[1])) for r in found]) >= 0.65
    assert all(r.mean == r.details["a"].mean - r.details["b"].mean for r in found)
    apart = [simci.difference(r.details["a"], r.details["b"]).half_width for r in found]
    assert np.nanmedian([r.half_width for r in found]) < 0.7 * np.nanmedian(apart)


def test_paired_runs_lose_the_same_warmup():
    a, b = ([MM1(0.7, start=s).sample(2000, seed) for seed in range(6)] for s in (90, 0))
    b = [0.9 * run for run in b]
    result = simci.compare(a, b, paired=True)
    cuts = result.details["a"].details["warmups"]
    assert cuts == result.details["b"].details["warmups"] and min(cuts) > 100
    gaps = [(x - y)[cut:] for x, y, cut in zip(a, b, cuts, strict=True)]
    assert result.mean == pytest.approx(np.concatenate(gaps).mean())


@pytest.mark.parametrize("clock", [lambda t: t, lambda t: pd.to_datetime(t, unit="s", utc=True)])
def test_paired_logs_are_cut_to_the_same_stretch_of_time(clock):
    x, times = ARMA().sample(400, 1), np.arange(401.0)
    y = x + ARMA().sample(400, 2)
    later = np.append(times[100:390], 389.5)
    result = simci.compare(x, y[100:390], 0.9, True, 0, times=(clock(times), clock(later)))
    weights = np.diff(later)
    assert result.details["a"].mean == pytest.approx(np.average(x[100:390], weights=weights))
    assert result.mean == pytest.approx(np.average((x - y)[100:390], weights=weights))


def test_the_textbook_method_is_welchs_or_the_paired_t():
    a, b = np.random.default_rng(1).exponential([[1], [3]], size=(2, 12))
    for ours, theirs in (
        (simci.compare(a, b[:7], method="t"), stats.ttest_ind(a, b[:7], equal_var=False)),
        (simci.compare(a, b, paired=True, method="t"), stats.ttest_rel(a, b)),
    ):
        assert (ours.low, ours.high) == pytest.approx(theirs.confidence_interval())
    paired, plain = simci.compare(a, b, paired=True, independent=True), simci.combine(a - b)
    assert (paired.low, paired.high) == pytest.approx((plain.low, plain.high))


def test_a_comparison_of_days_is_pointed_to_terminating():
    a, b = np.linspace(0, [[3], [2]], 100, axis=-1) + np.random.default_rng(1).normal(
        size=(2, 20, 100)
    )
    assert simci.compare(a, b, terminating=True).contains(0.5)
    for paired in (False, True):
        reason = simci.compare(a, b, paired=paired).reason
        assert reason.count("terminating=True") == 1 and ("paired=True" in reason) == paired


@pytest.mark.parametrize(
    "above, truth", [(None, 9 - 0.88 / 0.12), (20, 0.9 / np.e**2 - 0.88 / np.e**2.4)]
)
def test_the_skewed_difference_of_two_busy_queues_is_covered(above, truth):
    """For the mean, the series of differences alone covers about .74."""
    a, b = MM1(0.9), MM1(0.88)
    found = [
        simci.compare(a.sample(5000, s), b.sample(5000, s), paired=True, above=above)
        for s in range(70)
    ]
    assert np.mean([r.ok and not r.contains(truth) for r in found]) < 0.1
    assert np.mean([r.ok for r in found]) > 0.9


@pytest.mark.parametrize("other", [lambda x, noise: x + noise, lambda x, noise: 0.9 * x])
def test_a_well_behaved_difference_of_queues_keeps_its_own_width(other):
    ratios = []
    for seed in range(15):
        a = MM1(0.9).sample(5000, seed)
        b = other(a, ARMA().sample(5000, 99 + seed))
        paired = simci.compare(a, b, paired=True, warmup=0)
        ratios.append(paired.half_width / simci.interval(a - b, warmup=0).half_width)
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.01)


def test_what_cannot_be_paired_is_said():
    runs = list(np.random.default_rng(1).poisson(3, size=(8, 200)))
    assert "constant" in simci.compare(runs, [r + 0.1 for r in runs], paired=True).reason
    tied = simci.compare(runs, runs[::-1], paired=True, quantile=0.5)
    assert tied.contains(0) and "gains nothing from the pairing" in tied.notes[0]
    with pytest.raises(ValueError, match="8 in a, 7 in b"):
        simci.compare(runs, runs[1:], paired=True)
    with pytest.raises(ValueError, match="times must be a pair"):
        simci.compare(runs[0], runs[1], times=np.arange(200))


def test_paired_ratios_of_one_denominator_differ_by_the_ratio_of_the_differences():
    rng = np.random.default_rng(1)
    for shape, terminating in ((25, True), ((12, 40), True), (3000, False)):
        served = 1 + rng.poisson(9, shape)
        a, b = served * rng.exponential(size=shape) + rng.normal(size=(2, *served.shape))
        how = {"terminating": terminating, "warmup": "none"}
        ours = simci.compare(a, 3 * b, paired=True, per=(served, 3 * served), **how)
        expected = simci.ratio(a - b, served, **how)
        assert (ours.low, ours.high) == pytest.approx((expected.low, expected.high))
        apart = simci.compare(a, b, per=(served, served), **how)
        assert apart == simci.difference(*(simci.ratio(x, served, **how) for x in (a, b)))
        assert ours.half_width < apart.half_width / 3


def test_ratios_are_ranked():
    rng = np.random.default_rng(1)
    served, shock = 1 + rng.poisson(30, 20), rng.exponential(size=20)
    per = {"small": served, "large": 2 * served}
    cost = {
        "large": 2 * served * (shock + 4.9) + rng.normal(size=20),
        "small": served * (shock + 5),
    }
    found = simci.best(cost, paired=True, independent=True, per=per)
    assert found.contenders == ["large"]
    assert len(simci.best(cost, per=per, independent=True).contenders) == 2
    assert found.estimates["small"] == simci.ratio(cost["small"], served, independent=True)
    with pytest.raises(ValueError, match="per must have the same names"):
        simci.best(cost, per={"small": served})
    with pytest.raises(ValueError, match="per cannot go with quantile"):
        simci.best(cost, per=per, quantile=0.5)
