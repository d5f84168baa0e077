"""Flags that are repeated, files that must not be lost, and the page."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from bs4 import BeautifulSoup

EXAMPLES = Path(__file__).parents[2] / "examples"
BANK, FASTER, SHOP = (EXAMPLES / f"{name}.csv" for name in ("bank", "bank_faster", "shop"))
AWKWARD = "<script>alert(1)</script> $x^$ {{7*7}} 待ち"
DAYS = ["--by", "design", "--replication", "day", "--terminating"]


def noise(n=400):
    return np.random.default_rng(1).exponential(size=n)


@pytest.fixture
def page(run, tmp_path):
    def page(*arguments):
        status, out, err = run(*arguments, "--report", tmp_path / "page.html")
        assert status in (0, 3), err
        return BeautifulSoup((tmp_path / "page.html").read_text("utf-8"), "html.parser"), out

    return page


def test_no_repeated_flag_loses_a_value_in_silence(run, results):
    assert [r["above"] for r in results(BANK, "--above", 1, "--above", 5)] == [1, 5]
    with pytest.raises(SystemExit, match="2"):
        run("analyze", BANK, "--level", 0.9, "--level", 0.8)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.html"])
def test_only_what_simci_wrote_is_replaced_unasked(run, save, tmp_path, name):
    target = tmp_path / name
    call = ["analyze", save(x=noise(8), run=range(8)), "--report" if "html" in name else "--export"]
    target.write_text("a,year\nof,work\n")
    status, _, err = run(*call, target)
    assert status == 2 and "--force" in err and target.read_text() == "a,year\nof,work\n"
    assert run(*call, target, "--force")[0] == run(*call, target)[0] == 0


def test_no_folder_is_passed_on_and_no_escape_reaches_the_terminal(run, save, tmp_path):
    files = [save(f"{name}.csv", x=np.append(noise(), [-999] * 5)) for name in ("a", "b\u202e")]
    for command in ("analyze", "compare", "best"):
        _, out, err = run(command, *files, "--json", "--export", tmp_path / "out.csv")
        assert tmp_path.name not in out + (tmp_path / "out.csv").read_text("utf-8")
        assert "\u202e" not in "".join(run(command, *files)[1:]) + err


def test_large_numbers_have_separators_and_groups_their_columns_names(run, save):
    keys = {"nurses": np.repeat([2, 3], 200), "beds": 4}
    out = run("analyze", save(**keys, cost=1e7 + 1e6 * noise()), "--by", "nurses", "--by", "beds")[
        1
    ]
    assert re.search(r"nurses=2, beds=4 is about 1\d,\d{3},000: ", out)


def test_a_closed_pipe_loses_neither_the_export_nor_the_notes(closed_pipe, tmp_path):
    command = [sys.executable, "-m", "simci", "analyze", BANK, "--export", tmp_path / "out.csv"]
    done = subprocess.run(command, stdout=closed_pipe, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (0, "note: Skipped 'customer' (an index).\n")
    assert pd.read_csv(tmp_path / "out.csv").column.tolist() == ["wait"]


def test_a_workbook_opens_whatever_the_names_hold(run, save, tmp_path):
    path = save(**{"a\ufffe\uffff\x01b": noise()})
    assert run("analyze", path, "--export", tmp_path / "out.xlsx")[0] == 0
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == r"a\ufffe\uffff\x01b"


@pytest.mark.parametrize(
    ("call", "bars"),
    [
        (["analyze", BANK], 1),
        (["compare", BANK, FASTER, "--paired"], 3),
        (["best", SHOP, *DAYS, "--column", "wait", "--paired"], 5),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_page_opens_with_the_decision_and_one_picture(page, call, bars):
    soup, out = page(*call, "--title", "Our <queue>", "--unit", "minutes")
    title, decision, picture = soup.main.find_all(True, recursive=False)[:3]
    assert title.text == soup.title.text == "Our <queue>"
    assert decision.text == out.splitlines()[0]
    assert " minutes" in decision.text and len(picture.select("svg .bar")) == bars
    assert soup.select("details.checks img") == soup("img") != []
    assert not soup("script") and str(EXAMPLES) not in str(soup)


def test_a_profile_is_drawn_and_long_names_stay_whole(page, save):
    soup, _ = page(
        "analyze", save(x=noise(480) + np.arange(480) % 24), "--period", 24, "--phases", 8
    )
    heights = [float(dot["cy"][:-1]) for dot in soup.select(".profile .bar circle")]
    assert len(heights) == 8 and heights == sorted(heights, reverse=True)
    names = [f"{'long ' * 12}{middle}{' name' * 12}" for middle in "AB"]
    soup, _ = page("analyze", save(design=np.repeat(names, 10), rep=[*range(10)] * 2, x=noise(20)))
    assert [band.text.strip().partition(":")[0] for band in soup.select(".band")] == names


def test_the_picture_is_to_scale_and_the_checks_use_every_run(page, results):
    call = [Path(__file__).parents[1] / "data/inputs/replications.csv", "--replication", "rep"]
    soup, _ = page("analyze", *call, "--warmup", 0)
    ticks = [(float(t["x"][:-1]), float(t.text)) for t in soup.select("svg > text.soft")]
    drawn = [float(soup.select_one(".bar line")[end][:-1]) for end in ("x1", "x2")]
    [result] = results(*call)
    ends = np.polyval(np.polyfit(*zip(*ticks, strict=True), 1), drawn)
    assert ends == pytest.approx([result["low"], result["high"]], rel=1e-3)
    other = soup.find("td", string="batch_means").find_next("td")
    assert float(other.text) == pytest.approx(1.864025, abs=1e-4)


def test_users_text_stays_text_and_a_refusal_is_explained(page, save, monkeypatch):
    path = save(**{AWKWARD: noise() + np.arange(400), f"k{AWKWARD}": AWKWARD})
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    soup, _ = page("analyze", "-", "--column", 1, "--by", 2, "--unit", AWKWARD)
    assert not soup("script") and soup.h1.text == "Analysis of standard input"
    decision = soup.select_one(".decision").text
    assert decision.startswith("There is no interval") and AWKWARD in decision


def test_a_page_of_many_results_prints_on_two_sheets(page, save, tmp_path):
    from tests.report.browser import chromium

    path = save(k=np.repeat(range(40), 10), day=np.tile(range(10), 40), x=noise(), y=noise()[::-1])
    soup, _ = page("analyze", path, "--by", "k", "--replication", "day")
    assert len(soup.select("details table tbody tr")) == 80
    with chromium() as browser:
        tab = browser.new_page()
        tab.goto((tmp_path / "page.html").as_uri())
        assert 1 <= len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format="Letter"))) <= 2


@pytest.mark.parametrize(
    ("clock", "period", "last"),
    [
        ({"time (min)": 60.0 * np.arange(672)}, ["24h", "--phases", 4], "18:00 to 24:00"),
        ({"date": pd.date_range("2025-01-01", periods=672)}, ["1w", "--phases", 7], " Sun  "),
        ({}, [24, "--phases", 4], "18 to 24"),
    ],
)
def test_phases_are_named_as_on_a_clock_or_calendar(run, save, clock, period, last):
    assert last in run("analyze", save(**clock, x=noise(672)), "--period", *period)[1]


def test_a_design_far_behind_does_not_hide_a_clear_lead(page, save):
    table = save(
        design=np.repeat([*"abc"], 20),
        rep=[*range(20)] * 3,
        x=noise(60) + np.repeat([0, 3, 900], 20),
    )
    gap = page("best", table)[0].select("svg:has(.zero)")[0]
    zero, low = (float(line["x1"][:-1]) for line in gap("line"))
    assert low - zero > 10


def test_best_is_offered_only_readings_that_give_designs(run, save):
    table = save(tills=np.repeat([2, 3, 4], 10), rep=[*range(10)] * 3, x=noise(30))
    assert re.findall("simci best .*csv.? (.*)", run("best", table)[1]) == ["--by tills"]
