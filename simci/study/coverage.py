"""Coverage studies: processes × run lengths × methods, with every method on the same runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri, ndtri

from simci.checks import check_count, check_share
from simci.methods import REGISTRY
from simci.processes.base import as_process
from simci.study.designs import RunLengths
from simci.study.engine import replicate
from simci.study.trials import Method, Registered, method, trial

if TYPE_CHECKING:
    import pandas as pd


def run(
    processes: Mapping[str, Any],
    methods: Mapping[str, Method | str] | Iterable[Method | str],
    n: RunLengths,
    replications: int = 1000,
    level: float = 0.95,
    **settings: Any,
) -> pd.DataFrame:
    """Measure coverage and width: a row for each process, run length and method.

    A process has `mean` and `stream(rng)`, or is a pair (function(rng, n), mean). A method is a
    registered name, or a function(x, level) that returns an `Interval` or (low, high). `n` is a
    run length, several, or several for each process. `settings` are `seed`, `workers`,
    `scheduler`, `cache` and `progress`, as in `replicate`. See `summarize` for the columns.

    If a process's mean is a vector, the methods give regions. A sequential method stops at `n` at
    the latest. With `n=None` all are sequential: function(draw, level) returns a `SequentialRun`.
    """
    return summarize(run_each(processes, methods, n, replications, level, **settings), level)


def run_each(
    processes: Mapping[str, Any],
    methods: Mapping[str, Method | str] | Iterable[Method | str],
    n: RunLengths,
    replications: int = 1000,
    level: float = 0.95,
    **settings: Any,
) -> pd.DataFrame:
    """Like `run`, but with a row for every interval: see `record`."""
    level = check_share(level)
    if not isinstance(processes, Mapping):
        raise ValueError('processes must be a dict of named processes, such as {"queue": MM1(0.8)}')
    named = _name_methods(methods)
    if isinstance(n, Mapping) and (missing := [name for name in processes if name not in n]):
        raise ValueError(f"n gives no run length for the process {missing[0]!r}")
    shared = [] if isinstance(n, Mapping) else _listed(n)
    tasks = {}
    for name, given in processes.items():
        process = as_process(given, name)
        for length in _listed(n[name]) if isinstance(n, Mapping) else shared:
            if length is not None:
                length = check_count(length, "n", 1)
            _check_kinds(named, name, np.ndim(process.mean) > 0, length)
            tasks[name, length] = partial(trial, process, length, named, level)
    return replicate(tasks, replications, keys=("process", "n"), **settings)


def summarize(
    records: pd.DataFrame, level: float, by: Iterable[str] = ("process", "n", "method")
) -> pd.DataFrame:
    """Reduce `record` rows to one for each cell. A column ending in `_se` is a standard error.

    `coverage`, `too_low`, `too_high` and `refused` are shares of all replications, and add up
    to 1. Widths and scores are over the intervals that were given. `width` is the median width
    over that of an oracle that knows the sample mean's true error; `score` is the mean interval
    score (width, plus 2/α times any miss's distance) over the same oracle's width.

    Regions have volumes instead, and `width` is the d-th root of the median volume over that of
    the oracle's ellipsoid. Sequential methods add `mean_run_length` and the share `converged`.
    """
    import pandas as pd  # here, so that workers start without it

    level, by = check_share(level), _listed(by)
    cells = records.groupby(by, sort=False, dropna=False)
    rows = [dict(zip(by, key, strict=True)) | _measures(cell, level) for key, cell in cells]
    return pd.DataFrame(rows)


def _measures(cell: pd.DataFrame, level: float) -> dict[str, float]:
    coverage, refused = cell.covered.mean(), 1 - cell.ok.mean()
    measures = {
        "replications": len(cell),
        "coverage": coverage,
        "coverage_se": math.sqrt(coverage * (1 - coverage) / len(cell)),
        "refused": refused,
        "refused_se": math.sqrt(refused * (1 - refused) / len(cell)),
        "warned": cell.warned.mean(),
    }
    has_intervals = "truth" in cell and cell.truth.notna().any()
    measures |= _of_intervals(cell, level) if has_intervals else _of_regions(cell, level)
    if "run_length" in cell and cell.run_length.notna().any():
        measures["mean_run_length"] = cell.run_length.mean()
        measures["mean_run_length_se"] = cell.run_length.sem()
        measures["converged"] = cell.converged.mean()
    return measures


def _of_intervals(cell: pd.DataFrame, level: float) -> dict[str, float]:
    given = cell[cell.ok]
    errors = cell.get("sample_mean", cell.estimate) - cell.truth
    z = ndtri((1 + level) / 2)
    oracle = 2 * z * math.sqrt((errors**2).mean())
    oracle = oracle if 0 < oracle < math.inf else math.nan
    oracle_rse = 2 * ((z * errors / oracle) ** 2).sem()  # the oracle is an estimate too
    miss = (given.low - given.truth).clip(lower=0) + (given.truth - given.high).clip(lower=0)
    scores = (2 * given.half_width + 2 / (1 - level) * miss) / oracle
    width = 2 * given.half_width.median() / oracle
    return {
        "too_low": (cell.high < cell.truth).mean(),
        "too_high": (cell.low > cell.truth).mean(),
        "mean_half_width": given.half_width.mean(),
        "mean_half_width_se": given.half_width.sem(),
        "sd_half_width": given.half_width.std(),
        "median_half_width": given.half_width.median(),
        "width": width,
        "width_se": math.hypot(2 * _median_se(given.half_width) / oracle, width * oracle_rse),
        "score": scores.mean(),
        "score_se": scores.sem(),
    }


def _of_regions(cell: pd.DataFrame, level: float) -> dict[str, float]:
    volumes = cell.volume[cell.ok]
    errors = cell.filter(regex=r"^error_\d+$").dropna(axis=1).to_numpy()
    count, d = errors.shape
    width = width_se = math.nan
    if d and np.linalg.matrix_rank(errors) == d:
        covariance = errors.T @ errors / count
        ball = (math.pi * chdtri(d, 1 - level)) ** (d / 2) / math.gamma(d / 2 + 1)
        oracle = ball * math.sqrt(np.linalg.det(covariance))
        distances = (errors * np.linalg.solve(covariance, errors.T).T).sum(axis=1)
        oracle_rse = distances.std() / (2 * math.sqrt(count))
        width = (volumes.median() / oracle) ** (1 / d)
        width_se = width / d * math.hypot(_median_se(volumes) / volumes.median(), oracle_rse)
    return {
        "mean_volume": volumes.mean(),
        "mean_volume_se": volumes.sem(),
        "median_volume": volumes.median(),
        "width": width,
        "width_se": width_se,
    }


def _median_se(values: pd.Series) -> float:
    """The median's rank has a standard error of half the root of the count."""
    reach = 1 / math.sqrt(max(len(values), 4))
    return (values.quantile(0.5 + reach) - values.quantile(0.5 - reach)) / 4


def _check_kinds(
    methods: Mapping[str, Method], process: str, is_vector: bool, n: int | None
) -> None:
    """Say before any run if a registered method does not suit the process or the run length."""
    if is_vector and n is None:
        raise ValueError(f"process {process!r} gives vectors, so it needs a run length n")
    for function in methods.values():
        if not isinstance(function, Registered):
            continue
        name = function.name
        if is_vector and (function.is_sequential or name not in REGISTRY["region"]):
            offer = ", ".join(REGISTRY["region"])
            raise ValueError(f"process {process!r} gives vectors; use {offer}, not {name!r}")
        if not (is_vector or function.is_sequential or name in REGISTRY["interval"]):
            raise ValueError(f"method {name!r} gives a region, but {process!r} has only one mean")
        if n is None and name not in REGISTRY["sequential"]:
            raise ValueError(f"method {name!r} does not choose its own run length; give n")


def _listed(values: Any) -> list[Any]:
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if is_several else [values]


def _name_methods(
    methods: Mapping[str, Method | str] | Iterable[Method | str],
) -> dict[str, Method]:
    if not isinstance(methods, Mapping):
        listed = _listed(methods)
        methods = {_method_name(m): m for m in listed}
        if len(methods) < len(listed):
            raise ValueError("two methods have the same name; pass them as a dict of name: method")
    if not methods or not all(isinstance(m, str) or callable(m) for m in methods.values()):
        raise ValueError("methods must be one or more registered names or functions(x, level)")
    return {name: method(m) if isinstance(m, str) else m for name, m in methods.items()}


def _method_name(function: Any) -> str:
    if isinstance(function, Registered):
        return function.name
    if isinstance(function, partial):
        return function.keywords.get("method") or _method_name(function.func)
    return function if isinstance(function, str) else getattr(function, "__name__", "method")
