"""A checked run, with or without a clock, and the stretches of it that an estimate uses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simci import checks
from simci.estimate import clocks, cycles
from simci.methods.default.blocks import Blocks
from simci.results import FloatArray

_MOST_SLICES = 2**20
_MOST_SLICES_IN_CYCLE = 1024
# With random arrivals, finer slices would show little but which of them happen to be empty.
_MOST_UNEVEN_SLICES = 24


@dataclass(frozen=True)
class Run:
    values: FloatArray
    times: FloatArray | None = None  # of changes of state: each value weighs the time that it holds
    kind: type = float  # of the values as they were given, such as np.float32
    clock: FloatArray | None = None  # when each value was seen, if all weigh the same
    epoch: float | None = None  # the date of time 0, if the times were timestamps
    period: float = 0
    cycles: int = 0  # the count of whole periods to which the run has been trimmed

    @classmethod
    def checked(cls, x: ArrayLike, times: Any = None, clock: Any = None, name: str = "x") -> Self:
        x = list(x) if isinstance(x, Iterator) else x
        values, kind = checks.as_run(x, name), checks.precision_of(x)
        if times is not None and clock is not None:
            raise ValueError("give times, to weigh each value by how long it holds, or clock")
        if times is not None:
            times, epoch = clocks.as_times(times, values.size, "times")
            return cls(values, times, kind, epoch=epoch)
        if clock is not None:
            clock, epoch = clocks.as_times(clock, values.size, "clock")
            return cls(values, None, kind, clock[: values.size], epoch)
        return cls(values, None, kind)

    @cached_property
    def series(self) -> FloatArray:
        """Equally weighted values whose mean, and whose mean's error, are the run's."""
        if self.cycles:
            return cycles.without_profile(self._slices_by_cycle())
        if self.times is None:
            return self.values
        if not (states := np.count_nonzero(np.diff(self.times))):
            return self.values[-1:]
        return clocks.time_averages(self.values, self.times, min(int(states), _MOST_SLICES))

    def _slices_by_cycle(self) -> FloatArray:
        each = min(max(self.values.size // self.cycles, 1), _MOST_SLICES_IN_CYCLE)
        if self.clock is not None and np.ptp(np.diff(self.clock)) > self.period / each / 2:
            each = min(each, _MOST_UNEVEN_SLICES)
        if self.times is None:
            slices = cycles.slice_totals(
                self.values, self.instants, self.period / each, self.cycles * each
            )
        else:
            slices = clocks.time_averages(self.values, self.times, self.cycles * each)
        return slices.reshape(self.cycles, each)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of(self.series)

    @cached_property
    def mean(self) -> float:
        weighed = self.values if self.times is None else self.series
        return float(weighed[0] if weighed.size == 1 else weighed.mean())

    @property
    def cycle_means(self) -> FloatArray:
        return self.series.reshape(self.cycles, -1).mean(axis=1)

    @property
    def has_clock(self) -> bool:
        return self.times is not None or self.clock is not None

    @property
    def instants(self) -> FloatArray:
        """Each value's time or, without a clock, its position."""
        if self.times is not None:
            return self.times
        return np.arange(float(self.values.size)) if self.clock is None else self.clock

    @property
    def weight(self) -> float:
        """The run's length: its count of values, or its duration."""
        return self.values.size if self.times is None else float(self.times[-1] - self.times[0])

    def rows_within(self, length: float) -> int:
        """The count of values in the first `length`, measured as `weight` is."""
        if self.times is None:
            return min(round(length), self.values.size - 1)
        return min(int(np.searchsorted(self.times, self.times[0] + length)), self.values.size - 1)

    def after(self, count: int) -> Self:
        if count == 0:
            return self
        times = None if self.times is None else self.times[count:]
        clock = None if self.clock is None else self.clock[count:]
        return replace(self, values=self.values[count:], times=times, clock=clock)

    def since(self, start: float) -> Self:
        """The run from that time on. The state that holds then counts from then."""
        if self.times is None:
            return self.after(int(np.searchsorted(self.instants, start)))
        count = int(np.searchsorted(self.times, start, side="right")) - 1
        rest = self.after(min(max(count, 0), self.values.size - 1))
        return replace(rest, times=rest.instants.clip(min=start))

    def until(self, end: float) -> Self:
        """The run before that time."""
        count = max(int(np.searchsorted(self.instants, end)), 1)
        if self.times is not None:
            times = np.append(self.times[:count], end)
            return replace(self, values=self.values[:count], times=times)
        clock = None if self.clock is None else self.clock[:count]
        return replace(self, values=self.values[:count], clock=clock)

    def whole_cycles(self, period: float) -> Self:
        """The run without the part of a cycle at its end. With no whole cycle, `cycles` is 0."""
        count = cycles.count_whole(self.instants, period, self.times is None)
        if count == 0:
            return self
        end = self.instants[0] + count * period
        if self.times is None:
            end -= cycles.SLACK * period
        return replace(self.until(end), period=period, cycles=count)

    def singly(self) -> list[Self]:
        """A run for each value."""
        return [type(self)(value, None, self.kind) for value in self.values[:, None]]

    def holding(self, values: FloatArray) -> Self:
        """Other values at the same times."""
        return replace(self, values=values, kind=float)

    def above(self, threshold: float) -> Self:
        """The 0/1 run that marks the values above `threshold`."""
        return replace(self, values=(self.values > threshold).astype(float), kind=bool)

    def minus(self, other: "Run") -> "Run":
        """The difference of two runs. That of two states changes whenever either does."""
        if self.cycles:
            size = min(self.series.size, other.series.size)
            return Run(stretches(self.series, size) - stretches(other.series, size))
        if self.times is None or other.times is None:
            return Run(self.values - other.values)
        start, end = max(self.times[0], other.times[0]), min(self.times[-1], other.times[-1])
        times = np.union1d(self.times, other.times)
        times = times[(start <= times) & (times <= end)]
        first, second = (
            run.values[np.searchsorted(run.instants, times[:-1], side="right") - 1]
            for run in (self, other)
        )
        return Run(first - second, times)


def stretches(x: np.ndarray, count: int) -> np.ndarray:
    """The means of `count` stretches of nearly equal length."""
    starts = np.arange(count) * x.size // count
    return x if count == x.size else np.add.reduceat(x, starts) / np.diff(starts, append=x.size)
