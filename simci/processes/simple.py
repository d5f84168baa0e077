"""Small processes, and ways to combine processes while keeping an exact mean."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simci.checks import check_share
from simci.jit import compiled
from simci.processes.base import Process, Stream, check_positive
from simci.results import FloatArray


@dataclass(frozen=True)
class Independent(Process):
    """Draws from the NumPy generator's method `law`, such as "gamma" with `parameters` (2, 1)."""

    law: str
    mean: float
    parameters: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not hasattr(Generator, self.law):
            raise ValueError(f"unknown law {self.law!r}; name a method of numpy.random.Generator")

    def stream(self, rng: Generator) -> Stream:
        return lambda n: getattr(rng, self.law)(*self.parameters, size=n).astype(float)


@dataclass(frozen=True)
class TwoState(Process):
    """A 0/1 Markov chain that switches on with probability `on`, and off with `off`."""

    on: float
    off: float

    def __post_init__(self) -> None:
        check_share(self.on, "on")
        check_share(self.off, "off")

    @property
    def mean(self) -> float:
        return self.on / (self.on + self.off)

    def stream(self, rng: Generator) -> Stream:
        state = np.array([float(rng.random() < self.mean)])
        return lambda n: _switch(rng.random(n), self.on, self.off, state)


@dataclass(frozen=True)
class Sum(Process):
    """The sum of independent processes."""

    parts: tuple[Process, ...]

    def __post_init__(self) -> None:
        if not self.parts:
            raise ValueError("a Sum needs at least one part")

    @property
    def mean(self) -> float:
        return sum(part.mean for part in self.parts)

    def stream(self, rng: Generator) -> Stream:
        children = rng.spawn(len(self.parts))
        draws = [part.stream(child) for part, child in zip(self.parts, children, strict=True)]
        return lambda n: np.sum([draw(n) for draw in draws], axis=0)


@dataclass(frozen=True)
class Mapped(Process):
    """`function` applied to each value of `process`. You supply the resulting `mean`."""

    process: Process
    function: Callable[[FloatArray], np.ndarray]
    mean: float

    def stream(self, rng: Generator) -> Stream:
        draw = self.process.stream(rng)
        return lambda n: np.asarray(self.function(draw(n)), dtype=float)


@dataclass(frozen=True)
class Transient(Process):
    """`process` plus a start-up bias of `size` at first, which decays as exp(-t / `scale`)."""

    process: Process
    size: float
    scale: float

    def __post_init__(self) -> None:
        check_positive(self, "scale")

    @property
    def mean(self) -> float:
        return self.process.mean

    def stream(self, rng: Generator) -> Stream:
        undisturbed, drawn = self.process.stream(rng), 0

        def draw(n: int) -> FloatArray:
            nonlocal drawn
            drawn += n
            return undisturbed(n) + self.size * np.exp(-np.arange(drawn - n, drawn) / self.scale)

        return draw


@compiled
def _switch(uniforms: FloatArray, on: float, off: float, state: FloatArray) -> FloatArray:
    for t in range(uniforms.size):
        if uniforms[t] < (off if state[0] else on):
            state[0] = 1 - state[0]
        uniforms[t] = state[0]
    return uniforms
