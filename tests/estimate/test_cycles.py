import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simci
from simci.processes import ARMA, MM1

HOURS = np.arange(28 * 24)
RATE = 20 + 10 * np.sin(2 * np.pi * HOURS / 24) + 4 * np.sin(2 * np.pi * HOURS / 168)
COUNTS = np.random.default_rng(1).poisson(RATE)


def ends(result):
    return result.low, result.high


def arrivals(rng, days=20):
    """Three times as many come after noon, and they wait 2 longer: the mean is 2.5."""
    clock = np.sort(rng.uniform(0, 24 * days, rng.poisson(6 * 24 * days)))
    clock = clock[(clock % 24 >= 12) | (rng.random(clock.size) < 1 / 3)]
    return rng.exponential(size=clock.size) + 2 * (clock % 24 >= 12), clock


def test_eight_cycles_are_covered_at_nearly_the_ideal_width():
    process, wave = ARMA(0.5), 9 * np.sin(2 * np.pi * np.arange(830) / 100)
    found = [simci.interval(process.sample(830, s) + wave, period=100) for s in range(100)]
    assert np.mean([r.contains(0) for r in found]) >= 0.9
    assert np.median([r.half_width for r in found]) < 1.4 * 1.96 * 2 / np.sqrt(800)


def test_the_profile_and_a_part_of_a_cycle_add_no_error():
    noise = ARMA(0.3).sample(HOURS.size, 1)
    flat = simci.interval(noise[:504], period=168)
    result = simci.interval((noise + RATE)[:600], period=168)
    assert result.mean == pytest.approx(flat.mean + 20)
    assert result.half_width == pytest.approx(flat.half_width, rel=0.25)
    assert (result.n, result.period) == (504, 168) and "3 whole cycles" in result.notes[0]


def test_a_period_on_any_clock_is_the_period_in_values():
    expected = ends(simci.interval(COUNTS, period=168))
    stamps = pd.date_range("2026-03-04 07:00", periods=HOURS.size, freq="h")
    for how in (
        {"clock": 5 + HOURS / 10, "period": 16.8},
        {"times": 60.0 * np.arange(HOURS.size + 1), "period": 168 * 60},
        {"clock": stamps, "period": pd.Timedelta(weeks=1)},
    ):
        assert ends(simci.interval(COUNTS, **how)) == pytest.approx(expected)


def test_customers_who_come_in_waves_are_covered():
    rng, hits = np.random.default_rng(1), []
    for _ in range(100):
        waits, clock = arrivals(rng)
        hits.append(simci.interval(waits, clock=clock, period=24).contains(2.5))
    assert np.mean(hits) >= 0.9


def test_shares_quantiles_comparisons_and_plans_use_the_period():
    share, chances = simci.exceedance(COUNTS, 25, period=168), stats.poisson.sf(25, RATE)
    assert share.mean == pytest.approx(np.mean(COUNTS > 25))
    assert share.half_width < 2 * 1.96 * np.sqrt(np.mean(chances * (1 - chances)) / HOURS.size)
    assert simci.quantile(COUNTS, 0.9, period=168).half_width <= 1.5
    other = np.random.default_rng(2).poisson(2 * RATE)
    for paired in (False, True):
        gap = simci.compare(other, COUNTS, paired=paired, period=168)
        assert gap.half_width < 2 * 1.96 * np.sqrt(60 / HOURS.size)
    plan = simci.required_length(COUNTS, absolute_precision=0.2, period=168)
    assert plan.n % 168 == 0 and 0.7 < plan.n / (20 * (1.96 / 0.2) ** 2) < 2


def test_a_warmup_is_found_under_a_cycle():
    result = simci.interval(COUNTS + 60 * np.exp(-HOURS / 15), period=24)
    assert 30 < result.warmup < 170 and result.n % 24 == 0


def test_too_few_cycles_are_refused():
    assert "1 whole cycle" in simci.interval(COUNTS, period=400).reason
    assert not simci.interval(RATE.round(6), period=168).ok


