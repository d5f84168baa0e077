"""One run that goes on until its interval is narrow enough."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simci import checks, methods
from simci.draws import Source
from simci.estimate.one_run import of_one_run
from simci.estimate.options import Options
from simci.estimate.pooling import mean_of
from simci.estimate.run import Run
from simci.results import SOLE_MEASURE, FloatArray, Interval, SequentialRun

if TYPE_CHECKING:
    from simci.methods.default.sequential import Record

DEFAULT_MAX_N = 100_000_000
QUANTILE_MAX_N = 10_000_000  # a quantile keeps every value, and sorts them


def sequential(
    draw: Callable[..., Any],
    relative_precision: checks.ByMeasure = None,
    level: float = 0.95,
    method: str = "auto",
    absolute_precision: checks.ByMeasure = None,
    max_n: int | None = None,
    *,
    quantile: checks.ByMeasure = None,
    criterion: str = "half_width",
    **options: Any,
) -> SequentialRun:
    """Extend one run until its interval is precise enough.

    `draw(n)` gives the next values: n of them, or however many a stretch of the model yields. For
    several measures it gives a dict of name: values, or a table with a column for each.

    The half-width must fall to `relative_precision` times the estimate, or to `absolute_precision`;
    given both, either will do. With `criterion="longer_arm"`, both limits must come that close.
    The estimate is the mean, or the `quantile`. That and the precisions may be dicts by measure.
    A run that reaches `max_n` first (10⁸ values, or 10⁷ for a quantile) has `converged=False`.
    """
    level, source = checks.check_share(level), Source(draw)
    checks.check_precisions_by_measure(relative_precision, absolute_precision)
    checks.check_choice(criterion, "criterion", ("half_width", "longer_arm"))
    for p in checks.each_given(quantile):
        checks.check_share(p, "quantile")
    if max_n is None:
        max_n = DEFAULT_MAX_N if quantile is None else QUANTILE_MAX_N
    procedure = methods.find("sequential", method, options)
    options |= {
        "relative_precision": relative_precision,
        "absolute_precision": absolute_precision,
        "max_n": checks.check_count(max_n, "max_n", 1),
    }
    if method == "auto":
        run = procedure(source, level, _records(source, quantile), criterion=criterion, **options)
    elif quantile is not None or any(isinstance(given, Mapping) for given in options.values()):
        raise ValueError(f'method {method!r} estimates one mean; use "auto" for anything else')
    else:  # its interval is symmetric, so both criteria agree
        run = procedure(source.exactly, level, **options)
    named = run.intervals or {SOLE_MEASURE: run.interval}
    targets = {
        name: checks.target_of(name, result.mean, relative_precision, absolute_precision)
        for name, result in named.items()
    }
    return replace(
        run,
        interval=replace(run.interval, method=method),
        intervals={name: replace(result, method=method) for name, result in named.items()},
        targets={name: target for name, target in targets.items() if target < math.inf},
    )


def _records(source: Source, quantile: checks.ByMeasure) -> Callable[[Hashable], "Record"]:
    from simci.methods.default.sequential import MeanRecord  # loads SciPy, so not at import

    def new_record(name: Hashable) -> "Record":
        checks.check_measures(source.counts, quantile)
        p = checks.of_measure(quantile, name)
        return MeanRecord() if p is None else _QuantileRecord(p)

    return new_record


class _QuantileRecord:
    """Every value so far, since any of them may turn out to be a limit of the quantile."""

    def __init__(self, p: float) -> None:
        self.p, self.n = p, 0
        self.parts: list[FloatArray] = []

    def add(self, values: FloatArray) -> None:
        self.parts.append(values.copy())
        self.n += values.size

    def next_count(self, wanted: int) -> int:
        return wanted

    def look(self, level: float, detect: bool) -> tuple[Interval, Interval]:
        self.parts = [np.concatenate(self.parts)]
        run = Run(self.parts[0])
        result = of_one_run(run, Options(level, warmup=None if detect else 0, quantile=self.p))
        if not result.ok:
            return result, result
        # The limits rest on the share above the quantile. None lies above the top value.
        kept = run.values[result.warmup :]
        marks = kept > result.mean if result.mean < kept.max() else kept == result.mean
        return result, mean_of([Run(marks.astype(float))], Options(level))
