"""A checked run, with or without event times, and the removal of its warm-up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simci import checks, methods
from simci.estimate import events
from simci.methods.default.blocks import Blocks
from simci.results import FloatArray

Warmup = str | int | None
"""A rule ("auto", "mser5" or "none"), a count of values, or None for the method's default."""


@dataclass(frozen=True)
class Run:
    values: FloatArray
    times: FloatArray | None = None
    kind: type = float  # of the values as they were given, such as np.float32

    @classmethod
    def checked(cls, x: ArrayLike, times: ArrayLike | None = None, name: str = "x") -> Self:
        x = list(x) if isinstance(x, Iterator) else x
        values = checks.as_run(x, name)
        clock = None if times is None else events.as_times(times, values.size)
        return cls(values, clock, checks.precision_of(x))

    @cached_property
    def series(self) -> FloatArray:
        """Equally weighted values with the run's mean."""
        return self.values if self.times is None else events.time_averages(self.values, self.times)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of(self.series)

    @cached_property
    def mean(self) -> float:
        return float(self.series[0] if self.series.size == 1 else self.series.mean())

    @property
    def clock(self) -> FloatArray:
        """The times of a run that is known to have them."""
        return np.asarray(self.times)

    @property
    def weight(self) -> float:
        """The run's length: its count of values, or its duration."""
        return self.values.size if self.times is None else float(self.times[-1] - self.times[0])

    def after(self, count: int) -> Self:
        if count == 0:
            return self
        times = None if self.times is None else self.times[count:]
        return replace(self, values=self.values[count:], times=times)

    def until(self, end: float) -> Self:
        """A run with times, stopped at `end`."""
        count = int(np.searchsorted(self.clock, end))
        return replace(
            self, values=self.values[: count + 1], times=np.append(self.clock[:count], end)
        )

    def singly(self) -> list[Self]:
        """A run for each value."""
        return [type(self)(value, None, self.kind) for value in self.values[:, None]]

    def less(self, other: "Run") -> "Run":
        """The difference of two runs. That of two states changes whenever either does."""
        if self.times is None or other.times is None:
            return Run(self.values - other.values)
        start, end = max(self.times[0], other.times[0]), min(self.times[-1], other.times[-1])
        times = np.union1d(self.times, other.times)
        times = times[(start <= times) & (times <= end)]
        first, second = (
            run.values[np.searchsorted(run.clock, times[:-1], side="right") - 1]
            for run in (self, other)
        )
        return Run(first - second, times)

    def threshold(self, value: float) -> float:
        """A user's threshold, at the precision in which the values were given."""
        return checks.as_threshold(value, self.kind)

    def above(self, threshold: float) -> Self:
        """The 0/1 run that marks the values above `threshold`."""
        return type(self)((self.values > threshold).astype(float), self.times, bool)

    def rows_within(self, length: float) -> int:
        """The count of values in the first `length`, measured as `weight` is."""
        if self.times is None:
            return min(round(length), self.values.size - 1)
        return min(int(np.searchsorted(self.times, self.times[0] + length)), self.values.size - 1)

    def warmup(self, rule: Warmup, method: str = "auto") -> int:
        """How many values to drop. None means "auto" for simci's own methods, else 0."""
        from simci.methods.default import warmup

        if rule is None:
            rule = "auto" if method in methods.OWN else "none"
        if not isinstance(rule, str):
            count = checks.check_count(rule, "warmup", 0)
            if count >= self.values.size:
                raise ValueError(
                    f"a warmup of {count} leaves none of the {self.values.size} values"
                )
            return count
        checks.check_choice(rule, "warmup rule", ("auto", "mser5", "none"))
        if rule == "none":
            return 0
        if rule == "auto":
            count = warmup.transient_blocks(self.blocks)
            cut = self.blocks[:count].n if count else 0
        else:
            cut = warmup.mser5(self.series)
        return self.rows_within(cut * self.weight / self.series.size)
