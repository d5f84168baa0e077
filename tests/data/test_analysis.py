"""`simci.analyze`: data as it comes, groups, several files, and a warm-up in time."""

import shutil
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simci

FIELD = Path(__file__).parent / "inputs" / "field"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def noise(n=200, seed=1):
    return np.random.default_rng(seed).exponential(size=n)


def test_paths_frames_and_records_give_the_same_answer(tmp_path):
    frame = pd.DataFrame({"id": range(200), "wait": noise()})
    frame.to_parquet(tmp_path / "run.parquet")
    before, Record = frame.copy(), namedtuple("Record", frame.columns)
    forms = [tmp_path / "run.parquet", frame, frame.to_dict("records")]
    expected = simci.interval(60 * frame.wait)
    for data in [*forms, [Record(*row) for row in frame.values]]:
        [row] = simci.analyze(data, derive={"wait": "60 * wait"}).itertuples()
        assert (row.column, row.low, row.high) == ("wait", expected.low, expected.high)
    pd.testing.assert_frame_equal(frame, before)


def test_warnings_and_refusals_are_issued_and_a_wrong_keyword_is_named():
    with pytest.warns(UserWarning, match="no interval"):
        assert np.isnan(simci.analyze({"x": np.arange(200) + noise()}, "x").low[0])
    with pytest.raises(TypeError, match="quantiles"):
        simci.analyze({"x": noise()}, quantiles=0.5)


class Monitor:
    """As much of salabim's as simci uses."""

    off = 2**32 - 1
    env = SimpleNamespace(get_time_unit=lambda: "minutes")

    def __init__(self, level, values=(2, 0, 3, 3), weights=(1, 1, 1, 1)):
        self.level, self.values, self.weights = level, values, weights

    def name(self):
        return "Length of line"

    def tx(self, force_numeric):
        return [0, 1, 4, 10], self.values

    def xweight(self, force_numeric):
        return self.values, self.weights

    def xduration(self):
        if not self.level:
            raise TypeError("xduration not available for non level monitors")


def test_only_a_level_monitor_is_weighted_by_time():
    means = [simci.analyze(Monitor(level), warmup=0)["mean"][0] for level in (True, False)]
    assert means == pytest.approx([(2 * 1 + 3 * 6) / 10, 2])
    assert simci.analyze([Monitor(True), Monitor(True)], warmup=0).runs[0] == 2


def test_a_monitor_is_not_read_while_off_nor_without_its_weights():
    off = Monitor.off
    means = {(2, off, 3, 3): 20 / 7, (off, 1, 3, 3): 21 / 9, (2, 1, off, off): 5 / 4}
    for values, mean in means.items():
        assert simci.analyze(Monitor(True, values), warmup=0)["mean"][0] == pytest.approx(mean)
    assert simci.analyze(Monitor(True), warmup_time="120s")["mean"][0] == pytest.approx(18 / 8)
    with pytest.raises(ValueError, match="have weights"):
        simci.analyze(Monitor(False, weights=(1, 2, 1, 1)))


def test_in_ciws_records_only_nodes_that_differ_stop_the_answer():
    rng = np.random.default_rng(1)
    records = {"id_number": range(200), "arrival_date": noise().cumsum(), "waiting_time": noise()}
    records |= {name: rng.integers(1, 3, 200) for name in ("node", "destination", "server_id")}
    records["record_type"] = rng.choice(["service", "renege"], 200)
    [row] = simci.analyze(records, warmup=0).itertuples()
    assert (row.column, row.ok) == ("waiting_time", True)
    records["waiting_time"] *= records["node"] ** 2
    assert "by=['node']" in simci.analyze(records, warmup=0).reason[0]


def test_joint_intervals_of_replications_state_the_level_that_they_hold_together():
    runs = {"x": noise(30), "y": noise(30, 2)}
    both = simci.analyze(runs, replication="row", joint=True, method="t", level=0.9)
    assert both.level.tolist() == [0.9, 0.9]
    assert both.high[0] == pytest.approx(simci.combine(runs["x"], 0.95, "t").high)


def test_each_quantile_gets_a_row():
    found = simci.analyze({"x": noise()}, quantile=[0.5, 0.9], warmup=0)
    assert found["quantile"].tolist() == [0.5, 0.9]
    assert found["mean"].tolist() == [*np.quantile(noise(), [0.5, 0.9], method="inverted_cdf")]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ([10, 2, -1, 2.5], ["-1", "2", "2.5", "10"]),
        (["s10", "s2", None, "s1"], ["s1", "s2", "s10", "(empty)"]),
        (["Mon", "Tue", "Wed", "Thu"], ["Mon", "Tue", "Wed", "Thu"]),
    ],
)
def test_groups_are_sorted_as_numbers_with_an_overall_row_last(labels, order):
    found = simci.analyze({"k": labels * 50, "x": noise()}, by="k", overall=True, warmup=0)
    assert found.group.tolist() == [*order, "(all)"]
    assert found.high.iloc[-1] == simci.interval(noise(), warmup=0).high


