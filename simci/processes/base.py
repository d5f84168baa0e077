"""What a process is, and two ways to make one from something else."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from simci.checks import check_count
from simci.results import FloatArray

Stream = Callable[[int], FloatArray]


class Process(ABC):
    """A source of runs. A subclass supplies `stream`, and `mean` as a field or a property."""

    mean: Any

    @abstractmethod
    def stream(self, rng: Generator) -> Stream:
        """Start a run, and return `draw`: each `draw(n)` gives the run's next n values."""

    def sample(self, n: int, rng: Generator | int | None = None) -> FloatArray:
        """The first n values of a new run, from a generator or a seed."""
        return self.stream(np.random.default_rng(rng))(check_count(n, "n", 0))


@dataclass(frozen=True)
class Discard(Process):
    """`process` without the first `count` values of each run."""

    process: Process
    count: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", check_count(self.count, "count", 0))

    @property
    def mean(self) -> Any:
        return self.process.mean

    def stream(self, rng: Generator) -> Stream:
        draw = self.process.stream(rng)
        draw(self.count)
        return draw


class Custom(Process):
    """A process from your own `function(rng, n)`, which returns a whole run of n values."""

    def __init__(self, function: Callable[[Generator, int], ArrayLike], mean: Any) -> None:
        self.function, self.mean = function, mean

    def stream(self, rng: Generator) -> Stream:
        started = False

        def draw(n: int) -> FloatArray:
            nonlocal started
            if started:
                raise ValueError("a Custom run cannot be extended; subclass Process for that")
            started = True
            return np.asarray(self.function(rng, n), dtype=float)

        return draw


def check_positive(process: Process, *names: str) -> None:
    for name in names:
        if not 0 < getattr(process, name) < np.inf:
            raise ValueError(f"{name} must be a positive number, got {getattr(process, name)!r}")


def covariance_root(covariance: FloatArray) -> FloatArray:
    """The symmetric square root, which unlike Cholesky's allows a variance of zero."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variances.clip(0))) @ axes.T


def as_process(given: Any, name: str) -> Process:
    """Anything with `stream` and `mean`, or a pair of function(rng, n) and its mean."""
    if isinstance(given, tuple | list) and len(given) == 2 and callable(given[0]):
        given = Custom(*given)
    if isinstance(given, type) or not (hasattr(given, "stream") and hasattr(given, "mean")):
        raise ValueError(
            f"process {name!r} needs its true mean: give a Process, or (function(rng, n), mean)"
        )
    mean = np.asarray(given.mean)
    if mean.dtype.kind not in "iuf" or mean.ndim > 1 or np.isnan(mean).any():
        raise ValueError(
            f"the mean of process {name!r} must be one number, or one for each column; "
            f"got {given.mean!r}"
        )
    return given
