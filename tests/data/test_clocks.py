"""Event logs whose groups take turns or run side by side, runs that end, and cycles."""

import numpy as np
import pandas as pd
import pytest

import simci

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def analyze(log, **flags):
    return simci.analyze(log, "busy", **{"time": "t", "warmup": "none"} | flags)


def held(log):
    """The time average, with each row held until the next."""
    return np.average(log.busy[:-1], weights=np.diff(log.t))


def shifts(seed, events):
    rng = np.random.default_rng(seed)
    t = np.sort([*rng.uniform(0, 720, events), *range(0, 721, 12)])
    crew = np.where(t % 24 < 12, "red", "blue")
    log = pd.DataFrame({"t": t, "crew": crew, "busy": rng.poisson(np.where(crew == "red", 8, 3))})
    log["lasts"] = np.append(np.diff(t), 0)
    return log


def wards(seed, start_together):
    rng = np.random.default_rng(seed)
    logs = []
    for name, level in {"east": 20, "west": 40, "north": 41}.items():
        t = rng.exponential(size=200).cumsum()
        busy = level + np.abs(rng.choice([-1, 1], 200).cumsum() % 8 - 4)
        logs.append(pd.DataFrame({"t": t - t[0] * start_together, "wing": name, "busy": busy}))
    return pd.concat(logs, ignore_index=True)


@pytest.mark.parametrize("events", [100, 2000])
@pytest.mark.parametrize("order", ["t", ["crew", "t"]])
def test_groups_that_take_turns_hold_only_through_their_own_hours(events, order):
    log = shifts(1, events).sort_values(order, ignore_index=True)
    truth = {name: np.average(own.busy, weights=own.lasts) for name, own in log.groupby("crew")}
    found = analyze(log, by="crew")
    assert dict(zip(found.group, found["mean"], strict=True)) == pytest.approx(truth)
    assert analyze(log, where="crew == 'blue'")["mean"][0] == pytest.approx(truth["blue"])
    late = log[(log.crew == "blue") & (log.t >= 120)]
    found = analyze(log, where="crew == 'blue'", warmup_time=120)
    assert found["mean"][0] == pytest.approx(np.average(late.busy, weights=late.lasts))


@pytest.mark.parametrize("start_together", [True, False])
@pytest.mark.parametrize("order", ["t", ["wing", "t"]])
def test_groups_side_by_side_keep_their_own_timelines(start_together, order):
    log = wards(2, start_together).sort_values(order, ignore_index=True)
    truth = {name: held(own) for name, own in log.groupby("wing")}
    found = analyze(log, by="wing")
    assert dict(zip(found.group, found["mean"], strict=True)) == pytest.approx(truth)
    assert analyze(log, where="wing == 'west'")["mean"][0] == pytest.approx(truth["west"])
    assert "by=['wing']" in analyze(log).reason[0]


def test_a_condition_on_the_state_gives_its_mean_over_the_time_that_it_holds():
    log = shifts(3, 500)
    high = log[log.busy > 4]
    found = analyze(log, where="busy > 4")
    assert found["mean"][0] == pytest.approx(np.average(high.busy, weights=high.lasts))


def test_groups_that_may_do_either_are_stopped_until_the_user_says():
    rng = np.random.default_rng(4)
    log = pd.DataFrame({"t": rng.random(200).cumsum(), "k": ["a", "b"] * 100})
    log["busy"] = rng.random(200)
    assert "timeline='shared'" in analyze(log, by="k").reason[0]
    shared, separate = (
        analyze(log, by="k", timeline=way)["mean"][0] for way in ("shared", "separate")
    )
    assert shared == pytest.approx(np.average(log.busy[::2], weights=np.diff(log.t)[::2]))
    assert separate == pytest.approx(held(log[::2]))


