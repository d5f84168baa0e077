"""Run until the default interval is precise enough, in constant memory."""

import math
import sys
import time
from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from simci import checks
from simci.draws import Source
from simci.methods.default.blocks import MOST_BLOCKS, Blocks
from simci.methods.default.interval import auto
from simci.methods.default.steadiness import FEW_EFFECTIVE
from simci.methods.default.warmup import transient_blocks
from simci.results import Cause, FloatArray, Interval, SequentialRun

# A narrow interval from a short run is often a lucky one, so a run needs this effective
# sample size before it may stop.
LEAST_EFFECTIVE = 150
# A warm-up that fills much of the run was judged against a second half that may share its bias.
MOST_WARMUP = 0.25
_LARGEST_DRAW = 2**18
_LEAST_GROWTH, _MOST_GROWTH = 1.04, 2
# Stopping at the first narrow interval favours lucky ones. The room left between that interval
# and the precision asked for pays this back, so we leave some, and widen into it.
LEAST_WIDENING, MOST_WIDENING = 1.02, 1.15


class Record(Protocol):
    """What is kept of one measure's `n` values."""

    n: int

    def add(self, values: FloatArray) -> None: ...

    def next_count(self, wanted: int) -> int:
        """A count of values near `wanted` that suits the record."""

    def look(self, level: float, detect: bool) -> tuple[Interval, Interval]:
        """The interval so far, and that of the mean on which it rests."""


def auto_sequential(
    draw: Source | Callable[..., Any],
    level: float,
    new_record: Callable[[Hashable], Record] = lambda name: MeanRecord(),
    *,
    relative_precision: checks.ByMeasure,
    absolute_precision: checks.ByMeasure,
    max_n: int,
    min_n: int = 2048,
    warmup: str | int | None = None,
    progress: bool | None = None,
    criterion: str = "half_width",
    joint: bool = False,
) -> SequentialRun:
    """Check at `min_n` values, then part of the way to the length that seems to be needed.

    The warm-up is found anew at every check, unless `warmup` is "none" or a count to discard.
    Without a precision, the run stops as soon as its interval can be trusted. If only some measures
    have one, the others are merely reported. With `joint`, the intervals all hold at once.
    `progress` shows the count so far: by default, once the run has taken two seconds.
    """
    precisions, detect = (relative_precision, absolute_precision), warmup in (None, "auto")
    source, skipped = draw if isinstance(draw, Source) else Source(draw), _skipped(warmup, max_n)
    run, history = _Measures(source, new_record, skipped, max_n), []
    goal = skipped + checks.check_count(min_n, "min_n", 1)
    has_target, status = any(map(checks.each_given, precisions)), _Status(progress)
    with closing(status):
        while True:
            run.extend(min(goal, max_n), status.show)
            checks.check_measures(run.records, *precisions)
            each = 1 - (1 - level) / len(run.records) if joint else level
            found = {}
            for name in run.records:
                result, basis, warmup_share = run.look(name, each, detect)
                target = checks.target_of(name, result.mean, *precisions)
                found[name] = _Check(result, basis, warmup_share, target, criterion)
            needs = {
                name: check.shortfall
                for name, check in found.items()
                if check.target != math.inf or not has_target
            }
            slowest = max(needs, key=needs.__getitem__)
            result = found[slowest].result
            history.append(
                {"n": run.n, "warmup": result.warmup, "mean": result.mean}
                | {"low": result.low, "high": result.high, "half_width": result.half_width}
                | ({"measure": slowest} if len(found) > 1 else {})
            )
            if needs[slowest] <= 1 or run.n >= max_n:
                break
            status.latest = result
            growth = min(max(needs[slowest] ** 0.4, _LEAST_GROWTH), _MOST_GROWTH)
            goal = skipped + math.ceil((run.n - skipped) * growth)

    causes = []
    for name, need in needs.items():
        if need > 1:
            cause = found[name].cause(run.n, checks.of_measure(absolute_precision, name) is None)
            causes.append(f"in {name}, {cause}" if len(found) > 1 else cause)
    reason = f"reached max_n, and {'; '.join(causes)}" if causes else ""
    intervals = {name: c.result if causes else c.widened() for name, c in found.items()}
    return SequentialRun(intervals[slowest], run.n, not causes, tuple(history), reason, intervals)


class _Status:
    """One line on standard error, rewritten as the run grows, and wiped at its end."""

    def __init__(self, progress: bool | None) -> None:
        delay = {True: 0, None: 2, False: math.inf}[progress]
        self.due, self.width = time.monotonic() + delay, 0
        self.latest: Interval | None = None

    def show(self, n: int) -> None:
        if time.monotonic() < self.due:
            return
        text = f"{n:,} values"
        if self.latest is not None and self.latest.ok:
            text += f": {self.latest.mean:.4g} +/- {self.latest.half_width:.2g}"
        self.due, self.width = time.monotonic() + 0.1, max(self.width, len(text))
        print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)


def _skipped(warmup: str | int | None, max_n: int) -> int:
    if warmup is None or isinstance(warmup, str):
        checks.check_choice(warmup or "auto", "warmup rule", ("auto", "none"))
        return 0
    count = checks.check_count(warmup, "warmup", 0)
    if count >= max_n:
        raise ValueError(f"a warmup of {count} leaves none of the max_n = {max_n} values")
    return count


