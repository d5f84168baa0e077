"""Chen and Kelton's three sequential intervals, from quasi-independent sequences.

All three run until 4,000 values, l apart, pass the runs tests (see `lag_search`), and are
centred on the mean of all N = 4,000 l values. They delete no warm-up. The half-width H is

    qi_v1:     z s / √(N / l), with s the standard deviation of the buffer (equation 4)
    qi_v2:     t(b - 1) S / √b, with S that of the means of b batches of the buffer (equation 5)
    qi_batch:  the same, from b batches of the whole run (equation 6)

If H exceeds its target e, they multiply N by (H / e)², rounded up to whole batches of 40 l
values, and look again. The lag stays, and only running moments are kept, so memory does not grow.

Options: `ties` is the runs tests' rule for equal values, "unbiased" or "paper"; `seed` seeds
it; and `max_lag` ends the search. `details` has `lag`, `batch_size`, `batches` and `se`.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from simci.checks import Draw, check_choice, target_half_width
from simci.methods.quasi_independent.lag_search import (
    MAX_LAG,
    PER_BATCH,
    TESTED,
    LagSearch,
    check_options,
    read_blocks,
    search_lag,
)
from simci.results import Cause, FloatArray, Interval, SequentialRun

METHODS = ("qi_v1", "qi_v2", "qi_batch")
_ROUNDING = 1e-24  # a variance this far below that of single values is a rounding error
_MOSTLY_TIED = 0.9


class Estimator:
    """One method's running moments. They start from a search, which can serve all three."""

    def __init__(self, search: LagSearch, method: str) -> None:
        check_choice(method, "method", METHODS)
        self.search, self.method = search, method
        self.batch_size = PER_BATCH * search.lag
        self.batches = 0
        self._origin = float(search.buffer[0])  # sums of offsets keep their digits
        self._total = 0.0
        self._count, self._centre, self._squares = 0, 0.0, 0.0
        self.add(search.buffer, search.means)

    @property
    def n(self) -> int:
        return self.batches * self.batch_size

    def add(self, kept: FloatArray, means: FloatArray) -> None:
        """Take in whole batches, in the form that `read_blocks` gives."""
        step = self.search.step
        batch_means = (means - self._origin).reshape(-1, step).mean(axis=1)
        self.batches += batch_means.size
        self._total += float(batch_means.sum())
        if self.method == "qi_batch":
            self._update(batch_means)
        elif self.method == "qi_v2":
            self._update((kept - self._origin).reshape(-1, PER_BATCH * step).mean(axis=1))
        else:
            self._update(kept - self._origin)

    def interval(self, level: float) -> Interval:
        """The interval from the values so far. It carries a warning if no lag passed."""
        search, mean = self.search, self._origin + self._total / self.batches
        details = {"lag": search.lag, "batch_size": self.batch_size, "batches": self.batches}
        if search.tied == 1:
            cause = Cause.CONSTANT if search.lag == 1 else Cause.OTHER
            return Interval.refused(search.reason, mean, level, self.n, cause, **details)
        variance = self._squares / (self._count - 1)
        if math.sqrt(variance / _ROUNDING) <= np.ptp(search.buffer):
            reason = "the batch means are all alike, as in a periodic series"
            return Interval.refused(reason, mean, level, self.n, Cause.OTHER, **details)
        independent, df = self.batches, self.batches - 1.0
        if self.method == "qi_v1":
            independent, df = self.n // search.lag, math.inf
        variance /= independent
        warnings = self._warnings()
        return Interval.from_variance(mean, variance, df, level, self.n, warnings, **details)

    def _update(self, values: FloatArray) -> None:
        """Merge the values into the running mean and sum of squares, by Chan's formula."""
        centre, share = float(values.mean()), values.size / (self._count + values.size)
        gap = centre - self._centre
        with np.errstate(over="ignore"):  # an infinite variance is refused later
            self._squares += float(((values - centre) ** 2).sum()) + gap * gap * self._count * share
        self._centre += gap * share
        self._count += values.size

    def _warnings(self) -> tuple[str, ...]:
        if self.search.reason:
            return ("the values never looked independent, so do not rely on this interval",)
        if self.search.tied > _MOSTLY_TIED:
            return (
                f"{self.search.tied:.1%} of the tested neighbours are equal, so the runs tests "
                "can hardly see correlation, and the interval may be too narrow",
            )
        return ()


def _procedure(
    method: str,
    draw: Draw,
    level: float,
    *,
    relative_precision: float | None,
    absolute_precision: float | None,
    max_n: int,
    ties: str = "unbiased",
    seed: int = 0,
    max_lag: int = MAX_LAG,
) -> SequentialRun:
    """Search for the lag, then extend the run until `method`'s interval is narrow enough."""
    if max_n < TESTED:
        check_options(max_lag, ties, seed)
        reason = f"max_n = {max_n:,} is below the {TESTED:,} values that the first test needs"
        refusal = Interval.refused(reason, draw(max_n).mean(), level, max_n, Cause.TOO_SHORT)
        return SequentialRun(refusal, max_n, False, ({"n": max_n},), reason)
    search = search_lag(draw, max_n=max_n, max_lag=max_lag, ties=ties, seed=seed)
    estimator = Estimator(search, method)
    return _refine(draw, estimator, level, relative_precision, absolute_precision, max_n)


qi_v1 = partial(_procedure, "qi_v1")
qi_v2 = partial(_procedure, "qi_v2")
qi_batch = partial(_procedure, "qi_batch")


def _refine(
    draw: Draw,
    estimator: Estimator,
    level: float,
    relative: float | None,
    absolute: float | None,
    max_n: int,
) -> SequentialRun:
    """The precision phase: add batches until the interval is narrow enough."""
    search, history = estimator.search, list(estimator.search.history)
    most_batches = max_n // estimator.batch_size
    check = history.pop()
    while True:
        result = estimator.interval(level)
        target = target_half_width(result.mean, relative, absolute)
        measured = {"mean": result.mean, "half_width": result.half_width, "target": target}
        history.append(check | measured)
        reason = search.reason or result.reason
        if reason or result.half_width <= target:
            break
        if estimator.batches == most_batches:
            reason = _imprecise_reason(result, target, absolute, max_n)
            result = replace(result, warnings=(*result.warnings, "the precision was not reached"))
            break
        ratio = result.half_width / target if target else math.inf
        wanted = math.ceil(min(estimator.batches * ratio * ratio, most_batches))
        more = max(wanted - estimator.batches, 1)
        for block in read_blocks(draw, more, search.spacing, search.step):
            estimator.add(*block)
        check = {"n": estimator.n, "lag": search.lag}
    return SequentialRun(result, estimator.n, not reason, tuple(history), reason)


def _imprecise_reason(result: Interval, target: float, absolute: float | None, max_n: int) -> str:
    reason = f"at max_n = {max_n:,} the half-width is {result.half_width:.3g}, not {target:.3g}"
    # Twice the half-width, since one interval in ten or twenty misses a mean of exactly zero.
    if absolute is None and abs(result.mean) <= 2 * result.half_width:
        return (
            f"{reason}: the mean is too close to zero for a relative precision; "
            "give absolute_precision"
        )
    return f"{reason}; raise max_n or ask for less precision"
