"""Rows in doubt get no number, and the call that the stop gives first is answered rightly."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import simci
from tests.data.clean_tables import KINDS, false_alarms

FIELD = Path(__file__).parent / "inputs" / "field"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def analyze(data, column=None, **flags):
    return simci.analyze(data, column, **{"warmup": "none"} | flags)


def readings(result):
    """The keywords of each call in a result's reason."""
    calls = re.findall(r"simci\.analyze\(data, (.*)\)", result.reason)
    return [eval(f"dict({keywords})") for keywords in calls]


def mended(data, column=None, **flags):
    """What the first reading adds to the call, and its results."""
    stopped = analyze(data, column, **flags).iloc[0]
    assert not stopped.ok and np.isnan(stopped["mean"]), stopped
    keywords = readings(stopped)[0]
    after = simci.analyze(data, **keywords)
    assert np.isfinite(after["mean"]).all(), after.reason.tolist()
    added = {k: v for k, v in keywords.items() if k not in (*flags, "column", "warmup")}
    return {k: v[0] if isinstance(v, list) else v for k, v in added.items()}, after


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    ("name", "column", "flags", "mean"),
    [
        ("mesa_agents", "population", {"distinct": "Step"}, 4.18),
        ("simmer_arrivals", "activity_time", {"where": "finished == 1"}, 0.97952),
        ("sumo_detector", "meanSpeed", {"missing": "-1"}, 12.961),
        ("two_level_log", None, {"time": "time"}, None),
    ],
)
def test_a_field_file_is_mended_by_the_flag_that_it_is_advised(name, column, flags, mean):
    given, [result] = (found := mended(FIELD / f"{name}.csv", column))[0], found[1].itertuples()
    log = pd.read_csv(FIELD / "two_level_log.csv")
    over_time = np.average(log.queue[:-1], weights=np.diff(log.time))
    assert (given, result.mean) == (flags, pytest.approx(mean or over_time, abs=5e-4))


def test_a_sweep_of_single_figures_is_split_by_its_setting():
    given, after = mended(FIELD / "mesa_sweep.csv", "burned", replication="RunId")
    assert given == {"by": "density"} and after.group.tolist() == ["0.4", "0.6", "0.8"]


@pytest.mark.parametrize(
    "levels", [[2, 3, 5], [0.5, 0.9], ["fifo", "lifo"], [0, 10, 20], [1 / 3, 2 / 3]]
)
@pytest.mark.parametrize("layout", ["turns", "blocks", "shuffled", "a run lost"])
def test_a_sweep_is_seen_in_any_order(rng, levels, layout):
    setting = np.tile(levels, 8) if layout == "turns" else np.repeat(levels, 8)
    setting = {"shuffled": rng.permutation(setting), "a run lost": setting[1:]}.get(layout, setting)
    runs = {"run": range(len(setting)), "knob": setting, "out": rng.normal(size=len(setting))}
    assert mended(runs, replication="run")[0] == {"by": "knob"}


def test_a_sweep_with_one_run_of_each_design_is_seen(rng):
    runs = {"run": range(12), "load": np.linspace(0.3, 0.9, 12), "wait": rng.normal(size=12)}
    assert "'load' has 12 values" in analyze(runs).reason[0]


@pytest.mark.parametrize("digits", [2, 12])
def test_unlabelled_rows_of_means_and_half_widths_are_named(rng, digits):
    runs = rng.gamma(5, 1, (20, 2))
    table = np.vstack([runs, runs.mean(axis=0), runs.std(axis=0) / 2]).round(digits)
    given, after = mended(pd.DataFrame(table, columns=["wait", "cost"]), replication="row")
    assert given == {"where": "row <= 20"}
    assert after["mean"].tolist() == pytest.approx(table[:20].mean(axis=0))


def test_busy_servers_are_a_measure_and_fixed_columns_are_named():
    found = analyze(FIELD / "simmer_resources.csv", time="time").set_index("column")
    assert found.index.tolist() == ["server", "queue", "system"]
    assert found.loc["server", "mean"] == pytest.approx(1.46462, abs=1e-5)
    assert "'capacity' (fixed at 3)" in str(found.attrs["notes"])


def test_a_name_alone_hides_no_measure(rng):
    names = ["priority", "server", "class", "time", "type"]
    table = {name: rng.poisson(5, 300) for name in names} | {"kind": rng.choice(["a", "b"], 300)}
    found = analyze(table)
    assert found.column.tolist() == names and found.ok.all()


