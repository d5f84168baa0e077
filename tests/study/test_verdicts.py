import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simci.study import verdicts
from simci.study.verdicts import Estimate, Quoted

HEADER = "table,process,n,method,variant,measure,value\n"


@pytest.fixture
def paper(tmp_path):
    def write(*values):
        rows = "".join(f"{i},NA,{100 * i or ''},m,,c,{value}\n" for i, value in enumerate(values))
        (tmp_path / "paper.csv").write_text(HEADER + rows)
        return tmp_path / "paper.csv"

    return write


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        ("0.90", Estimate(0.905), "match"),
        ("0.90", Estimate(0.906), "differs"),
        ("0.900", Estimate(0.905), "differs"),
        ("1.2e3", Estimate(1249), "match"),
        ("1200", Estimate(1249), "differs"),
        ("10.0", Estimate(11.54, 0.3, 0.4), "match"),
        ("10.0", Estimate(11.56, 0.3, 0.4), "differs"),
        ("10.0", Estimate(8.44, 0.3, 0.4), "differs"),
        ("0.99", verdicts.share([True] * 50, 100), "match"),
        ("0.70", verdicts.share([True] * 50, 100), "differs"),
    ],
)
def test_a_match_is_within_three_errors_plus_rounding(paper, printed, ours, verdict):
    assert verdicts.judge(paper(printed), lambda row: ours).verdict.tolist() == [verdict]


def test_notes_and_the_saved_file(paper, tmp_path):
    sides = [Estimate(1), Estimate(5, 1), Estimate(9, 1), Quoted("a time"), verdicts.average([], 9)]
    judged = verdicts.judge(
        paper(*"11111"), lambda row: sides[int(row.table)], lambda row: "a cause" * (row.z < 5)
    )
    verdicts.save(judged, tmp_path / "results", "paper")
    assert (tmp_path / "results" / "paper.csv").read_text().splitlines() == [
        "table,process,n,method,variant,measure,published,reproduced,se,verdict,note,tolerance,power",
        "0,NA,,m,,c,1,1,0,match,,0.5,weak",
        "1,NA,100,m,,c,1,5,1,differs,a cause,3.5,weak",
        "2,NA,200,m,,c,1,9,1,differs,unexplained,3.5,weak",
        "3,NA,300,m,,c,1,,,quoted,a time,,",
        "4,NA,400,m,,c,1,,,quoted,too few replications fell in this cell to estimate it,,",
    ]


def test_a_gap_from_few_runs_is_put_in_doubt(paper):
    """The true spread is 1, so each of these gaps is a false alarm."""
    samples = np.random.default_rng(1).exponential(size=(300, 40))
    judged = verdicts.judge(
        paper(*["1.000"] * 300), lambda row: verdicts.spread(samples[int(row.table)], 10_000)
    )
    notes = judged.note[judged.verdict == "differs"]
    assert len(notes) > 10 * 300 * 2 * stats.norm.sf(3)
    assert set(notes) == {"unexplained, but a standard error from only 40 runs can be too small"}


def test_shares_are_compared_as_in_the_chi_squared_test():
    ours = verdicts.share([True] * 170 + [False] * 30, 100)
    z = (ours.value - 0.93) / ours.se_of_difference(0.93)
    test = stats.chi2_contingency([[170, 30], [93, 7]], correction=False)
    assert z**2 == pytest.approx(test.statistic)
    with pytest.raises(ValueError, match="between 0 and 1"):
        ours.se_of_difference(93)


def test_an_average_skips_missing_values_and_scales_its_error_to_the_paper():
    ours = verdicts.average([1, 2, math.nan, 6], 12)
    se = stats.sem([1, 2, 6])
    assert (ours.value, ours.se, ours.paper_se) == pytest.approx((3, se, se / 2))


@pytest.mark.parametrize(("law", "kurtosis"), [("standard_normal", 3), ("exponential", 9)])
def test_the_error_of_a_spread_follows_the_kurtosis(law, kurtosis):
    n = 400_000
    ours = verdicts.spread(getattr(np.random.default_rng(1), law)(size=n), 100)
    assert ours.se == pytest.approx(math.sqrt((kurtosis - 1) / (4 * n)), rel=0.05)


def test_the_spread_of_very_few_values_is_uncertain():
    two = verdicts.spread([1, 4], 100)
    assert (two.value, two.se) == pytest.approx((math.sqrt(4.5), math.sqrt(4.5) / 2))
    assert math.isnan(verdicts.spread([1], 100).se) and math.isnan(verdicts.spread([], 100).se)
    assert verdicts.spread([2, 2], 100).se == 0


def test_counts_keep_the_published_order():
    tables = ["V", "V", "IX", "X", "X", "X", "II"]
    given = ["match", "differs", "differs", "match", "match", "match", "match"]
    judged = pd.DataFrame({"table": tables, "n": 1, "verdict": given})
    counts = verdicts.count_verdicts(judged, "table")
    assert list(counts) == ["table", "match", "differs", "quoted"]
    expected = [["V", 1, 1, 0], ["IX", 0, 1, 0], ["X", 3, 0, 0], ["II", 1, 0, 0]]
    assert counts.values.tolist() == expected
    both = verdicts.count_verdicts(judged, ["table", "n"])
    assert both.drop(columns="n").values.tolist() == expected