def test_pairs_of_labels_that_join_alike_stay_apart():
    table = {"a": ["x, y", "x"] * 100, "b": ["z", "y, z"] * 100, "v": noise()}
    found = simci.analyze(table, by=["a", "b"], warmup=0)
    assert found.n.tolist() == [100, 100] and found.group.nunique() == 2


def test_too_many_groups_are_refused():
    a, b = np.divmod(np.arange(90_000), 300)
    with pytest.raises(ValueError, match="90,000 values; the limit is 1,000"):
        simci.analyze({"a": a, "b": b, "x": noise(90_000)}, by=["a", "b"])


def test_several_files_are_several_runs(tmp_path):
    runs = [noise(100 + seed, seed) for seed in range(3)]
    paths = [tmp_path / f"{i}.csv" for i in range(3)]
    for path, run, name in zip(paths, runs, ["wait", "Wait", "wait"], strict=True):
        pd.DataFrame({"id": range(len(run)), name: run}).to_csv(path, index=False)
    for data in (paths, [pd.DataFrame({"wait": run}) for run in runs]):
        [row] = simci.analyze(data).itertuples()
        assert (row.runs, row.high) == (3, pytest.approx(simci.combine(runs).high))
    assert simci.analyze(paths, by="file").group.str[-5:].tolist() == [p.name for p in paths]
    paths[1].write_text(paths[1].read_text() + "101,\n")
    assert "line 103 of " in simci.analyze(paths).warnings[0][0]
    with pytest.raises(ValueError, match="given twice"):
        simci.analyze(paths * 2)


