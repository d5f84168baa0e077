"""One replication of a coverage study: every method on the same run, and a row for each."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simci.checks import Draw, as_run, as_table
from simci.estimate.one_run import interval, region
from simci.estimate.until_precise import sequential
from simci.methods import REGISTRY, find
from simci.processes import Process
from simci.results import FloatArray, Interval, Region, SequentialRun

Method = Callable[[Any, float], Any]
"""A function of a run, or of `draw` if it chooses the run's length, and of the level."""
Row = dict[str, Any]


@dataclass(frozen=True)
class Registered:
    """A registered method with its options. What it is given tells which kind is meant."""

    name: str
    options: dict[str, Any]

    @property
    def is_sequential(self) -> bool:
        has_target = bool({"relative_precision", "absolute_precision"} & self.options.keys())
        return has_target or self.name not in REGISTRY["interval"] | REGISTRY["region"]

    def __call__(self, run: FloatArray | Draw, level: float = 0.95) -> Any:
        if callable(run):
            return sequential(run, level=level, method=self.name, **self.options)
        if self.is_sequential:
            options = self.options.copy()
            options["max_n"] = min(len(run), options.get("max_n", len(run)))
            return sequential(_replay(run), level=level, method=self.name, **options)
        if np.ndim(run) == 2:
            return region(run, level, method=self.name, **self.options)
        return interval(run, level, method=self.name, **self.options)


def method(name: str, warmup: Any = None, **options: Any) -> Method:
    """A registered method with its options fixed, as in `method("batch_means", batches=5)`.

    A precision makes "auto" the sequential method: `method("auto", relative_precision=0.1)`.
    """
    if not any(name in known for known in REGISTRY.values()):
        every = dict.fromkeys(known for kind in REGISTRY.values() for known in kind)
        raise ValueError(f"unknown method {name!r}; choose from {', '.join(every)}")
    faults = []
    for kind in (kind for kind, known in REGISTRY.items() if name in known):
        try:
            find(kind, name, options)
        except ValueError as fault:
            faults.append(fault)
        else:
            return Registered(name, options if warmup is None else options | {"warmup": warmup})
    raise faults[0]


def record(result: Interval | Region | SequentialRun, truth: Any) -> Row:
    """One result as a row of a study. A refusal has NaN for its size, and does not cover."""
    if isinstance(result, SequentialRun):
        ending = {"run_length": result.n, "converged": result.converged}
        return record(result.interval, truth) | ending
    if isinstance(result, Region):
        size = {"volume": result.volume if result.ok else math.nan}
    else:
        size = {"truth": truth, "estimate": result.mean, "low": result.low, "high": result.high}
        size["half_width"] = result.half_width
    return size | {
        "covered": result.ok and result.contains(truth),
        "ok": result.ok,
        "warned": bool(result.warnings),
        "warmup": result.warmup,
    }


def trial(
    process: Process,
    n: int | None,
    methods: Mapping[str, Method],
    level: float,
    rng: np.random.Generator,
) -> list[Row]:
    """With `n` None, each method draws as much as it wants of the same run."""
    run = None if n is None else _checked_run(process, n, rng)
    start = copy.deepcopy(rng) if n is None else rng
    rows: list[Row] = []
    for name, function in methods.items():
        try:
            if run is None:
                row = _open_ended(function, process, level, copy.deepcopy(start) if rows else rng)
            elif run.ndim == 2:
                row = _of_vectors(function, run, process.mean, level)
            else:
                row = _of_values(function, run, process.mean, level)
        except Exception as error:
            error.add_note(f"in the method {name!r}")
            raise
        rows.append({"method": name, **row})
    return rows


def _checked_run(process: Process, n: int, rng: np.random.Generator) -> FloatArray:
    values = process.stream(rng)(n)
    run = as_table(values) if np.ndim(process.mean) else as_run(values, "the process's run")
    if len(run) != n:
        raise ValueError(f"the process returned {len(run)} values when asked for {n}")
    if run.shape[1:] != np.shape(process.mean):
        raise ValueError(f"the run has {run.shape[1]} columns, but {len(process.mean)} true means")
    return run


def _open_ended(function: Method, process: Process, level: float, rng: np.random.Generator) -> Row:
    result = function(process.stream(rng), level)
    if not isinstance(result, SequentialRun):
        raise ValueError(f"with n=None a method must return a SequentialRun, got {result!r:.60}")
    return {"sample_mean": result.interval.mean, **record(result, process.mean)}


def _of_vectors(function: Method, run: FloatArray, truth: Any, level: float) -> Row:
    result = function(run.copy(), level)
    if not isinstance(result, Region):
        raise ValueError(f"on vectors a method must return a Region, got {result!r:.60}")
    errors = {f"error_{j}": error for j, error in enumerate(run.mean(axis=0) - truth, start=1)}
    return errors | record(result, truth)


def _of_values(function: Method, run: FloatArray, truth: float, level: float) -> Row:
    result = function(run.copy(), level)
    if isinstance(result, SequentialRun):
        return {"sample_mean": run[: result.n].mean(), **record(result, truth)}
    mean = float(run.mean())
    return {"sample_mean": mean, **record(_as_interval(result, mean, level, run.size), truth)}


def _as_interval(result: Any, mean: float, level: float, n: int) -> Interval:
    if isinstance(result, Interval):
        return result
    try:
        low, high = map(float, result)
    except (TypeError, ValueError):
        message = f"a method must return an Interval or (low, high), got {result!r:.60}"
        raise ValueError(message) from None
    if not math.isfinite(high - low):
        return Interval.refused("no finite ends", mean, level, n)
    if low > high:
        raise ValueError(f"a method must return (low, high) in that order, got ({low}, {high})")
    return Interval(mean, low, high, level, n)


def _replay(run: FloatArray) -> Draw:
    position = 0

    def draw(n: int) -> FloatArray:
        nonlocal position
        position += n
        return run[position - n : position]

    return draw
