"""Arguments that could be misread are read in one way, and refused where that looks wrong."""

import numpy as np
import pandas as pd
import pytest

import simci
from simci.processes import ARMA, MM1

RNG = np.random.default_rng(1)
RUNS = np.array([ARMA(0.9).sample(500, seed) for seed in range(5)])
MEASURES = RNG.normal([4, 0.8, 120], [1, 0.05, 9], size=(12, 3))


@pytest.mark.parametrize("terminating", [False, True])
def test_a_table_with_a_run_in_each_column_is_refused(terminating):
    slow = np.array([ARMA(0.99).sample(120, seed) for seed in range(40)])
    for table in (RUNS.T, RUNS.T.tolist(), slow.T):
        assert "transpose" in simci.combine(table, terminating=terminating).reason
    for table in (RUNS, RNG.normal(size=(40, 30)), RNG.normal(size=(500, 5)), MEASURES[:, :1]):
        assert simci.combine(table, terminating=terminating).ok


def test_a_table_of_different_measures_is_not_pooled():
    for table in (MEASURES, MEASURES[:3]):
        assert "simci.joint" in simci.combine(table).reason


def test_the_doubt_reaches_comparisons_and_rankings():
    for paired in (False, True):
        assert "transpose" in simci.compare(RUNS.T, 2 * RUNS.T, paired=paired).reason
        assert "transpose" in simci.best({"a": RUNS.T, "b": 2 * RUNS.T}, paired=paired).reason


def test_one_run_is_not_taken_for_replications():
    waits = MM1(0.8).sample(500, 1)
    assert "simci.interval" in simci.combine(waits).reason
    assert simci.combine(np.sort(MEASURES[:, 0])).ok


def test_copies_of_runs_are_refused_but_chance_ties_are_not():
    values = MEASURES[:4, 0]
    for copied in (np.tile(values, 8), np.repeat(values, 2), [3, 9, 4, 6] * 8, [*RUNS, RUNS[0]]):
        assert "copies" in simci.combine(copied).reason
    counts = np.random.default_rng(1).poisson(2, (300, 8))
    assert np.mean([simci.combine(x).ok for x in counts]) > 0.98


def test_a_series_holds_figures_or_runs():
    figures = MEASURES[:, 0]
    assert simci.combine(pd.Series(figures, index=range(12, 0, -1))) == simci.combine(figures)
    assert simci.combine(pd.Series(list(RUNS))) == simci.combine(RUNS)


@pytest.mark.parametrize(
    "narrow",
    [
        np.float32,
        np.float16,
        lambda x: list(np.float32(x)),
        lambda x: pd.Series(x, dtype="Float32"),
    ],
)
@pytest.mark.parametrize("threshold", [0.1, 0.3, 0.7])
def test_a_value_is_not_above_itself_in_any_precision(narrow, threshold):
    x, y = np.random.default_rng(1).choice([0, threshold, 1, 2], size=(2, 200))
    for call in (
        lambda x, y, above: simci.exceedance(x, above),
        lambda x, y, above: simci.combine([x, y], above=above),
        lambda x, y, above: simci.combine(x, above=above, method="t"),
        lambda x, y, above: simci.compare(x, y, paired=True, above=above),
        lambda x, y, above: simci.best({0: [x, y], 1: [y, y, x]}, above=above).estimates[1],
    ):
        expected = call(x, y, threshold).mean
        assert call(narrow(x), narrow(y), threshold).mean == expected
        assert call(x, y, np.float32(threshold)).mean == expected


def test_masked_values_are_never_used():
    table = np.ma.masked_greater(RUNS.T, 2)
    for call in (
        lambda: simci.region(list(table)),
        lambda: simci.region(iter(table)),
        lambda: simci.combine(table.T),
        lambda: simci.combine(table[:, 0]),
        lambda: simci.interval(list(table[:, 0])),
        lambda: simci.interval(RUNS[0], times=np.ma.masked_greater(np.arange(500), 490)),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    assert simci.region(list(np.ma.masked_greater(RUNS.T, 99))).ok