def test_files_of_different_designs_or_units_are_not_pooled_in_silence():
    tables = [pd.DataFrame({"load": 0.5 + i // 2, "x": noise(seed=i)}) for i in range(4)]
    assert "by=['load']" in simci.analyze(tables).reason[0]
    with pytest.raises(ValueError, match="is in min but table 2 in s"):
        simci.analyze([pd.DataFrame({"x": [f"1 {unit}", f"2 {unit}"]}) for unit in ("min", "s")])


def test_what_a_format_knows_is_used_and_said():
    found = simci.analyze(FIELD / "netlogo_fixed.csv")
    assert (found.column.tolist(), found.runs[0]) == (["count turtles"], 3)
    assert '--replication "[run number]"' in " ".join(found.attrs["notes"])
    assert simci.analyze(FIELD / "netlogo_fixed.csv", by="[run number]").runs.tolist() == [1] * 3
    vectors = simci.analyze(FIELD / "omnet.vec", warmup="none").set_index("column")
    assert vectors.loc["queueingTime", "mean"] == pytest.approx(0.849005, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "flags", "count", "mean"),
    [
        ("stan_warmup.csv", {"column": "mu"}, 1, 4.88429),
        ("netlogo_spreadsheet.csv", {}, 1, 50.1329),
        ("omnet_scavetool.csv", {}, 2, 0.849005),
        ("compact_dates.csv", {"time": "date"}, 1, 23.479),
        ("jaamsim.dat", {}, 1, None),
        ("close_labels.csv", {"by": "version"}, 2, None),
        ("long_seeds.csv", {"by": "seed"}, 3, None),
    ],
)
def test_a_field_file_gives_just_its_measures_and_groups(name, flags, count, mean):
    found = simci.analyze(FIELD / name, warmup="none", **flags)
    assert found.ok.tolist() == [True] * count
    assert mean is None or found["mean"][0] == pytest.approx(mean, rel=2e-5)


def test_several_files_of_vectors_are_runs_of_each_series(tmp_path):
    paths = [shutil.copy(FIELD / "omnet.vec", tmp_path / f"{i}.vec") for i in range(2)]
    found = simci.analyze(paths, "queueingTime", warmup=0, as_is=True)
    assert (found.runs[0], found["mean"][0]) == (2, pytest.approx(0.849005, abs=1e-6))
    assert "Took each file as an independent run." in found.attrs["notes"]


@pytest.mark.parametrize(
    ("name", "clock", "length"),
    [
        ("arrival", lambda hours: hours, 20),
        ("time (min)", lambda hours: 60 * hours, "20h"),
        ("at", lambda hours: pd.Timestamp("2025-01-01") + pd.to_timedelta(hours, "h"), "1200 min"),
        ("t", lambda hours: hours + 1e9, 20),
    ],
)
def test_a_warm_up_in_time_drops_the_rows_before_it(name, clock, length):
    hours, x = np.append(0, noise(199, 2).cumsum()), noise()
    [row] = simci.analyze({name: clock(hours), "x": x}, "x", warmup_time=length).itertuples()
    assert (row.warmup, row.mean) == ((hours < 20).sum(), pytest.approx(x[hours >= 20].mean()))
    assert f"{row.warmup} of 200" in row.dropped


def test_a_state_counts_from_the_end_of_the_warm_up_in_each_run():
    log = {"rep": [1] * 4 + [2] * 3, "t": [0, 1, 6, 10, 0, 4, 10], "queue": [9, 3, 1, 0, 9, 2, 0]}
    found = simci.analyze(log, time="t", replication="rep", warmup_time=4)
    assert found["mean"][0] == pytest.approx((3 * 2 + 1 * 4 + 2 * 6) / 12)
    assert not simci.analyze(log, time="t", by="rep", warmup_time=10).ok[0]
    with pytest.raises(ValueError, match="unit of 't' is not known"):
        simci.analyze(log, time="t", by="rep", warmup_time="1h")


@pytest.mark.parametrize("form", [list, np.array, pd.Series])
def test_long_arrays_in_a_list_are_runs_and_short_ones_rows(form):
    values = noise(6000)
    [result] = simci.analyze([*map(form, values.reshape(30, 200))], warmup="none").itertuples()
    assert (result.runs, result.mean) == (30, pytest.approx(values.mean()))
    rows = simci.analyze([*map(form, values[:300].reshape(100, 3))], warmup="none")
    assert rows["mean"].tolist() == pytest.approx(values[:300].reshape(100, 3).mean(axis=0))


def test_a_frames_own_labels_come_before_positions():
    frame = pd.DataFrame(noise(600).reshape(200, 3) + [0, 10, 20])
    for label in frame:
        found = simci.analyze(frame, label, warmup="none")
        assert found["mean"][0] == pytest.approx(frame[label].mean())


def test_a_warmup_may_be_a_timedelta():
    frame = pd.DataFrame({"wait": noise()}, pd.date_range("2024-03-01", periods=200, freq="h"))
    found = simci.analyze(frame, warmup_time=pd.Timedelta(days=2))
    assert found["mean"][0] == pytest.approx(noise()[48:].mean())


def test_missing_leaves_the_rows_numbers_alone():
    assert simci.analyze({"x": noise()}, missing=99, where="row > 50", warmup="none").n[0] == 150


@pytest.mark.parametrize(
    "text",
    [
        "version 3\nrun General-{0}\nattr repetition {0}\n\nscalar Net.sink delay {1}\n",
        '<detector><interval begin="0" end="60" id="a" delay="{1}" nVehContrib="3"/>'
        '<interval begin="0" end="60" id="b" delay="9{1}" nVehContrib="3"/></detector>',
    ],
)
def test_files_of_final_figures_are_refused_alone_and_are_runs_together(tmp_path, text):
    paths = [tmp_path / str(run) for run in range(8)]
    for run, (path, delay) in enumerate(zip(paths, noise(8), strict=True)):
        path.write_text(text.format(run, delay))
    result = simci.analyze(paths, "delay").iloc[0]
    assert (result.runs, result["mean"]) == (8, pytest.approx(noise(8).mean()))
    with pytest.raises(ValueError, match="several runs'"):
        simci.analyze(paths[:1])


def test_a_trips_warmup_goes_by_its_departure(tmp_path):
    trips = [
        f'<tripinfo id="v{i}" depart="{5 * i}" arrival="{5 * i + time}" duration="{time}"/>'
        for i, time in enumerate(100 * noise())
    ]
    (tmp_path / "trips.xml").write_text(f"<!-- SUMO --><tripinfos>{''.join(trips)}</tripinfos>")
    [result] = simci.analyze(tmp_path / "trips.xml", warmup_time="5min").itertuples()
    assert result.mean == pytest.approx(100 * noise()[60:].mean())


def test_a_setting_that_only_some_files_have_still_tells_designs_apart(tmp_path):
    paths = [tmp_path / f"{run}.sca" for run in range(12)]
    for run, (path, delay) in enumerate(zip(paths, noise(12), strict=True)):
        setting = f"itervar N {run // 4}\n" * (run >= 4)
        path.write_text(f"version 3\nrun r{run}\n{setting}scalar a delay {delay}\nscalar a n 1\n")
    found = simci.analyze(paths, "delay").set_index("group")["mean"]
    assert found[["(empty)", "1", "2"]].tolist() == pytest.approx(noise(12).reshape(3, 4).mean(1))
    paths[1].write_text("version 3\nrun r1\nvector 0 a delay TV\n0\t1\t2\n")
    with pytest.raises(ValueError, match="different kinds"):
        simci.analyze(paths)
