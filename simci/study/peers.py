"""Other Python libraries' intervals, with their default settings, as methods for a study.

They come with the optional extra `peers`. One that gives only a standard error gets normal limits.
"""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import cache
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.special import ndtri

from simci.results import FloatArray, Interval
from simci.study.coverage import Method

Ends = tuple[float, float]
_NO_INTERVAL = (math.nan, math.nan)


def installed() -> dict[str, Method]:
    """The quick peers that can be imported here, by name."""
    return _importable(
        ("ArviZ", "arviz", arviz_mcse),
        ("pymbar", "pymbar", pymbar_inefficiency),
        ("pyblock", "pyblock", pyblock_reblock),
        ("kim default", "kim_convergence", kim_uncorrelated),
        ("kim spectral", "kim_convergence", kim_heidelberger_welch),
    )


def slow() -> dict[str, Method]:
    """The peers that take up to seconds for each interval, and that can be imported here."""
    return _importable(
        ("STACIE", "stacie", stacie_spectrum),
        ("kim N-Skart", "kim_convergence", kim_n_skart),
        ("red", "red", red_equilibrated),
    )


def _importable(*peers: tuple[str, str, Method]) -> dict[str, Method]:
    return {name: method for name, module, method in peers if find_spec(module)}


def versions() -> dict[str, str]:
    """Of the quick peers that can be imported here."""
    modules = ["arviz", "pymbar", "pyblock", "kim_convergence"]
    return {module: version(module) for module in modules if find_spec(module)}


@contextmanager
def _quietly() -> Iterator[None]:
    """Banners, and advice on each of a thousand runs, would bury a notebook's results."""
    with redirect_stderr(io.StringIO()):
        yield


@_quietly()
def arviz_mcse(x: FloatArray, level: float) -> Interval:
    """With a warning below the effective sample size that ArviZ's `plot_ess` marks as the least."""
    import arviz

    variance = arviz.mcse(x[None, :]).item() ** 2
    is_small = x.var(ddof=1) < 400 * variance
    warnings = ("the effective sample size is below 400",) if is_small else ()
    return Interval.from_variance(x.mean(), variance, math.inf, level, x.size, warnings)


@_quietly()
def pymbar_inefficiency(x: FloatArray, level: float) -> Ends:
    from pymbar import timeseries, utils

    try:
        inefficiency = timeseries.statistical_inefficiency(x)
    except utils.ParameterError:
        return _NO_INTERVAL
    return _normal_limits(x, math.sqrt(x.var(ddof=1) * inefficiency / x.size), level)


def pyblock_reblock(x: FloatArray, level: float) -> Ends:
    """pyblock gives no error when it finds no block size long enough."""
    from pyblock import blocking

    table = blocking.reblock(x)
    [best] = blocking.find_optimal_block(x.size, table)
    return _NO_INTERVAL if math.isnan(best) else _normal_limits(x, table[best].std_err, level)


def kim_uncorrelated(x: FloatArray, level: float) -> Ends:
    return _kim(_kim_class("UncorrelatedSamples")(), x, level)


def kim_heidelberger_welch(x: FloatArray, level: float) -> Ends:
    return _kim(_heidelberger_welch(level), x, level)


def kim_n_skart(x: FloatArray, level: float) -> Ends:
    return _kim(_kim_class("N_SKART")(), x, level)


def stacie_spectrum(x: FloatArray, level: float) -> Ends:
    """STACIE fits the spectrum's slow end; at zero it is half the long-run variance."""
    import stacie

    if x.min() == x.max():
        return _NO_INTERVAL
    spectrum = stacie.compute_spectrum(x, prefactors=2 / x.size, include_zero_freq=False)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            fit = stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2]))
        except ValueError:  # no cut-off gave a fit
            return _NO_INTERVAL
    return _normal_limits(x, math.sqrt(fit.acint), level)


def red_equilibrated(x: FloatArray, level: float) -> Ends:
    """red drops the start that minimises the squared error, and takes Geyer's error after it."""
    import red

    if x.min() == x.max():
        return _NO_INTERVAL
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        kept = x[int(red.detect_equilibration_window(x)[0]) :]
        if kept.min() == kept.max():
            return _NO_INTERVAL
        long_run = red.get_variance_initial_sequence(kept)[0]
    return _normal_limits(kept, math.sqrt(long_run / kept.size), level)


def _kim_class(name: str) -> Any:
    return getattr(import_module("kim_convergence").ucl, name)


@cache
def _heidelberger_welch(level: float) -> Any:
    """Its constants take far longer than an interval. It keeps them, but only for one level."""
    return _kim_class("HeidelbergerWelch")()


@_quietly()
def _kim(estimator: Any, x: FloatArray, level: float) -> Ends:
    import kim_convergence

    try:
        return estimator.ci(x, confidence_coefficient=level)
    except (kim_convergence.CRError, kim_convergence.CRSampleSizeError):
        return _NO_INTERVAL


def _normal_limits(x: FloatArray, se: float, level: float) -> Ends:
    half_width = ndtri((1 + level) / 2) * float(se)
    return x.mean() - half_width, x.mean() + half_width