@dataclass(frozen=True)
class _Check:
    """One measure against its target: the stopping rule."""

    result: Interval
    basis: Interval  # the mean on which the result rests: itself, or the share above a quantile
    warmup_share: float
    target: float
    criterion: str

    @property
    def reach(self) -> float:
        return float(getattr(self.result, self.criterion))

    @property
    def effective_n(self) -> float:
        return self.basis.effective_n or math.nan

    @property
    def least_widening(self) -> float:
        """A skewed run is narrow just when its mean is off, so it leaves more room."""
        skew = abs(self.basis.skewness or 0)
        return LEAST_WIDENING + 0.08 * min(max(skew - 0.5, 0), 1)

    @property
    def shortfall(self) -> float:
        """About how many times as long the run must be."""
        if not (self.result.ok and self.basis.ok) or self.target == 0 < self.reach:
            return math.inf
        # The square of the skewness is large while the run has seen only a few of its rare events.
        trust = max(LEAST_EFFECTIVE, 25 * (self.basis.skewness or 0) ** 2) / self.effective_n
        excess = self.least_widening * self.reach / self.target if self.reach else 0
        return max(excess * excess, trust, self.warmup_share / MOST_WARMUP)

    def widened(self) -> Interval:
        result = self.result
        if self.target == math.inf or self.reach == 0:
            return result
        factor = max(min(self.target / self.reach * (1 - 1e-6), MOST_WIDENING), 1)
        down, up = result.mean - result.low, result.high - result.mean
        return replace(result, low=result.mean - factor * down, high=result.mean + factor * up)

    def cause(self, n: int, only_relative: bool) -> str:
        result = self.result
        if not (result.ok and self.basis.ok):
            return f"there is no interval: {result.reason or self.basis.reason}"
        # A run that has reached max_n has had every chance, so the threshold is higher here.
        if self.effective_n < 1.5 * FEW_EFFECTIVE:
            return (
                "the run wanders like a random walk, so there may be no steady state; check that "
                "the model is stable (a queue needs a load below 1) before you raise max_n"
            )
        if self.least_widening * self.reach <= self.target:
            return "the run is too short for its warm-up, correlation or skew; raise max_n"
        if only_relative and result.contains(0):
            return (
                "the estimate may be zero, so no relative precision can be met; give "
                "absolute_precision"
            )
        needed = n * (result.warmup + self.shortfall * result.n) / (result.warmup + result.n)
        what = "half-width" if self.criterion == "half_width" else "distance to the farther limit"
        advice = f"raise max_n to about {needed:,.0f}" if needed < 1e15 else "ask for less"
        return f"the {what} is {self.reach:.3g}, not {self.target:.3g}; {advice}"


class _Measures:
    """A record for each measure, of its values after the first `skipped`, and up to `limit`."""

    def __init__(
        self, source: Source, new_record: Callable[[Hashable], Record], skipped: int, limit: int
    ) -> None:
        self.source, self.new_record, self.skipped, self.limit = source, new_record, skipped, limit
        self.records: dict[Hashable, Record] = {}

    @property
    def n(self) -> int:
        return min(self.source.n, self.limit)

    def extend(self, goal: int, report: Callable[[int], object]) -> None:
        while (before := self.n) < goal:
            count = min((self.skipped if before < self.skipped else goal) - before, _LARGEST_DRAW)
            if self.records and before >= self.skipped:
                count = max(self.records.values(), key=lambda record: record.n).next_count(count)
            for name, x in self.source.at_least(min(count, self.limit - before)).items():
                if name not in self.records:
                    self.records[name] = self.new_record(name)
                start = self.source.counts[name] - x.size
                self.records[name].add(x[max(self.skipped - start, 0) : self.limit - start])
            report(self.n)

    def look(self, name: Hashable, level: float, detect: bool) -> tuple[Interval, Interval, float]:
        """A measure's interval, its basis, and the share of it that was found to be warm-up."""
        record = self.records[name]
        if record.n == 0:
            reason = "draw has given no values of it"
            if self.skipped:
                reason += " beyond the warm-up"
            nothing = Interval.refused(reason, math.nan, level, 0, Cause.TOO_SHORT)
            return nothing, nothing, 0
        result, basis = record.look(level, detect)
        share = result.warmup / record.n
        return replace(result, warmup=self.skipped + result.warmup), basis, share


class MeanRecord:
    """The run so far, as blocks whose size doubles whenever there are too many."""

    def __init__(self) -> None:
        self.size, self.n = 1, 0
        self.blocks = Blocks(np.empty((6, 0)))
        self.rest: FloatArray = np.empty(0)  # too few values for a block

    def add(self, values: FloatArray) -> None:
        self.n += values.size
        values = np.append(self.rest, values) if self.rest.size else values
        while values.size:
            self._make_room()
            count = min(values.size // self.size, MOST_BLOCKS - len(self.blocks)) * self.size
            if count == 0:
                break
            self.blocks = self.blocks.followed_by(Blocks.of(values[:count], self.size))
            values = values[count:]
        self.rest = values.copy()

    def next_count(self, wanted: int) -> int:
        """Enough to end on a whole block."""
        self._make_room()
        blocks = math.ceil((self.rest.size + wanted) / self.size)
        return min(blocks, MOST_BLOCKS - len(self.blocks)) * self.size - self.rest.size

    def look(self, level: float, detect: bool) -> tuple[Interval, Interval]:
        blocks = self.blocks
        if self.rest.size:
            blocks = blocks.followed_by(Blocks.of(self.rest, self.size))
        cut = transient_blocks(blocks) if detect else 0
        result, found = auto(blocks[cut:], level), blocks[:cut].n
        result = replace(result, warmup=found)
        return result, result

    def _make_room(self) -> None:
        if len(self.blocks) == MOST_BLOCKS:
            self.blocks, self.size = self.blocks.halved(), 2 * self.size
