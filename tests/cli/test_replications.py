"""Models that end, ratios and `simci best`: each command gives what its Python call gives."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simci

SHOP = Path(__file__).parents[2] / "examples" / "shop.csv"
DAYS = ["--replication", "day", "--terminating"]
DESIGNS = {name: days for name, days in pd.read_csv(SHOP).groupby("design")}  # noqa: C416
TODAY = [SHOP, "--where", "design == 'today'", *DAYS]


def ends(result):
    found = result if isinstance(result, dict) else vars(result)
    return pytest.approx([found[key] for key in ("mean", "low", "high")])


@pytest.fixture
def crowded(save):
    """Twelve days whose waits start high, with a clock, and two kinds of customer."""
    waits = np.random.default_rng(1).exponential(1 + 9 * 0.9 ** np.arange(80), (12, 80))
    times = np.random.default_rng(2).exponential(size=(12, 80)).cumsum(axis=1)
    keys = {"day": np.repeat(range(12), 80), "arrival": times.ravel(), "k": ["a", "b"] * 480}
    return save(**keys, wait=waits.ravel()), list(waits), list(times)


@pytest.mark.parametrize("asked", [{}, {"quantile": 0.9}, {"above": 3}, {"time": "arrival"}])
def test_a_model_that_ends_loses_nothing_and_has_no_long_run(run, crowded, asked):
    path, waits, times = crowded
    flags = [word for name, value in asked.items() for word in (f"--{name}", value)]
    status, out, _ = run("analyze", path, *DAYS, *flags)
    assert status == 0 and "long-run" not in out and "No values were dropped" in out
    [result] = json.loads(run("analyze", path, *DAYS, *flags, "--json")[1])["results"]
    keywords = {"times": times} if "time" in asked else asked
    assert ends(result).expected == ends(simci.combine(waits, terminating=True, **keywords))


def test_without_the_flag_the_stop_gives_the_command_with_it(run, crowded):
    status, out, _ = run("analyze", crowded[0], "--replication", "day")
    assert status == 3 and "--replication day --terminating" in out and "simci.combine" not in out


def test_groups_and_comparisons_of_a_model_that_ends(run, crowded):
    for command in ("analyze", "compare"):
        status, out, _ = run(command, crowded[0], *DAYS, "--by", "k")
        assert status == 0 and "long-run" not in out and "No values were dropped" in out


def test_one_run_is_no_set_of_days_unless_each_row_is_one(run, results, save):
    path = save(profit=DESIGNS["today"].wait)
    status, _, err = run("analyze", path, "--terminating")
    assert status == 2 and "--replication row" in err
    [result] = results(path, "--replication", "row", "--method", "t")
    textbook = stats.ttest_1samp(DESIGNS["today"].wait, 0).confidence_interval()
    assert (result["low"], result["high"]) == pytest.approx(tuple(textbook))


def test_joint_intervals_of_replications_are_wider_than_separate_ones(results):
    for alone, jointly in zip(results(*TODAY), results(*TODAY, "--joint"), strict=True):
        assert jointly["low"] < alone["low"] < alone["high"] < jointly["high"]


def test_a_ratio_is_one_of_totals(results):
    [result] = results(*TODAY, "--column", "cost", "--per", "served")
    days = DESIGNS["today"]
    assert result["mean"] == pytest.approx(days.cost.sum() / days.served.sum())
    assert ends(result).expected == ends(simci.ratio(days.cost, days.served, independent=True))


def test_a_comparison_says_how_many_runs_it_needs(run):
    call = [SHOP, "today", "scanners", "--by", "design", "--column", "wait", *DAYS, "--paired"]
    [result] = json.loads(run("compare", *call, "--precision", "5%", "--json")[1])["results"]
    a, b = ([[wait] for wait in DESIGNS[name].wait] for name in ("today", "scanners"))
    gap = simci.compare([*map(np.array, a)], [*map(np.array, b)], paired=True, terminating=True)
    assert ends(result).expected == ends(gap)
    assert result["runs_needed"] == simci.required_runs(gap, 0.05).runs > 30
    assert "runs of each design" in run("compare", *call, "--precision", "5%")[1]


def test_two_groups_are_subtracted_in_the_order_of_the_file(results, save):
    path = save(
        tills=np.repeat([10, 2], 30), wait=[*DESIGNS["today"].wait, *DESIGNS["packers"].wait]
    )
    [result] = results(path, "--by", "tills", command="compare")
    assert (result["a"], result["b"]) == ("10", "2")


@pytest.mark.parametrize("flags", [[], ["--paired"], ["--paired", "--largest"]])
def test_best_takes_groups_files_or_columns(run, save, flags):
    waits = {name: days.wait.to_numpy() for name, days in DESIGNS.items()}
    expected = simci.best(
        waits, independent=True, smallest="--largest" not in flags, paired="--paired" in flags
    )
    shuffled = save("long.csv", **pd.read_csv(SHOP).sample(frac=1, random_state=1))
    files = [save(name, day=range(30), wait=values) for name, values in waits.items()]
    wide = save("wide.csv", day=range(30), **waits)
    for call in (
        [shuffled, "--by", "design", "--column", "wait"],
        files,
        [wide, *(word for name in waits for word in ("--column", name))],
    ):
        status, out, _ = run("best", *call, "--replication", "day", *flags, "--json")
        found = json.loads(out)
        assert (status, found["format"], Path(found["leader"]).name) == (0, 1, expected.leader)
        assert [Path(name).name for name in found["contenders"]] == expected.contenders
        for result in found["results"]:
            name = Path(result["design"]).name
            assert ends(result).expected == ends(expected.intervals[name])
            assert result["own_mean"] == pytest.approx(waits[name].mean())


def test_best_says_whether_the_choice_is_settled(run):
    call = ["best", SHOP, "--by", "design", *DAYS, "--paired", "--column"]
    out = run(*call, "cost")[1]
    assert "is lowest for today" in out and "--largest" in out and "best" not in out
    costs = sorted(days.cost.mean() for days in DESIGNS.values())
    assert float(re.search(r"about (\S+) lower than", out)[1]) == pytest.approx(
        costs[1] - costs[0], 0.01
    )
    assert run(*call, "cost", "--largest")[1].startswith("The best design is packers")
    assert "may yet be lower" in run(*call, "wait", "--where", "day < 4")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--by", "design"], "choose with --column"),
        (["--column", "wait", "--as-is"], "two designs or more"),
        (["--by", "design", "--column", "wait", "--paired", "--where", "wait < 9"], "same runs"),
        (["--by", "design", "--above", "1", "--above", "2"], "one statistic"),
    ],
)
def test_best_names_what_it_lacks(run, flags, message):
    status, _, err = run("best", SHOP, *DAYS, *flags)
    assert status == 2 and message in err


def test_an_overloaded_design_and_an_empty_one_are_set_aside(run, save):
    waits = np.random.default_rng(1).exponential([[1], [2], [1], [np.nan]], (4, 500))
    waits[2] += np.arange(500)
    path = save(policy=np.repeat(["fast", "slow", "swamped", "silent"], 500), wait=waits.ravel())
    status, out, _ = run("best", path, "--json")
    found = json.loads(out)
    assert (status, found["contenders"], found["set_aside"]) == (3, ["fast"], ["swamped", "silent"])
    out = run("best", path)[1]
    assert re.search(r"swamped +set aside", out) and "no steady state" in out.lower()
    assert run("compare", path, "fast", "silent")[0] == run("analyze", path)[0] == 3


def test_designs_with_the_same_seeds_are_paired(results, save):
    a, b = (DESIGNS[name].wait.to_numpy() for name in ("today", "packers"))
    seeds, keys = 7 * np.arange(30) ** 2, {"scenario": np.repeat(["old", "new"], 30)}
    [same] = results(
        save(**keys, seed=[*seeds, *seeds[::-1]], wait=[*a, *b[::-1]]), command="compare"
    )
    assert ends(same).expected == ends(simci.compare(a, b, paired=True, independent=True))
    [other] = results(save(**keys, seed=[*seeds, *seeds + 1], wait=[*a, *b]), command="compare")
    assert same["paired"] and not other["paired"]


def test_designs_that_always_agree_are_said_to_tie(run, save):
    path = save(a=[3, 5, 4, 7], b=[3, 5, 4, 7])
    columns = ["--column", "a", "--column", "b"]
    _, out, _ = run("best", path, *columns, "--replication", "row", "--paired")
    assert out.startswith("In these runs a and b tie")


def test_ratios_are_paired_and_ranked(results):
    flags = ["--by", "design", "--column", "cost", "--per", "served", *DAYS]
    ratios = {name: days.cost.sum() / days.served.sum() for name, days in DESIGNS.items()}
    [apart], [paired] = (
        results(SHOP, "today", "packers", *flags, *pairing, command="compare")
        for pairing in ([], ["--paired"])
    )
    assert paired["mean"] == pytest.approx(ratios["today"] - ratios["packers"])
    assert paired["high"] - paired["low"] < apart["high"] - apart["low"]
    ranked = results(SHOP, *flags, "--paired", command="best")
    assert {one["design"]: one["own_mean"] for one in ranked} == pytest.approx(ratios)
