import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest

import simci
from simci.processes import MM1

X = MM1(0.5).sample(1000, 1)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: simci.interval([1, 2, np.nan, 4]), "NaN at position 2"),
        (lambda: simci.interval([1, -np.inf]), "infinity at position 1"),
        (lambda: simci.interval(pd.array([1, None], dtype="Int64")), "NaN at position 1"),
        (lambda: simci.interval(pd.Series([True, None], dtype="boolean")), "NaN at position 1"),
        (lambda: simci.interval(np.ma.masked_less(X, 1)), "masked"),
        (lambda: simci.interval([]), "empty"),
        (lambda: simci.interval(np.ones((5, 2))), r"shape \(5, 2\)"),
        (lambda: simci.interval(3.0), "one series"),
        (lambda: simci.interval(["a", "b"]), "real numbers"),
        (lambda: simci.interval(X + 1j), "real numbers"),
        (lambda: simci.interval(pd.to_timedelta(X, "s")), "durations; divide by a unit"),
        (lambda: simci.interval(X, 95), "level must be between 0 and 1"),
        (lambda: simci.interval(X, method="bootstrap"), "choose from auto, .*ar_pls"),
        (lambda: simci.interval(X, method="batch_means", batch=5), "its options are batches"),
        (lambda: simci.interval(X, warmup=-1), "warmup"),
        (lambda: simci.interval(X, warmup=0.1), "whole number"),
        (lambda: simci.interval(X, warmup=1000), "leaves none"),
        (lambda: simci.interval(X, warmup="welch"), "auto, mser5, none"),
        (lambda: simci.interval([1, 2, 3], times=[0, 2, 1]), "backwards at position 2"),
        (lambda: simci.interval([1, 2, 3], times=[0, 1]), "2 entries for 3 values"),
        (lambda: simci.region(X), "n rows by d columns"),
        (lambda: simci.region([[1, 2], [3, np.nan]]), "position 1, 1"),
        (lambda: simci.sequential(X, 0.1), "draw must be a function"),
        (lambda: simci.sequential(lambda n: X, 0.1), "returned 1000 values"),
        (lambda: simci.sequential(np.ones, 5), "relative_precision"),
    ],
)
def test_a_wrong_call_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "convert",
    [
        list,
        iter,
        pd.Series,
        pd.DataFrame,
        lambda x: pd.Series(x, index=np.arange(x.size)[::-1]).convert_dtypes(),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(np.float32),
    ],
)
def test_containers_and_types_give_the_same_result(convert):
    flags = X > 1
    assert simci.interval(convert(flags)) == simci.interval(flags.astype(float))


def test_only_the_default_method_drops_a_warmup_unasked():
    x = MM1(0.8, start=113).sample(5000, 1)
    assert simci.interval(x).warmup == simci.interval(x, method="ar_pls", warmup="auto").warmup > 0
    assert simci.interval(x, method="ar_pls").warmup == simci.interval(x, warmup="none").warmup == 0
    for result in simci.interval(x), simci.interval(x, warmup=700):
        assert result.mean == pytest.approx(x[result.warmup :].mean())
        assert result.n + result.warmup == x.size


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: t + 1e6,
        lambda t: pd.Series(pd.to_datetime(t, unit="s")),
        lambda t: pd.to_datetime(t, unit="s", utc=True).tz_convert("Europe/Paris"),
        lambda t: list(pd.to_datetime(t.round(6), unit="s").to_pydatetime()),
        lambda t: pd.to_timedelta(t, unit="s").to_numpy(),
    ],
)
def test_times_weight_the_mean(clock):
    times = np.cumsum(np.random.default_rng(2).exponential(1 + X))
    result = simci.interval(X, times=clock(times), warmup=100)
    assert result.mean == pytest.approx(np.average(X[100:-1], weights=np.diff(times[100:])))
    assert result.ok


def test_equal_steps_of_time_change_nothing():
    timed, plain = simci.interval(X, times=0.5 * np.arange(X.size + 1)), simci.interval(X)
    assert (timed.low, timed.high) == pytest.approx((plain.low, plain.high))
    instant = np.zeros(X.size)
    assert "no time passes" in simci.interval(X, times=instant).reason
    assert "no time passes" in simci.exceedance(X, 0, times=instant).reason
    assert "no time passes" in simci.quantile(X, 0.5, times=instant).reason


def test_results_are_frozen_and_keep_text_as_text():
    result = simci.Interval(1234.5678, 1230, 1240.04, 0.95, 2000, warnings=("<b>",))
    assert repr(result).startswith("1234.57, 95% interval [1230.00, 1240.04]")
    assert "&lt;b&gt;" in result._repr_html_()
    with pytest.raises(FrozenInstanceError):
        result.mean = 0


ONLY_NUMPY_AND_SCIPY = """
import sys
from importlib.metadata import packages_distributions

for name in set(packages_distributions()) - {"numpy", "scipy", "simci", *sys.modules}:
    sys.modules[name] = None  # importing it now fails

import numpy as np
import simci

assert "scipy" not in sys.modules, "importing simci should be quick"
rng = np.random.default_rng(1)
a, b = rng.normal(9, size=(2, 4, 500))
assert simci.interval(a[0]).ok and simci.combine(a).ok and simci.region(a.T).ok
assert simci.compare(a, b, paired=True).ok and simci.best({"a": a, "b": b}).ok
assert simci.sequential(lambda n: rng.normal(9, size=n), 0.01).converged
"""


def test_the_core_needs_only_numpy_and_scipy():
    subprocess.run([sys.executable, "-c", ONLY_NUMPY_AND_SCIPY], check=True)