@pytest.mark.parametrize("dated", [False, True])
def test_a_log_of_changes_needs_its_end(dated):
    rng, days, uptimes = np.random.default_rng(5), [], []
    for day in range(60):
        t = np.append(0, rng.exponential([3, 0.5] * 20).cumsum())
        days.append(pd.DataFrame({"day": day, "t": t, "busy": 1 - np.arange(41) % 2})[t < 8])
        uptimes.append(np.diff(t.clip(max=8))[::2].sum() / 8)
    log = pd.concat(days, ignore_index=True)
    if dated:
        log["t"] = pd.Timestamp("2025-03-03 09:00") + pd.to_timedelta(24 * log.day + log.t, "h")
    flags = {"replication": "day", "terminating": True}
    assert "until=" in analyze(log, **flags).reason[0]
    found = analyze(log, until="8h" if dated else 8, **flags)
    assert (found.runs[0], found["mean"][0]) == (60, pytest.approx(np.mean(uptimes)))


def test_until_leaves_out_what_comes_later():
    log = {"t": [0, 1, 4, 9, 12], "busy": [2, 0, 3, 7, 1]}
    assert analyze(log, until=5)["mean"][0] == pytest.approx((2 + 3) / 5)


@pytest.mark.parametrize(
    ("clock", "period"),
    [
        ({}, 24),
        ({"day": np.arange(500) // 24, "hour": np.arange(500) % 24}, 24),
        ({"time (min)": 60.0 * np.arange(500)}, "1d"),
        ({"at": pd.date_range("2025-03-04", periods=500, freq="h")}, pd.Timedelta(days=1)),
    ],
)
def test_a_cycle_is_averaged_whole_and_profiled_in_order(clock, period):
    hour = np.arange(500) % 24
    calls = np.random.default_rng(6).normal(hour, 1)
    table = pd.DataFrame(clock | {"calls": calls})
    [whole] = simci.analyze(table, period=period, warmup="none").itertuples()
    assert whole.low < 11.5 < whole.high < whole.low + 0.4
    found = simci.analyze(table, period=period, phases=4, warmup="none")
    assert found["mean"].tolist() == pytest.approx([2.5, 8.5, 14.5, 20.5], abs=0.3)
    assert found.phase.tolist() == [0, 1, 2, 3] and found.ok.all()


def test_a_period_shorter_than_the_clocks_step_asks_for_its_unit():
    table = {"at": pd.date_range("2025-03-04", periods=500, freq="h"), "x": np.arange(500) % 7.1}
    with pytest.raises(ValueError, match="24h"):
        simci.analyze(table, period=24)


HOURS = np.arange(7, 507)


@pytest.mark.parametrize(
    "clock",
    [
        {"day": HOURS // 24 + 1, "hour": HOURS % 24},
        {"day": HOURS // 24 + 1, "hour": HOURS % 24 + HOURS / HOURS.size / 2},
        {"date": pd.to_datetime(HOURS // 24, unit="D"), "hour_of_day": HOURS % 24},
    ],
)
def test_a_day_and_its_hour_are_one_clock(clock):
    calls = np.random.default_rng(7).normal(HOURS % 24, 1)
    found = simci.analyze(clock | {"calls": calls}, period="24h", phases=4, warmup="none")
    assert found["mean"].tolist() == pytest.approx([2.5, 8.5, 14.5, 20.5], abs=0.3)


def test_rows_that_are_left_out_do_not_shift_a_cycle_of_rows():
    calls = np.random.default_rng(8).normal(np.arange(960) % 24, 1)
    with pytest.raises(ValueError, match="--order"):
        simci.analyze({"calls": calls}, period=24, where="calls > 0")
    calls[5::37] = np.nan
    found = simci.analyze({"calls": calls}, period=24, phases=4, warmup="none")
    assert found["mean"].tolist() == pytest.approx([2.5, 8.5, 14.5, 20.5], abs=0.3)
    with pytest.raises(ValueError, match="--phases"):
        simci.analyze({"calls": calls}, period=24, phases=0)
