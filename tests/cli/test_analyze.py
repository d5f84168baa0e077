"""`simci analyze` and `simci compare`, from the file to what is printed."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import simci

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
BANK, FASTER = (Path(__file__).parents[2] / "examples" / f for f in ("bank.csv", "bank_faster.csv"))
KEYS = [
    "column",
    "group",
    "n",
    "warmup",
    "mean",
    "low",
    "high",
    "level",
    "method",
    "ok",
    "reason",
    "warnings",
]
AWKWARD = ["<script>alert(1)</script>", "$x^$", "=1+1"]


def noise(n=400, seed=1):
    return np.random.default_rng(seed).exponential(size=n)


@pytest.mark.parametrize(
    "name",
    [
        "plain.csv",
        "numbers.txt",
        "german.csv",
        "trailing_tab.dat",
        "pandas_index.csv",
        "total_row.xlsx",
    ],
)
def test_each_form_of_one_run_gives_its_mean(results, name):
    [result] = results(INPUTS / name)
    assert list(result)[: len(KEYS)] == KEYS
    assert (result["n"], result["mean"]) == (2000, pytest.approx(2.325197, abs=1e-6))
    assert result["low"] < result["mean"] < result["high"]


@pytest.mark.parametrize(
    ("name", "flags", "means"),
    [
        ("two_nodes.csv", ["--by", "NODE"], [0.855814, 4.715470]),
        ("replications.csv", ["--replication", "rep"], [1.864025]),
        ("event_log.csv", ["--time", "time"], [2.207619]),
    ],
)
def test_structure_is_used_with_its_flag_and_named_without(results, name, flags, means):
    found = results(INPUTS / name, *flags)
    assert [result["mean"] for result in found] == pytest.approx(means, abs=1e-6)
    [pooled] = results(INPUTS / name)
    if "--replication" in flags:
        assert pooled == found[0]
    else:
        assert pooled["mean"] is None and " ".join(flags).lower() in pooled["reason"]


def test_a_stop_gives_each_whole_command_once_and_each_works(run, save, tmp_path, monkeypatch):
    waits = np.where(np.arange(400) % 50 == 7, -999, noise())
    save("my waits.csv", **{"first wait": waits, "second wait": waits[::-1]})
    monkeypatch.chdir(tmp_path)
    status, out, err = run("analyze", "my waits.csv", "--level", "90%")
    commands = re.findall(r"^ +simci (.*)", out + err, re.M)
    assert status == 3 and not re.search(r"\d\.\d\d", out) and len(commands) == 2
    assert commands[0] == 'analyze "my waits.csv" --level 0.9 --missing -999'
    assert [run(*shlex.split(command))[0] for command in commands] == [0, 0]


def test_a_wildcard_gives_its_files(results, save, tmp_path):
    for seed in range(3):
        save(f"run{seed}.csv", wait=noise(seed=seed))
    assert results(tmp_path / "run*.csv")[0]["runs"] == 3


def test_the_answer_comes_first_in_words(run):
    status, out, err = run("analyze", BANK)
    expected = simci.interval(pd.read_csv(BANK).wait)
    figures = [float(text) for text in re.findall(r"\d+\.\d+", out.splitlines()[0])]
    assert status == 0 and out.startswith("The long-run mean of wait is about")
    assert figures == pytest.approx([expected.mean, expected.low, expected.high], abs=0.006)
    assert "'customer' (an index)" in err


def test_a_dropped_total_is_reported(results):
    assert "row 2004: 'Total'" in results(INPUTS / "total_row.xlsx")[0]["warnings"][0]


def test_an_overloaded_queue_gets_no_interval(run):
    status, out, _ = run("analyze", INPUTS / "overloaded.csv", "--json", "--precision", "5%")
    [result] = json.loads(out)["results"]
    assert (status, result["ok"], result["low"], result["rows_needed"]) == (3, False, None, None)


def test_a_named_method_carries_the_defaults_objection(results):
    [result] = results(INPUTS / "overloaded.csv", "--method", "batch_means")
    assert result["ok"] and "no steady state" in result["warnings"][0]


def test_a_restart_is_named_and_can_be_settled(results):
    path = INPUTS / "restarted.csv"
    assert "line 602" in results(path)[0]["reason"]
    last = pd.read_csv(path).drop_duplicates("step", keep="last").wait
    [result] = results(path, "--restarts", "last")
    assert (result["n"], result["mean"]) == (1000, pytest.approx(last.mean()))
    assert "lines 502–601" in result["warnings"][0]
    assert results(path, "--restarts", "runs")[0]["runs"] == 2


def test_measures_are_not_mistaken_for_clocks_or_labels(results, save):
    rng = np.random.default_rng(1)
    measures = {
        "time": noise(),
        "busy": rng.integers(0, 3, 400),
        "late": noise() > 2,
        "age": np.concatenate([np.arange(k) for k in rng.integers(5, 30, 80)])[:400],
    }
    path = save(k=np.arange(400) * 5, sim=np.cumsum(noise()), seed=7, **measures)
    assert [result["column"] for result in results(path)] == list(measures)


def test_timestamps_weight_by_time_within_each_group(results, save):
    at = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 0, 1, 3, 4, 4], "h")
    path = save(at=at, desk=list("ababab"), queue=[4, 0, 0, 8, 9, 9])
    found = results(path, "--time", "at", "--by", "desk")
    assert {result["group"]: result["mean"] for result in found} == {"a": 1, "b": 2}


def test_empty_cells_are_left_out_of_their_own_column(results, save):
    a, b = results(save(a=[1.5, None, 2.5, 5.0], b=[1.5, 6.5, 2.5, 1.5]))
    assert (a["mean"], b["mean"]) == (3, 3) and "line 3" in a["warnings"][0]


def test_one_row_per_run(results, save):
    [result] = results(save(rep=range(30), wait=noise(30)), "--replication", "rep")
    assert result["ok"] and result["mean"] == pytest.approx(noise(30).mean())


@pytest.mark.parametrize(
    "layout",
    [
        {"arrivals": np.repeat(["a", "b"], 200), "rep": np.repeat(range(8), 50)},
        {"arrivals": np.tile([0.5, 0.8], 200), "rep": np.tile(range(8), 50)},
        {"arrivals": np.repeat(["a", "b"], 200), "rep": np.tile(range(200), 2)},
        {"arrivals": np.repeat([2, 1, 1, 2, 1], 80), "rep": np.repeat(range(5), 80)},
    ],
    ids=["blocks", "interleaved", "a row per run", "in no order"],
)
def test_replications_of_several_designs_are_not_pooled_in_silence(results, save, layout):
    path = save(**layout, wait=noise())
    [pooled] = results(path, "--replication", "rep")
    assert "--by arrivals" in pooled["reason"]
    assert all(one["ok"] for one in results(path, "--by", "arrivals"))


def test_merged_cells_label_the_rows_below_them(results, save, tmp_path):
    frame = pd.DataFrame({"rep": np.repeat(range(4), 100), "id": np.tile(range(100), 4)})
    frame.assign(wait=noise()).set_index(["rep", "id"]).to_excel(tmp_path / "merged.xlsx")
    plain = results(save(**frame, wait=noise()), "--replication", "rep")
    [merged] = results(tmp_path / "merged.xlsx", "--replication", "rep")
    assert (merged["runs"], merged["high"]) == (4, pytest.approx(plain[0]["high"]))


def test_a_row_of_no_run_is_dropped_and_named(results, save):
    rep = np.repeat([1.0, 2, 3, 4], 100)
    rep[150] = np.nan
    [result] = results(save(rep=rep, wait=noise()), "--replication", "rep")
    assert (result["runs"], result["n"]) == (4, 399) and "line 152" in result["warnings"][0]


def test_times_of_day_past_midnight_ask_for_the_date(run, save):
    path = save(at=["23:58:10", "23:59:46", "00:01:09", "00:02:00"], queue=[1, 2, 1, 0])
    status, _, err = run("analyze", path, "--time", "at")
    assert status == 2 and "line 4" in err and "midnight" in err


def test_a_tiny_group_does_not_stop_the_others(run, save):
    path = save(desk=["a"] * 399 + ["b"], wait=noise())
    status, out, _ = run("analyze", path, "--by", "desk", "--warmup", "10", "--json")
    assert (status, [r["ok"] for r in json.loads(out)["results"]]) == (3, [True, False])


def test_quantile_share_and_run_length(results):
    waits = pd.read_csv(BANK).wait
    assert results(BANK, "--quantile", "90%")[0]["mean"] == pytest.approx(waits.quantile(0.9), 0.01)
    assert results(BANK, "--above", "5")[0]["mean"] == pytest.approx((waits > 5).mean())
    [result] = results(BANK, "--precision", "5%")
    assert result["target_half_width"] == pytest.approx(0.05 * waits.mean())
    assert result["rows_needed"] == simci.required_length(waits, 0.05, warmup=0).n


def test_a_mean_quantiles_and_shares_come_together(results):
    found = results(BANK, "--quantile", 0.5, "--quantile", 0.9, "--above", 5)
    asked = [(one["quantile"], one["above"]) for one in found]
    assert asked == [(None, None), (0.5, None), (0.9, None), (None, 5)]
    assert results(BANK, "--above", 5, "--mean") == [found[0], found[3]]


def test_a_plan_gives_the_runs_their_length_and_the_warm_up_on_the_clock(run, save):
    t = np.tile(np.arange(400) * 2.5, 6)
    path = save(rep=np.repeat(range(6), 400), time=t, wait=noise(2400) + 30 * (t < 50))
    [plan] = json.loads(run("analyze", path, "--precision", "1%", "--json")[1])["results"]
    assert 50 <= plan["warmup_time"] < 200 and plan["run_length"] == pytest.approx(1000, rel=0.15)
    out = run("analyze", path, "--precision", "1%")[1]
    assert re.search(r"runs × .* with a warm-up of \d+ on the clock 'time'", out)


def test_run_length_counts_whole_replications(results, save):
    path = save(rep=np.repeat([1, 2, 3, 4], 100), wait=noise())
    [result] = results(path, "--replication", "rep", "--precision", "0.01")
    pooled = simci.combine(list(noise().reshape(4, -1)), warmup=0)
    runs = simci.required_runs(pooled, absolute_precision=0.01).runs
    assert (result["runs_needed"], result["rows_needed"]) == (runs, 100 * runs)


def test_joint_intervals_are_those_of_the_region(results, save):
    path = save(a=noise(), b=noise(seed=2))
    region = simci.region(pd.read_csv(path), method="auto", warmup=0)
    assert [r["high"] for r in results(path, "--joint")] == pytest.approx(region.high)


def test_standard_input(results, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(BANK.read_bytes())))
    assert results("-") == results(BANK)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: no such file"),
        ([INPUTS], "folder"),
        ([INPUTS / "cut_off.csv"], "line 502"),
        ([BANK, "--column", "wiat"], "unknown column 'wiat'"),
        ([BANK, "--time", "wait", "--column", "customer"], r"line \d+: 'wait' goes backwards"),
        ([BANK, "--level", "95"], "between 0 and 1"),
        ([BANK, "--warmup", "-5"], "--warmup must be"),
        ([BANK, "--method", "best"], "choose from auto"),
        ([BANK, "--precision", "0"], "--precision must be"),
        ([BANK, "--phases", "4"], "needs --period"),
        ([BANK, "--joint"], "two columns"),
        ([BANK, "--export", BANK / "out.csv"], "cannot write"),
        ([BANK, "--export", "out.txt"], ".csv or .xlsx"),
    ],
)
def test_a_bad_call_gets_one_line_and_status_2(run, arguments, message):
    status, out, err = run("analyze", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and re.search(message, err)


@pytest.mark.parametrize("flag", ["--export", "--report"])
def test_the_input_is_never_overwritten(run, save, tmp_path, flag):
    path = save(wait=noise())
    before, link = path.read_bytes(), tmp_path / "link.html"
    link.hardlink_to(path)
    for target in (path, link, tmp_path / "new" / ".." / path.name):
        status, _, err = run("analyze", path, flag, target, "--force")
        assert status == 2 and "is the input" in err
    assert path.read_bytes() == before


def test_exported_names_are_never_formulas(run, save, tmp_path):
    path = save(**{name: -noise() for name in AWKWARD})
    for suffix in ("csv", "xlsx"):
        assert run("analyze", path, "--warmup", 0, "--export", tmp_path / f"out.{suffix}")[0] == 0
    exported = pd.read_csv(tmp_path / "out.csv")
    assert exported.column.tolist() == [*AWKWARD[:2], "'=1+1"]
    assert exported["mean"].tolist() == pytest.approx([-noise().mean()] * 3)
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A4"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_name_cannot_steer_the_terminal(run, save):
    assert "\x1b" not in "".join(run("analyze", save(**{"\x1b[2Jwait": noise()}))[1:])


def test_two_files_columns_or_groups_compare_alike(results, save):
    a, b = noise(), 0.9 * noise() + 0.05 * noise(seed=2)
    calls = [
        [save("a.csv", wait=a), save("b.csv", Wait=b)],
        [save("wide.csv", old=a, other=b, new=b), "old", "NEW"],
        [save("long.csv", design=["old"] * 400 + ["new"] * 400, wait=[*a, *b]), "--by", "design"],
    ]
    for paired in (False, True):
        expected = simci.compare(a, b, paired=paired, warmup=0)
        for call in calls:
            [result] = results(*call, *["--paired"] * paired, command="compare")
            assert (result["low"], result["high"]) == pytest.approx((expected.low, expected.high))


def test_the_verdict_says_which_design_is_lower(run):
    out = run("compare", FASTER, BANK, "--paired")[1]
    assert re.search(r"is lower in \S*bank_faster.csv than in \S*bank.csv", out)
    assert "do not show whether" in run("compare", BANK, BANK)[1]


def test_a_refused_comparison_names_the_design_at_fault(run):
    status, out, _ = run("compare", BANK, INPUTS / "overloaded.csv")
    assert status == 3 and re.search(r"In \S*overloaded.csv, ", out)


def test_paired_replications_give_the_paired_t_interval(results, save):
    a, b, rep = noise(), noise(seed=2), np.repeat(range(8), 50)
    files = save("a.csv", rep=rep, wait=a), save("b.csv", rep=rep[::-1], wait=b[::-1])
    [result] = results(
        *files, "--replication", "rep", "--paired", "--method", "t", command="compare"
    )
    test = stats.ttest_rel(a.reshape(8, -1).mean(1), b.reshape(8, -1).mean(1))
    assert (result["low"], result["high"]) == pytest.approx(tuple(test.confidence_interval()))


@pytest.mark.parametrize("flags", [[], ["--paired"]])
def test_event_logs_compare_by_their_time_averages(results, save, flags):
    files, averages = [], []
    for seed in (1, 2):
        times = np.append(0, np.cumsum(noise(seed=seed)))
        times, state = times / times[-1], np.floor(3 * noise(401, seed + 5))
        files.append(save(f"{seed}.csv", t=times, queue=state))
        averages.append(np.average(state[:-1], weights=np.diff(times)))
    [result] = results(*files, "--time", "t", *flags, command="compare")
    assert result["low"] < result["mean"] == pytest.approx(averages[0] - averages[1])


def test_designs_in_different_units_are_not_compared(run, save):
    files = [save(f"{unit}.csv", wait=[f"{w} {unit}" for w in noise()]) for unit in ("min", "s")]
    status, _, err = run("compare", *files)
    assert status == 2 and "is in min" in err


def test_pairs_of_different_customers_are_stopped(results, save):
    ids = np.arange(401)
    a = save("a.csv", id=np.delete(ids, 5), wait=noise())
    b = save("b.csv", id=np.delete(ids, 300), wait=noise(seed=2))
    assert "row 6 has 'id' 5" in results(a, b, "--paired", command="compare")[0]["reason"]
    assert results(a, b, command="compare")[0]["ok"]


def test_pairs_need_equal_lengths(run):
    status, _, err = run("compare", BANK, INPUTS / "plain.csv", "--paired")
    assert status == 2 and "10,000" in err and "2,000" in err


def test_runs_laid_on_their_side_are_refused_in_one_line(run, tmp_path):
    np.save(tmp_path / "runs.npy", noise(600).reshape(3, 200))
    status, out, err = run("analyze", tmp_path / "runs.npy")
    assert (status, out) == (2, "")
    assert "3 rows and 200 columns" in err


def test_an_ordinary_log_is_not_stopped(run, save):
    counts, times = np.random.default_rng(1).poisson(3, 400), noise().cumsum()
    log = save(time=times, event=["arrive", "depart"] * 200, queue=counts)
    assert run("analyze", log, "--time", "time")[0] == 0
    for seen in (counts, np.arange(400) % 3 % 2):
        assert "--time" not in run("analyze", save(arrival=times, queue_size_at_arrival=seen))[1]


def test_rows_with_different_gaps_are_not_paired(run, save):
    first, second = noise(), noise(seed=2)
    first[3] = second[300] = np.nan
    files = save("a.csv", id=range(400), wait=first), save("b.csv", id=range(400), wait=second)
    status, _, err = run("compare", *files, "--paired")
    assert status == 2
    assert "same rows" in err


@pytest.mark.parametrize("clock", ["date", "time"])
def test_a_date_and_the_time_beside_it_are_one_clock(results, save, clock):
    seconds, queue = np.cumsum(600 * noise()).round(), np.floor(3 * noise(seed=2))
    at = pd.Timestamp("2024-01-30") + pd.to_timedelta(seconds, "s")
    for stamps in ({"Date": at.date, "Time": at.time}, {"Time": at.time, "Date": at.date}):
        [result] = results(save(**stamps, queue=queue), "--time", clock)
        assert result["mean"] == pytest.approx(np.average(queue[:-1], weights=np.diff(seconds)))


def test_a_duration_beside_a_date_stays_a_measure(results, save):
    days, seconds = pd.date_range("2024-01-01", periods=400), (60 * noise()).round()
    [result] = results(save(date=days, time=pd.to_datetime(seconds, unit="s").time))
    assert result["mean"] == pytest.approx(seconds.mean())


@pytest.mark.parametrize("settings", [[0.5, 0.8], [4, 2, 3, 1]])
def test_a_sweep_over_a_setting_names_the_missing_flag(results, save, settings):
    [result] = results(save(rho=np.repeat(settings, 400 // len(settings)), wait=noise()))
    assert result["column"] == "wait" and "--by rho" in result["reason"]


def test_an_infinite_limit_or_a_summary_beside_the_table_is_skipped(results, save):
    gap = [None] * 398
    path = save(wait=noise(), limit=np.inf, what=["mean", "sd", *gap], figure=[1.1, 0.9, *gap])
    [result] = results(path)
    assert (result["mean"], result["warnings"]) == (pytest.approx(noise().mean()), [])


def test_the_rows_of_one_run_do_not_pass_for_replications(results, save):
    assert "parts of one run" in results(BANK, "--replication", "customer")[0]["reason"]
    assert results(save(rep=range(400), wait=noise()))[0]["runs"] == 400


def test_paired_designs_are_shown_on_the_rows_that_were_paired(run, save):
    a = noise() + 30 * (np.arange(400) < 20)
    result = json.loads(run("compare", save(a=a, b=noise(seed=2)), "--paired", "--json")[1])
    [gap] = result["results"]
    first, second = gap["designs"]
    assert first["warmup"] == second["warmup"] == gap["warmup"] >= 20
    assert gap["mean"] == pytest.approx(first["mean"] - second["mean"])


def test_comparing_columns_of_different_names_is_noted(run, save):
    err = run("compare", save("a.csv", wait=noise()), save("b.csv", cost=noise(seed=2)))[2]
    assert "Compared 'wait' with 'cost'" in err