def test_a_profile_has_each_phases_own_mean():
    waits, clock = arrivals(np.random.default_rng(1))
    found = simci.profile(waits, 24, 4, clock=clock, warmup_time=48)
    kept = (clock >= 48) & (clock < clock[clock >= 48][0] + 18 * 24)
    expected = pd.Series(waits[kept]).groupby(clock[kept] % 24 // 6).mean()
    assert [r.mean for r in found] == pytest.approx(list(expected))
    assert all(r.ok and r.half_width < 0.3 for r in found)


def test_a_profile_of_states_weighs_them_by_time():
    states = COUNTS[::4]  # each holds four hours, so some straddle two phases
    found = simci.profile(states, 24, 4, times=4.0 * np.arange(states.size + 1), warmup=0)
    expected = np.repeat(states, 4).reshape(-1, 4, 6).mean(axis=(0, 2))
    assert [r.mean for r in found] == pytest.approx(expected)


def test_a_profile_allows_for_correlation_between_days():
    def width(phi):
        level = np.repeat(ARMA(phi, sd=np.sqrt(1 - phi**2)).sample(200, 1), 24)
        return simci.profile(level + ARMA(sd=0.3).sample(4800, 2), 24, 24)[0].half_width

    assert width(0.8) > 2 * width(0.0)


def test_the_profile_of_days_that_end_is_their_plain_interval():
    days = COUNTS.reshape(28, 24)
    found = simci.profile(list(days), 24, 24, terminating=True)
    assert ends(found[5]) == pytest.approx(ends(simci.combine(days[:, 5], terminating=True)))


def test_a_warmup_by_time_is_on_the_models_clock():
    result = simci.interval(COUNTS, clock=100 + HOURS, warmup_time=150)
    assert (result.warmup, result.warmup_time) == (50, 150)
    held = simci.interval(COUNTS, times=np.arange(HOURS.size + 1), warmup_time=9.5)
    assert held.mean == pytest.approx(np.repeat(COUNTS, 2)[19:].mean())
    with pytest.raises(ValueError, match="give clock or times"):
        simci.interval(COUNTS, warmup_time=5)


def test_taking_out_the_profile_of_a_few_cycles_keeps_a_queues_skew():
    found = [simci.interval(MM1(0.9).sample(1000, seed), period=100) for seed in range(150)]
    assert np.mean([r.ok and not r.contains(9) for r in found]) < 0.07


def test_a_phase_of_a_busy_queue_shares_the_doubt_of_the_whole_run():
    wave = 10 * np.sin(2 * np.pi * np.arange(1000) / 100)
    found = [simci.profile(MM1(0.9).sample(1000, s) + wave, 100, 2)[0] for s in range(150)]
    assert np.mean([r.ok and not r.contains(9 + wave[:50].mean()) for r in found]) < 0.1


def test_a_backlog_that_clears_within_one_cycle_is_dropped():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        waits, clock = MM1(0.8, start=150).sample(20_000, rng), rng.exponential(1.25, 20_000)
        assert simci.interval(waits, clock=clock.cumsum(), period=1440).warmup > 300


def test_waits_that_swell_at_the_daily_peak_get_the_farther_limit_above():
    rng, leans = np.random.default_rng(1), []
    for _ in range(30):
        clock = np.sort(rng.uniform(0, 24 * 28, 3000))
        peak = np.exp(2 * np.sin(2 * np.pi * clock / 24))
        waits = peak * rng.exponential(size=28)[(clock // 24).astype(int)]
        down, up = simci.interval(waits, clock=clock, period=24, warmup="none").distances
        leans.append(up > down)
    assert np.mean(leans) > 0.8


def test_a_cycle_that_was_found_is_named_in_a_note():
    assert "a cycle of about 168 values" in simci.interval(COUNTS).notes[0]


@pytest.mark.parametrize("sign", [1, -1], ids=["at a floor", "at a ceiling"])
def test_a_phase_that_is_mostly_idle_is_widened_or_refused(sign):
    def first_phase(seed):
        rng, days = np.random.default_rng(seed), np.ones((28, 2, 6))
        days[:, 0] = ((rng.random(28) < 0.15) * rng.lognormal(size=28))[:, None]
        days[:, 1] = rng.exponential(size=(28, 6))
        return simci.profile(sign * days.ravel(), 12, 2, warmup=0)[0]

    found = [first_phase(seed) for seed in range(100)]
    assert np.mean([r.ok and not r.contains(sign * 0.15 * np.exp(0.5)) for r in found]) < 0.07
    assert 0.6 < np.mean([r.ok for r in found]) < 0.95
    assert any("in only 2 of 28 cycles" in r.reason for r in found if not r.ok)


def test_a_daily_period_names_the_week_if_there_is_one():
    assert "a period of 168 values" in simci.interval(COUNTS, period=24).notes[0]
    assert "168" not in simci.interval(ARMA(0.5).sample(672, 1), period=24).notes[0]


@pytest.mark.parametrize("terminating", [False, True])
def test_the_days_of_one_run_are_not_taken_as_replications(terminating):
    days = list((ARMA(0.98).sample(672, 1) + RATE).reshape(28, 24))
    result = simci.combine(days, terminating=terminating)
    assert "join them" in result.reason and "terminating" not in result.reason


def test_independent_days_are_not_taken_for_one_run():
    for seed in range(20):
        days = [ARMA(0.98).sample(24, [seed, day]) for day in range(28)]
        assert simci.combine(days, terminating=True).ok
