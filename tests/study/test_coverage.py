import math

import numpy as np
import pytest
from scipy import stats

import simci
from simci import study
from simci.processes import ARMA, MG1, MM1, VARMA, Tandem

NORMAL = {"normal": (lambda rng, n: rng.normal(3, 2, n), 3)}


def textbook(x, level):
    arm = stats.t.ppf((1 + level) / 2, x.size - 1) * x.std(ddof=1) / math.sqrt(x.size)
    return x.mean() - arm, x.mean() + arm


def test_an_exact_interval_has_its_level_and_the_oracles_width():
    (row,) = study.run(NORMAL, textbook, 200, 1500, level=0.9).itertuples()
    assert (row.process, row.n, row.method, row.replications) == ("normal", 200, "textbook", 1500)
    assert row.coverage == pytest.approx(0.9, abs=4 * row.coverage_se)
    assert row.width == pytest.approx(1, abs=4 / math.sqrt(2 * 1500))


def test_the_widths_standard_error_is_its_spread_over_repeated_studies():
    copies = {f"copy {i}": NORMAL["normal"] for i in range(60)}
    summary = study.run(copies, lambda x, level: (-x.var(), x.var()), 5, 150, workers=1)
    assert summary.width_se.mean() == pytest.approx(summary.width.std(), rel=0.3)


def test_every_column_equals_a_direct_computation():
    runs = []

    def fussy(x, level):
        runs.append(x)
        return (math.nan, math.nan) if x[0] > 5 else (x.mean() - x.std() / 4, x.mean() + 0.4)

    summary = study.run(NORMAL, fussy, 20, 200, level=0.8).iloc[0]
    x = np.array(runs)
    given = x[x[:, 0] <= 5]
    low, high = given.mean(axis=1) - given.std(axis=1) / 4, given.mean(axis=1) + 0.4
    half = (high - low) / 2
    coverage, refused = np.sum((low <= 3) & (high >= 3)) / 200, 1 - len(given) / 200
    oracle = 2 * stats.norm.ppf(0.9) * np.sqrt(np.mean((x.mean(axis=1) - 3) ** 2))
    scores = (high - low + 10 * np.abs(3 - np.clip(3, low, high))) / oracle
    expected = {
        "replications": 200,
        "coverage": coverage,
        "coverage_se": math.sqrt(coverage * (1 - coverage) / 200),
        "too_low": np.sum(high < 3) / 200,
        "too_high": np.sum(low > 3) / 200,
        "refused": refused,
        "refused_se": math.sqrt(refused * (1 - refused) / 200),
        "warned": 0,
        "mean_half_width": half.mean(),
        "mean_half_width_se": stats.sem(half),
        "sd_half_width": half.std(ddof=1),
        "median_half_width": np.median(half),
        "width": 2 * np.median(half) / oracle,
        "score": scores.mean(),
        "score_se": stats.sem(scores),
    }
    assert summary.drop(["process", "n", "method", "width_se"]).to_dict() == pytest.approx(expected)
    shares = summary[["coverage", "too_low", "too_high", "refused"]]
    assert shares.min() > 0 and shares.sum() == pytest.approx(1)


def test_every_method_sees_the_same_run_even_if_one_overwrites_it():
    def overwrite(x, level):
        x[:] = 0
        return -1, 1

    methods = {"before": textbook, "overwrite": overwrite, "after": textbook}
    lows = study.run_each(NORMAL, methods, 20, 5).groupby("method").low.agg(list)
    assert lows.before == lows.after


def test_cells_keep_their_order_and_each_process_may_have_its_own_lengths():
    methods = ["batch_means", study.method("ar_fishman")]
    summary = study.run({"z": ARMA(), "a": MM1(0.5)}, methods, {"z": [200, 1e2], "a": 50}, 2)
    assert summary[["process", "n", "method"]].values.tolist() == [
        [*cell, method]
        for cell in (("z", 200), ("z", 100), ("a", 50))
        for method in ("batch_means", "ar_fishman")
    ]


def test_lengths_from_a_generator_serve_every_process():
    summary = study.run({"a": ARMA(), "b": ARMA()}, textbook, (10**k for k in (1, 2)), 2)
    assert summary.n.tolist() == [10, 100, 10, 100]


