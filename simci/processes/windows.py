"""Birth-and-death systems, observed as time averages over successive windows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simci.checks import check_choice, check_count
from simci.jit import compiled
from simci.processes.base import Process, Stream, check_positive
from simci.results import FloatArray


@dataclass(frozen=True)
class MM1Number(Process):
    """The number of customers in an M/M/1 system, averaged over each `window` time units.

    `service` is the mean service time. A run starts from the stationary law.
    """

    load: float
    service: float = 1.0
    window: float = 1.0

    def __post_init__(self) -> None:
        check_positive(self, "load", "service", "window")
        if self.load >= 1:
            raise ValueError(f"a load of {self.load} has no steady state; it must be below 1")

    @property
    def mean(self) -> float:
        return self.load / (1 - self.load)

    @property
    def long_run_variance(self) -> float:
        """The limit of n Var(X̄), from Whitt (1989)."""
        rho = self.load
        return 2 * rho * (1 + rho) / (1 - rho) ** 4 * self.service / self.window

    def stream(self, rng: Generator) -> Stream:
        services = self.window / self.service
        present = rng.geometric(1 - self.load) - 1
        return _stream(rng, present, self.load * services, services, 1, math.inf, math.inf)


@dataclass(frozen=True)
class MachineRepair(Process):
    """The number of machines in operation, averaged over each `window` time units.

    There are `positions` places to operate, `spares` further machines and one repairer. Only
    operating machines fail. Times to failure and to repair are exponential, with means `life` and
    `repair`. `start` is "stationary", or "binomial" for the approximation of Yuan and Nelson
    (1994), in which each machine works with probability `availability`.
    """

    spares: int
    repair: float
    positions: int = 5
    life: float = 10.0
    window: float = 40.0
    start: str = "stationary"

    def __post_init__(self) -> None:
        object.__setattr__(self, "spares", check_count(self.spares, "spares", 0))
        object.__setattr__(self, "positions", check_count(self.positions, "positions", 1))
        check_positive(self, "repair", "life", "window")
        check_choice(self.start, "start", ("stationary", "binomial"))

    @property
    def machines(self) -> int:
        return self.positions + self.spares

    @property
    def mean(self) -> float:
        return float(self._law @ self._operating)

    @property
    def availability(self) -> float:
        """The share of time for which a machine is in working order."""
        return float(self._law @ np.arange(self.machines + 1)) / self.machines

    def stream(self, rng: Generator) -> Stream:
        if self.start == "binomial":
            working = rng.binomial(self.machines, self.availability)
        else:
            working = rng.choice(self.machines + 1, p=self._law)
        rates = self.window / self.repair, self.window / self.life
        return _stream(rng, working, *rates, self.positions, self.machines, self.positions)

    @property
    def _operating(self) -> FloatArray:
        return np.minimum(np.arange(self.machines + 1.0), self.positions)

    @property
    def _law(self) -> FloatArray:
        """The stationary chance of k working machines: repairs into k balance failures from k."""
        logs = np.cumsum([0, *np.log(self.life / self.repair / self._operating[1:])])
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()


def _stream(rng: Generator, state: float, *system: float) -> Stream:
    def draw(n: int) -> FloatArray:
        nonlocal state
        values = np.empty(n)
        state = _average_windows(values, rng, float(state), *map(float, system))
        return values

    return draw


@compiled
def _average_windows(
    values: FloatArray,
    rng: Generator,
    k: float,
    birth: float,
    death: float,
    servers: float,
    capacity: float,
    ceiling: float,
) -> float:
    """Fill `values` with window averages of min(k, ceiling), and return the last state k.

    The state rises at rate `birth` while below `capacity`, and falls at rate
    `death` × min(k, servers). Rates are per window.
    """
    for i in range(values.size):
        left, area = 1.0, 0.0
        while True:
            up = birth if k < capacity else 0.0
            rate = up + death * min(k, servers)
            stay = rng.standard_exponential() / rate
            area += min(k, ceiling) * min(stay, left)
            left -= stay
            if left <= 0:  # the stay is memoryless, so the next window may draw it afresh
                break
            k += 2.0 * (rng.random() * rate < up) - 1.0
        values[i] = area
    return k
