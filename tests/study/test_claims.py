import math

import numpy as np
import pandas as pd
import pytest

from simci.study import claims, verdicts
from simci.study.claims import Claim
from simci.study.verdicts import Estimate


def claim(value, se, published=0.9, **limits):
    return Claim("It covers", "Abstract", "Coverage", published, Estimate(value, se, se), **limits)


@pytest.mark.parametrize(
    "value, se, verdict",
    [
        (0.90, 0.005, "holds"),
        (0.90, 0.01, "undecided"),
        (0.87, 0.005, "undecided"),
        (0.86, 0.005, "fails"),
        (0.94, 0.005, "fails"),
        (math.nan, math.nan, "undecided"),
    ],
)
def test_a_verdict_needs_three_standard_errors(value, se, verdict):
    assert claim(value, se, at_least=0.88, at_most=0.92).verdict == verdict


@pytest.mark.parametrize("measure", [verdicts.share, verdicts.average])
@pytest.mark.parametrize("runs, verdict", [(20, "undecided"), (170, "undecided"), (172, "fails")])
def test_a_few_runs_that_all_agree_decide_nothing(measure, runs, verdict):
    all_cover = measure([True] * runs, 100)
    for ours in all_cover, verdicts.pooled([all_cover]):
        assert Claim("It covers", "1", "Coverage", 0.9, ours, 0.85, 0.95).verdict == verdict
    assert Claim("It covers", "1", "Coverage", 0.9, Estimate(1), 0.85, 0.95).verdict == "fails"


def test_reproducing_a_figure_and_a_true_conclusion_are_separate(tmp_path):
    false_but_reproduced = claim(0.7, 0.01, published=0.72, at_least=0.88)
    true_but_not = claim(0.95, 0.001, published=0.9, at_least=0.88)
    claims.save(claims.judge([false_but_reproduced, true_but_not]), tmp_path, "paper")
    saved = pd.read_csv(tmp_path / "paper-claims.csv")
    assert list(saved.whose) == ["authors"] * 2 and list(saved.published_se) == [0.01, 0.001]
    assert pd.isna(saved.note[0]) and "unexplained" in saved.note[1]
    assert [*zip(saved.reproduces, saved.verdict, strict=True)] == [
        ("yes", "fails"),
        ("no", "holds"),
    ]
    assert saved.test[0] == "Coverage. Holds if at least 0.88."


def test_a_question_of_ours_has_no_published_figure(tmp_path):
    asked = claim(0.7, 0.01, published=None, at_least=0.88, whose="ours", key="Busy queue")
    claims.save(claims.judge([asked]), tmp_path, "paper")
    [row] = pd.read_csv(tmp_path / "paper-claims.csv", keep_default_na=False).itertuples()
    assert (row.published, row.published_se, row.reproduces) == ("", "", "")
    assert (row.whose, row.verdict, row.anchor) == ("ours", "fails", "claim-busy-queue")


@pytest.mark.parametrize(
    "value, published, verdict",
    [
        (0.7, 0.7, "fails"),
        (0.7, 0.9, "undecided"),
        (0.99, 0.9, "undecided"),
        (0.7, None, "undecided"),
        (0.99, None, "holds"),
    ],
)
def test_a_reconstruction_that_misses_decides_nothing(value, published, verdict):
    assert claim(value, 0.001, published, at_least=0.88, reconstruction=True).verdict == verdict


def test_the_papers_own_error_decides_whether_we_reproduce_it():
    assert not claim(0.8, 0.001, 0.9, at_least=0.88).reproduces
    assert claim(0.8, 0.001, 0.9, at_least=0.88, published_se=0.04).reproduces
    ours = verdicts.share(np.arange(1000) < 850, 100)
    assert Claim("It covers", "1", "Coverage", 0.9, ours, 0.8).paper_se == pytest.approx(0.03)


def test_a_claim_that_could_not_fail_is_refused():
    with pytest.raises(ValueError, match="could fail"):
        claim(0.9, 0.01)


@pytest.mark.parametrize("published", [0, 0.5, 0.83, 0.96, 1])
def test_a_shares_tolerance_is_the_largest_gap_that_matches(published):
    shares = [verdicts.share(np.arange(2000) < k, 50) for k in range(2001)]
    gaps = {s: abs(s.value - published) for s in shares}
    largest = max(gap for s, gap in gaps.items() if s.matches(published, 0.005))
    for s, gap in gaps.items():
        if s.matches(published, 0.005):
            assert s.tolerance(published, 0.005) == pytest.approx(largest, abs=1 / 2000)
        else:
            assert gap > s.tolerance(published, 0.005)


def test_power_and_its_counts(tmp_path):
    rows = {
        "coverage,0.90": (verdicts.share(np.arange(1000) < 900, 100), "weak"),
        "coverage,0.900": (verdicts.share(np.arange(10_000) < 9000, 1000), "strong"),
        "fit_p,0.70": (Estimate(0.7, 0.02), "weak"),
        "width,0.70": (Estimate(0.7, 0.02), "strong"),
        "width,0.20": (Estimate(0.9, 0.02), "weak"),
        "seconds,3": (verdicts.Quoted("their computer"), ""),
    }
    path = tmp_path / "paper.csv"
    path.write_text(
        "\n".join([",".join([*verdicts.KEYS, "value"]), *(f"1,a,,m,,{r}" for r in rows)])
    )
    ours, powers = zip(*rows.values(), strict=True)
    judged = verdicts.judge(path, lambda row: ours[row.Index])
    assert tuple(judged.power) == powers
    assert judged.tolerance[2] == pytest.approx(3 * 0.02 + 0.005)
    assert verdicts.tally(judged) == "4 match (2 of them weakly), 1 differs and 1 is quoted"


def test_pooling_independent_estimates():
    parts = [Estimate(1, 3, 6), Estimate(5, 4, 8)]
    assert verdicts.pooled(parts) == Estimate(3, 2.5, 5)
    assert verdicts.pooled(parts, [1, -1]) == Estimate(-4, 5, 10)