def test_a_result_on_each_row_of_its_run_is_no_setting(rng):
    moods = rng.normal(size=8)
    [result] = analyze({"run": np.repeat(range(8), 20), "mood": np.repeat(moods, 20)}).itertuples()
    assert (result.runs, result.mean) == (8, pytest.approx(moods.mean()))


@pytest.mark.parametrize("name", ["chain", "Replication", "[run number]", "RunId", "random_seed"])
def test_a_listed_name_gives_the_runs(rng, name):
    runs = rng.normal(size=(4, 100))
    table = {name: np.tile([3, 1, 4, 2], 100), "x": runs.T.ravel()}
    [result] = analyze(table).itertuples()
    assert (result.runs, result.high) == (4, pytest.approx(simci.combine(runs, warmup=0).high))
    assert analyze(table, as_is=True).runs[0] == 1


@pytest.mark.parametrize("labels", [["base", "fast", "slow"], [3, 1, 2]])
def test_a_listed_name_gives_the_designs_and_another_a_stop(rng, labels):
    waits = rng.normal(size=(3, 100)) + [[1], [3], [2]]
    table = pd.DataFrame({"Policy": np.repeat(labels, 100), "wait": waits.ravel()})
    means = dict(zip(map(str, labels), waits.mean(axis=1), strict=True))
    other = table.rename(columns={"Policy": "roster"})
    for found in (analyze(table), mended(other)[1]):
        assert dict(zip(found.group, found["mean"], strict=True)) == pytest.approx(means)
    assert "replication" not in analyze(other).reason[0]
    assert analyze(other, as_is=True)["mean"][0] == pytest.approx(waits.mean())


@pytest.mark.parametrize("fault", ["is stuck", "disagrees"])
def test_a_chain_at_odds_is_named_and_never_called_terminating(rng, fault):
    draws = lfilter([1], [1, -0.6], rng.normal(size=(4, 400)))
    table = {"chain": np.repeat([1, 2, 3, 4], 400)}
    assert analyze(table | {"x": draws.ravel()}).ok[0]
    drifting = simci.analyze(table | {"x": (draws + np.linspace(0, 9, 400)).ravel()}).iloc[0]
    assert not drifting.ok and "terminating" not in drifting.reason
    draws[2] = 0.1 if fault == "is stuck" else draws[2] + 3
    [result] = analyze(table | {"x": draws.ravel()}).itertuples()
    assert not result.ok and f"chain 3 {fault}" in result.reason


