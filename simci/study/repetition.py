"""Replicate a model until every measure is precise enough."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simci import checks
from simci.checks import ByMeasure
from simci.estimate.design import Design
from simci.estimate.options import Options
from simci.estimate.planning import runs_needed
from simci.estimate.replications import estimate
from simci.estimate.run import Run
from simci.results import SOLE_MEASURE, Interval, Repetition
from simci.study.engine import Chunk
from simci.study.stages import FEWEST_RUNS, PATIENCE, as_figure, stages


def repeat(
    simulate: Callable[[np.random.Generator], Any],
    relative_precision: ByMeasure = None,
    level: float = 0.95,
    *,
    absolute_precision: ByMeasure = None,
    joint: bool = False,
    seed: int | None = None,
    max_runs: int = 100_000,
    min_runs: int = FEWEST_RUNS,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: str | Path | None = None,
    progress: bool = True,
) -> Repetition:
    """Call `simulate(rng)` until the mean of each of its measures has a narrow enough interval.

    It returns a number, which is named "value", or a dict of numbers. The half-width must fall to
    `relative_precision` times the mean, or to `absolute_precision`; given both, either will do.
    Each may be a dict by measure, and a measure in neither is only reported. With `joint`, the
    intervals all hold at once. `workers` to `progress` are as in `simci.study.replicate`.
    """
    if not callable(simulate):
        raise ValueError(
            "simulate must be a function of rng; for results in hand, use simci.combine"
        )
    level, precisions = checks.check_share(level), (relative_precision, absolute_precision)
    checks.check_precisions_by_measure(*precisions)
    if not any(map(checks.each_given, precisions)):
        raise ValueError("give relative_precision (such as 0.05) or absolute_precision")
    max_runs = checks.check_count(max_runs, "max_runs", 2)
    stop = min(checks.check_count(min_runs, "min_runs", 2), max_runs)
    rows: list[dict[str, float]] = []
    runs: defaultdict[str, list[Run]] = defaultdict(list)
    with stages(seed, workers, scheduler, cache, progress) as study:
        cell, expected = Chunk(partial(_measures, simulate), ("simulate",), study.seed, 0, 0), stop
        while len(rows) < stop:
            rows += study.run([cell], len(rows), stop, expected)[0]
            figures = _by_measure(rows, precisions)
            each = 1 - (1 - level) / len(figures) if joint else level
            for name, x in figures.items():
                runs[name] += Run(x[len(runs[name]) :]).singly()
            intervals = {name: estimate(Design.of(runs[name]), Options(each)) for name in figures}
            patience = 0 if study.is_deterministic(cell) else PATIENCE
            short = _shortfalls(intervals, precisions, patience)
            expected = math.ceil(min(max(short.values(), default=0), max_runs))
            if expected > stop:
                # The forecast is rough, so go half way to it, and never more than double.
                step = min(max((expected - stop) // 2, stop // 20, 2), stop)
                stop = min(stop + step, max_runs)
                expected = max(expected, stop)
    reason = "; ".join(
        _cause(name, intervals[name], need, checks.of_measure(absolute_precision, name) is None)
        for name, need in short.items()
    )
    return Repetition(
        intervals,
        len(rows),
        not short,
        level,
        joint,
        study.seed,
        figures,
        reason,
        (*study.warnings,),
    )


def _measures(simulate: Callable[..., Any], rng: np.random.Generator) -> dict[str, float]:
    outcome = simulate(rng)
    if hasattr(outcome, "_asdict"):
        outcome = outcome._asdict()
    if not hasattr(outcome, "items"):
        return {SOLE_MEASURE: as_figure(outcome)}
    return {name: as_figure(value, name) for name, value in outcome.items()}


def _by_measure(
    rows: list[dict[str, float]], precisions: tuple[ByMeasure, ByMeasure]
) -> dict[str, np.ndarray]:
    names = rows[0].keys()
    if not names or (odd := next((row for row in rows if row.keys() != names), None)) is not None:
        seen = f"{list(names)}, then {list(odd or ())}" if names else "none"
        raise ValueError(f"simulate must return the same measures in every run, got {seen}")
    checks.check_measures(names, *precisions)
    return {name: np.array([row[name] for row in rows]) for name in names}


def _shortfalls(
    intervals: dict[str, Interval], precisions: tuple[ByMeasure, ByMeasure], patience: int
) -> dict[str, float]:
    """The runs that each measure needs in all, for those that are not precise enough yet."""
    short: dict[str, float] = {}
    for name, result in intervals.items():
        target = checks.target_of(name, result.mean, *precisions)
        if target == math.inf:
            continue
        if not result.ok:  # constant so far, but perhaps only because its events are rare
            short[name] = patience
        elif result.half_width > target:
            short[name] = runs_needed(result, target)
    return short


def _cause(name: str, result: Interval, need: float, only_relative: bool) -> str:
    if not result.ok:
        advice = "; raise max_runs" if result.runs < need else ""
        return f"in {name}, {result.reason}{advice}"
    if only_relative and result.contains(0):
        return (
            f"the mean of {name} may be zero, so no relative precision can be met; give "
            "absolute_precision"
        )
    return f"{name} is not precise enough; raise max_runs to about {need:,.0f}"
