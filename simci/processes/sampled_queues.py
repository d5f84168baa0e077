"""Queues observed by the clock, once a period, rather than customer by customer."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from simci.checks import check_choice, check_count
from simci.jit import compiled
from simci.processes.base import Process, Stream, check_positive
from simci.processes.general_queues import MDc
from simci.results import FloatArray

_CUSTOMERS_AT_ONCE = 100_000
_RELAXATION_TIMES = 12  # the empty start's effect falls faster than exp(-12)


@dataclass(frozen=True)
class _SampledQueue(Process):
    """Poisson arrivals to a first-come, first-served queue whose customers leave in order.

    `service` is the mean service time and `period` the time between observations. `start` is
    "empty", or "stationary" for a warm-up long enough to forget that the system began empty.
    """

    load: float
    service: float = 1.0
    period: float = 1.0
    servers: int = 1
    start: str = "stationary"

    def __post_init__(self) -> None:
        check_choice(self.start, "start", ("stationary", "empty"))
        object.__setattr__(self, "servers", check_count(self.servers, "servers", 1))
        if not 0 < self.load < 1:
            raise ValueError(f"load must be between 0 and 1 for a steady state, got {self.load}")
        check_positive(self, "service", "period")

    @abstractmethod
    def _customers(self, rng: Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """The gaps between arrivals and the service times, in units of their means."""

    @abstractmethod
    def _observe(self, arrivals: FloatArray, departures: FloatArray, n: int) -> FloatArray:
        """The next n observations. Times count periods from now."""

    def stream(self, rng: Generator) -> Stream:
        service = self.service / self.period
        gap = service / (self.load * self.servers)
        # Customers drawn so far who still matter. Each server starts as if one had just left it.
        arrivals, departures = np.zeros((2, self.servers))

        def advance(n: int) -> FloatArray:
            nonlocal arrivals, departures
            while arrivals[-1] <= n:
                gaps, works = self._customers(rng, math.ceil((n - arrivals[-1]) / gap) + 100)
                arrivals, departures = _admit(
                    arrivals, departures, gaps, works, gap, service, self.servers
                )
            values = self._observe(arrivals, departures, n)
            gone = min(int(departures.searchsorted(n)), departures.size - self.servers)
            arrivals, departures = arrivals[gone:] - n, departures[gone:] - n
            return values

        def draw(n: int) -> FloatArray:
            values, piece = np.empty(n), math.ceil(_CUSTOMERS_AT_ONCE * gap)
            for first in range(0, n, piece):
                values[first : first + piece] = advance(min(piece, n - first))
            return values

        if self.start == "stationary":
            # The relaxation time of one exponential server as fast as all ours, plus a service.
            relaxation = service / (self.servers * (1 - math.sqrt(self.load)) ** 2) + service
            draw(math.ceil(_RELAXATION_TIMES * relaxation))
        return draw


@dataclass(frozen=True)
class MM1Cost(_SampledQueue):
    """The cost that an M/M/1 queue runs up in each period, unfinished jobs included.

    Per unit of time it costs `fixed_cost`, plus `holding_cost` for each job in the system, plus
    `late_cost` for each job that has been there for longer than `deadline`.
    """

    fixed_cost: float = 0.0
    holding_cost: float = 1.0
    late_cost: float = 0.0
    deadline: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.servers != 1 or not self.deadline >= 0:
            raise ValueError("MM1Cost needs one server and a deadline of at least 0")

    @property
    def mean(self) -> float:
        """By Little's law, since a job's time in the system is exponential."""
        jobs = self.load / (1 - self.load)
        late = math.exp(-self.deadline * (1 - self.load) / self.service)
        return self.period * (self.fixed_cost + jobs * (self.holding_cost + self.late_cost * late))

    def _customers(self, rng: Generator, count: int) -> tuple[FloatArray, FloatArray]:
        draws = rng.standard_exponential((count, 2))
        return draws[:, 0], draws[:, 1]

    def _observe(self, arrivals: FloatArray, departures: FloatArray, n: int) -> FloatArray:
        held = _time_in_periods(arrivals, departures, n)
        late = _time_in_periods(arrivals + self.deadline / self.period, departures, n)
        return self.period * (self.fixed_cost + self.holding_cost * held + self.late_cost * late)


@dataclass(frozen=True)
class SampledMDc(_SampledQueue):
    """The number in an M/D/c system, whose services all take `service`, at each period's end."""

    @cached_property
    def mean(self) -> float:
        """By Little's law, from the mean wait in units of the service time."""
        return self.servers * self.load * (1 + MDc(self.load, self.servers).mean)

    def _customers(self, rng: Generator, count: int) -> tuple[FloatArray, FloatArray]:
        return rng.standard_exponential(count), np.ones(count)

    def _observe(self, arrivals: FloatArray, departures: FloatArray, n: int) -> FloatArray:
        ends = np.arange(1.0, n + 1)
        return (arrivals.searchsorted(ends) - departures.searchsorted(ends)).astype(float)


@compiled
def _admit(
    arrivals: FloatArray,
    departures: FloatArray,
    gaps: FloatArray,
    works: FloatArray,
    gap: float,
    service: float,
    servers: int,
) -> tuple[FloatArray, FloatArray]:
    """The arrival and departure times, with those of further customers appended."""
    known, elapsed = arrivals.size, 0.0
    arrive, leave = np.empty(known + gaps.size), np.empty(known + gaps.size)
    for i in range(known):
        arrive[i], leave[i] = arrivals[i], departures[i]
    for i in range(known, arrive.size):
        elapsed += gaps[i - known]
        arrive[i] = arrivals[-1] + gap * elapsed
        leave[i] = service * works[i - known] + max(arrive[i], leave[i - servers])
    return arrive, leave


@compiled
def _time_in_periods(starts: FloatArray, ends: FloatArray, n: int) -> FloatArray:
    """How much of each of n unit periods the spells from `starts` to `ends` cover, summed."""
    totals = np.zeros(n)
    for i in range(starts.size):
        start, end = max(starts[i], 0.0), min(ends[i], n)
        while start < end:
            period = int(start)
            totals[period] += min(end, period + 1.0) - start
            start = period + 1.0
    return totals