def test_days_that_follow_each_other_are_not_advised_to_be_replications(rng):
    hours = np.arange(24 * 30)
    waits = 5 + 4 * (hours % 24 < 12) + rng.normal(size=len(hours))
    table = {"day": hours // 24, "time": hours, "wait": waits}
    assert simci.analyze(table).ok[0]
    reason = simci.analyze(table, replication="day").reason[0]
    assert reason.endswith("simci.analyze(data)") and "terminating" not in reason


def test_a_reading_spares_the_measures_that_it_would_harm(rng):
    table = {"wait": np.where(rng.random(200) < 0.1, -1, rng.gamma(3, 1, 200))}
    found = analyze(table | {"spin": rng.choice([-1, 1], 200)})
    assert found.ok.tolist() == [False, True] and readings(found.iloc[0])[0]["column"] == ["wait"]


def test_shuffled_rows_are_put_back_in_order(rng):
    x = lfilter([1], [1, -0.9], rng.normal(size=500))
    given, after = mended(
        pd.DataFrame({"id": range(500), "x": x}).iloc[rng.permutation(500)].to_dict("list")
    )
    assert given == {"order": "id"}
    assert after.high[0] == pytest.approx(simci.interval(x, warmup=0).high)


def test_fixed_settings_are_skipped_but_a_constant_measure_does_not_vanish(rng):
    found = analyze(FIELD / "netlogo_fixed.csv", replication="[run number]")
    assert found.ok.tolist() == [True] and "'vision' (fixed at 3)" in str(found.attrs["notes"])
    for table in ({"lost": [0] * 50}, {"time": rng.random(50).cumsum(), "lost": 0}):
        [result] = analyze(pd.DataFrame(table)).itertuples()
        assert (result.column, result.mean, result.ok) == ("lost", 0, False)


def test_identical_runs_are_named(rng):
    runs = rng.normal(size=(4, 50))[[0, 1, 2, 1, 3]]
    table = {"rep": np.repeat(range(5), 50), "x": runs.ravel()}
    assert "runs 1, 3 are identical" in analyze(table).reason[0]
    assert mended(table)[1].runs[0] == 4
    assert not analyze({"rep": range(32), "x": np.tile(rng.normal(size=4), 8)}).ok[0]


@pytest.mark.parametrize("marker", [-1, -999, 9999, -99.9, 1e30])
@pytest.mark.parametrize("digits", [0, 3])
def test_a_marker_for_no_value_is_named(rng, marker, digits):
    values = rng.gamma(4, 3, 200).round(digits)
    marked = np.where(np.arange(200) % 11 == 5, marker, values)
    _, after = mended({"x": marked})
    assert after["mean"][0] == pytest.approx(values[marked != marker].mean())


@pytest.mark.parametrize(
    "mark",
    [
        lambda bad: {"finished": ~bad},
        lambda bad: {"is rejected": bad.astype(int)},
        lambda bad: {"dropped": bad},
        lambda bad: {"outcome": np.where(bad, ["Balked", "reneged"] * 100, "served")},
        lambda bad: {"end_time": np.where(bad, np.nan, np.arange(200) + 2.5)},
        lambda bad: {"departure": np.where(bad, 0, np.arange(200) + 2.5)},
        lambda bad: {"arrival": np.where(bad, -1, np.arange(200) + 2.5)},
    ],
)
def test_unfinished_entities_are_named(rng, mark):
    bad, waits = rng.random(200) < 0.2, rng.exponential(size=200)
    _, after = mended({"wait": np.where(bad, 0, waits)} | mark(bad), "wait")
    assert after["mean"][0] == pytest.approx(waits[~bad].mean())


@pytest.mark.parametrize("step", ["tick", "season"])
def test_a_models_value_on_each_agents_row_is_counted_once(rng, step):
    counts = rng.integers(10, 20, 60)
    table = {step: np.repeat(range(60), counts), "who": np.concatenate([*map(np.arange, counts)])}
    _, after = mended(table | {"alive": np.repeat(counts, counts)}, "alive")
    assert after["mean"][0] == pytest.approx(counts.mean())
    ends = {"run": table[step], "alive": np.repeat(counts, counts)}
    assert mended(ends, "alive", replication="run")[1]["mean"][0] == pytest.approx(counts.mean())


def test_distinct_says_when_it_drops_more_than_repeats():
    found = analyze(FIELD / "mesa_agents.csv", distinct="Step").set_index("column")
    assert "vary within" in found.reason["energy"] and found.ok["population"]


@pytest.mark.parametrize("whole", [True, False])
def test_a_state_of_any_name_and_step_is_weighted_by_time(rng, whole):
    pallets = 40 * rng.random(300)
    pallets = pallets.round() if whole else pallets
    table = {"when": rng.exponential(1 + pallets).cumsum(), "pallets": np.roll(pallets, -1)}
    assert mended(table)[0] == {"time": "when"}


def test_clean_tables_are_seldom_stopped():
    alarms = [found for kind in KINDS for seed in range(15) if (found := false_alarms(kind, seed))]
    assert len(alarms) <= 1, alarms


@pytest.mark.parametrize(
    "levels", [[1, 2, 3], range(1, 8), np.linspace(0.5, 0.9, 5), [*2 ** np.arange(8)]]
)
@pytest.mark.parametrize("outer", ["knob", "rep"])
def test_designs_that_share_their_seeds_are_not_the_steps_of_a_run(rng, levels, outer):
    runs = pd.MultiIndex.from_product([levels, range(10)], names=["knob", "rep"]).to_frame(False)
    runs = runs.sort_values(outer, kind="stable").assign(wait=rng.normal(size=len(runs)))
    given, after = mended(runs, replication="rep")
    assert given == {"by": "knob"}
    assert after["mean"].tolist() == pytest.approx(runs.groupby("knob").wait.mean().tolist())
    assert analyze(runs.rename(columns={"knob": "hour"})).ok.all()


@pytest.mark.parametrize("knob", [np.arange(10, 80, 10), np.repeat([2, 3, 4], [10, 4, 7])])
def test_a_whole_numbered_setting_is_no_measure(rng, knob):
    runs = {"run": range(len(knob)), "knob": knob, "wait": rng.normal(size=len(knob))}
    [result] = analyze(runs, replication="run").itertuples()
    assert result.column == "wait" and "'knob' has" in result.reason


def test_a_count_of_the_runs_is_neither_a_measure_nor_a_design(rng):
    runs = {"day": range(1, 13), "seed": range(0, 120, 10), "wait": rng.normal(size=12)}
    [result] = analyze(runs, replication="row").itertuples()
    assert (result.column, result.ok) == ("wait", True)


def test_a_stay_that_is_negative_for_want_of_an_end_is_named(rng):
    start, stay = rng.exponential(size=200).cumsum(), rng.exponential(size=200)
    leave = np.where(np.arange(200) < 190, start + stay, 0)
    _, after = mended({"leave": leave, "stay": leave - start}, "stay")
    assert after["mean"][0] == pytest.approx(stay[:190].mean())


def test_shared_gaps_and_a_price_for_each_class_are_no_repeats(rng):
    start = np.where(rng.random(300) < 0.2, np.nan, rng.random(300).cumsum())
    gaps = {"start_date": start, "wait": rng.random(300) + 0 * start}
    prices = {"class": (kind := rng.integers(0, 6, 300)), "price": 2.5 * kind}
    for table in (gaps, prices):
        assert analyze(table).ok.all()


def queue_log(rng, rows=1500):
    """The count in an M/M/1 queue at load 0.5, at each change."""
    counts = [0]
    for arrives in rng.random(rows - 1) < 1 / 3:
        counts.append(counts[-1] + (1 if arrives or not counts[-1] else -1))
    stays = rng.exponential(1 / (0.5 + (np.array(counts) > 0)))
    return stays.cumsum() - stays, np.array(counts)


@pytest.mark.parametrize(
    ("clock", "state", "digits"),
    [("time", "waiting", 4), ("time", "queue_at_desk", 4), ("start", "n", 4), ("time", "n", 0)],
)
def test_a_count_that_moves_by_one_is_a_state_whatever_the_names(rng, clock, state, digits):
    times, counts = queue_log(rng)
    times = times.round(digits)
    given, after = mended({clock: times, state: counts})
    assert given == {"time": clock}
    assert after["mean"][0] == pytest.approx(np.average(counts[:-1], weights=np.diff(times)))


def test_what_arrivals_find_is_no_state(rng):
    times, counts = queue_log(rng)
    arrives = np.flatnonzero(np.diff(counts) > 0)
    assert analyze({"arrival": times[arrives + 1], "queue": counts[arrives]}).ok.all()


def test_short_logs_show_together_that_they_hold_a_state(rng):
    times = rng.exponential([7, 1] * 4, (30, 8)).cumsum(axis=1)
    log = {"day": np.repeat(range(30), 8), "time": times.ravel(), "up": [0, 1] * 120}
    assert readings(analyze(log, replication="day").iloc[0])[0]["time"] == "time"


@pytest.mark.parametrize("key", ["id", "time"])
@pytest.mark.parametrize("sorted_by", ["wait", "age"])
def test_rows_sorted_by_value_or_newest_first_go_back_in_order(rng, key, sorted_by):
    clock = np.arange(1000) if key == "id" else pd.date_range("2025", periods=1000, freq="h")
    table = pd.DataFrame({key: clock, "wait": lfilter([1], [1, -0.9], rng.normal(size=1000))})
    given, after = mended(table.sort_values("wait") if sorted_by == "wait" else table[::-1])
    assert given == {"order": key}
    assert after.high[0] == pytest.approx(simci.interval(table.wait, warmup="none").high)


def test_as_is_is_not_offered_where_it_would_pass_over_a_second_doubt(rng):
    table = pd.DataFrame({"node": ["a", "b"] * 200, "wait": rng.exponential(size=400)})
    assert "as_is" in analyze(table).reason[0]
    table.loc[::37, "wait"] = -999
    assert "as_is" not in analyze(table).reason[0]


def test_correlated_runs_under_an_unlisted_name_are_offered_as_runs(rng):
    waits = lfilter([1], [1, -0.97], rng.normal(size=(5, 500)))
    stopped = analyze({"sim": np.repeat(range(1, 6), 500), "wait": waits.ravel()}).iloc[0]
    assert [one.get("replication") for one in readings(stopped)] == [None, "sim"]


def test_days_with_a_cycle_may_be_one_run(rng):
    day, hour = np.divmod(np.arange(24 * 28), 24)
    table = {"day": day, "hour": hour, "calls": rng.poisson(10 + 6 * np.sin(hour * np.pi / 12))}
    stopped = simci.analyze(table, replication="day").iloc[0]
    assert stopped.reason.endswith("ended: simci.analyze(data)")


@pytest.mark.parametrize("name", ["number", "sample", "observation", "job"])
def test_a_count_with_an_indexs_name_is_a_measure(rng, name):
    waits = {"wait": rng.exponential(size=200)}
    assert analyze({name: rng.poisson(6, 200)} | waits).column.tolist() == [name, "wait"]
    assert analyze({name: rng.permutation(200)} | waits).column.tolist() == ["wait"]


def test_a_rare_count_of_abandoned_calls_cuts_no_value_short(rng):
    hours = {"abandoned": rng.binomial(1, 0.1, 200), "revenue": rng.gamma(5, size=200)}
    assert analyze(hours).ok.all()