@pytest.mark.filterwarnings("error")
def test_cells_without_an_interval_or_a_steady_state_are_still_counted():
    processes = {"constant": (lambda rng, n: np.ones(n), 1), "unstable": MM1(1.1, start=0)}
    constant, unstable = study.run(processes, "batch_means", 500, 5).itertuples()
    assert (constant.refused, constant.coverage) == (1, 0) and math.isnan(constant.width)
    assert unstable.too_low == 1 and math.isnan(unstable.width)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"processes": [ARMA()]}, "dict of named processes"),
        ({"processes": {"p": lambda rng, n: rng.random(n)}}, "needs its true mean"),
        ({"processes": {"p": (lambda rng, n: rng.random(n), None)}}, "must be one number"),
        ({"processes": {"p": Tandem((0.5, 0.5))}}, "must return a Region"),
        ({"processes": {"p": Tandem((0.5, 0.5))}, "methods": "kalman"}, "gives vectors"),
        ({"methods": "spectral"}, "gives a region"),
        ({"methods": "kalman", "n": None}, "does not choose its own run length"),
        ({"processes": {"p": (lambda rng, n: rng.random(3), 0.5)}}, "3 values when asked for 20"),
        ({"processes": {"p": (lambda rng, n: [math.nan] * n, 0)}}, "NaN at position 0"),
        ({"methods": "batchmeans"}, "unknown method"),
        ({"methods": []}, "one or more"),
        ({"methods": [lambda x, level: (0, 1), lambda x, level: (0, 2)]}, "same name"),
        ({"methods": lambda x, level: x.std()}, r"an Interval or \(low, high\)"),
        ({"methods": lambda x, level: (1, 0)}, "in that order"),
        ({"n": {"other": 20}}, "no run length for the process 'normal'"),
        ({"n": 2.5}, "n must be"),
        ({"level": 95}, "level must be"),
    ],
)
def test_a_wrong_call_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        study.run(**{"processes": NORMAL, "methods": textbook, "n": 20, **change}, replications=2)


def test_an_error_in_a_users_method_says_where_it_arose():
    with pytest.raises(IndexError) as error:
        study.run(NORMAL, {"mine": lambda x, level: x[99]}, 20, 2, seed=4)
    place = "in replication 0 of (normal, 20), with seed 4"
    assert error.value.__notes__ == ["in the method 'mine'", place]


def test_an_exact_region_has_its_level_and_the_oracles_width():
    covariance = np.array([[4, 1], [1, 1]])

    def exact(X, level):
        shape = stats.chi2.ppf(level, 2) * covariance / len(X)
        return simci.Region.ellipsoid(X.mean(axis=0), shape, level, len(X))

    noise = {"noise": VARMA(np.zeros((2, 2)), covariance=covariance, mean=[1, 2])}
    summary = study.run(noise, [exact, "spectral"], 100, 400, level=0.9, workers=1)
    assert (abs(summary.coverage - 0.9) < 4 * summary.coverage_se).all()
    assert summary.width[0] == pytest.approx(1, abs=4 * summary.width_se[0])
    assert summary.width_se[0] == pytest.approx(1 / math.sqrt(4 * 400), rel=0.3)


def test_sequential_methods_share_a_run_whether_or_not_it_is_capped():
    methods = {"batch": "qi_batch", "v1": "qi_v1"}
    free, capped, short = (
        study.run_each({"queue": MG1(0.1, "gamma", 1)}, methods, n, 3) for n in (None, 200_000, 100)
    )
    for records in free, capped:
        assert records.converged.all() and (records.run_length >= 4000).all()
        assert (records.groupby("replication").estimate.nunique() == 1).all()
    assert study.summarize(short, 0.95).mean_run_length.tolist() == [100, 100]
    assert not short.converged.any()


def test_a_process_with_a_generator_of_its_own_is_warned_of():
    own = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="varies without using rng"):
        study.run({"mine": (lambda rng, n: own.random(n), 0.5)}, textbook, 20, 5)


@pytest.mark.parametrize(
    ("stem", "method"),
    [
        ("andrews-schriber-1982", "batch_means"),
        ("yuan-nelson-1994", "batch_means"),
        ("howard-1992", "batch_means"),
        ("chen-kelton", study.method("qi_batch", max_n=8000)),
        ("charnes-kelton-1988", "spectral"),
    ],
)
def test_each_papers_design_runs(stem, method):
    design = study.design(stem)
    summary = study.run(design.processes, [method], design.n, 2, design.level)
    assert set(summary.process) == set(design.processes) and summary.coverage.mean() > 0
