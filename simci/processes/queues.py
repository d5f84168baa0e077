"""Waits of successive customers in first-come, first-served queues."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simci.checks import check_choice
from simci.jit import compiled
from simci.processes.base import Process, Stream, check_positive
from simci.results import FloatArray


@dataclass(frozen=True)
class MM1(Process):
    """One server, with exponential services of mean `service` and Poisson arrivals.

    `measure` is "wait" (in the queue) or "time" (wait plus service). `start` is "stationary",
    or the first customer's wait: 0 for an empty system, more for a backlog. A `load` of 1 or
    more has no steady state, and so an infinite mean.
    """

    load: float
    service: float = 1.0
    measure: str = "wait"
    start: str | float = "stationary"

    def __post_init__(self) -> None:
        check_choice(self.measure, "measure", ("wait", "time"))
        check_positive(self, "load", "service")
        if isinstance(self.start, str):
            check_choice(self.start, "start", ["stationary"])
            if self.load >= 1:
                raise ValueError(f"a load of {self.load} has no stationary start; use start=0")
        elif not self.start >= 0:
            raise ValueError(f"start is a wait, so it must be at least 0, got {self.start}")

    @property
    def mean(self) -> float:
        if self.load >= 1:
            return math.inf
        return self.service * (self.load if self.measure == "wait" else 1) / (1 - self.load)

    @property
    def long_run_variance(self) -> float:
        """The limit of n Var(X̄), from Daley (1968)."""
        rho = self.load
        if rho >= 1:
            return math.inf
        of_wait = rho * (2 + 5 * rho - 4 * rho**2 + rho**3) / (1 - rho) ** 4
        # A customer's service adds its own variance, and lengthens the waits that follow.
        of_service = 1 + 2 * rho * (2 - rho) / (1 - rho) ** 2 if self.measure == "time" else 0
        return self.service**2 * (of_wait + of_service)

    def stream(self, rng: Generator) -> Stream:
        if isinstance(self.start, str):
            is_busy = rng.random() < self.load
            wait_if_busy = rng.exponential(self.service / (1 - self.load))
            wait = wait_if_busy if is_busy else 0.0
        else:
            wait = float(self.start)

        def draw(n: int) -> FloatArray:
            nonlocal wait
            values = np.empty(n)
            service, gap = float(self.service), self.service / self.load
            wait = _lindley(values, rng, service, gap, wait, self.measure == "time")
            return values

        return draw


@compiled
def _lindley(
    values: FloatArray, rng: Generator, service: float, gap: float, wait: float, total: bool
) -> float:
    """Fill `values` by W' = max(0, W + S - A), and return the next customer's wait.

    Drawing inside the loop is a quarter faster than drawing first, and needs no second array.
    """
    for i in range(values.size):
        work = service * rng.standard_exponential()
        values[i] = wait + work if total else wait
        wait = max(wait + (work - gap * rng.standard_exponential()), 0.0)
    return wait
