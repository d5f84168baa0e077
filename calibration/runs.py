"""Runs of random processes with known means: stationary, with a transient, or with a trend."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from calibration.families import FAMILIES, Family, between, one_of, waits
from simci.processes import Process
from simci.results import FloatArray

LEAST_EFFECTIVE = 4


class Runs(NamedTuple):
    family: Family | None
    values: FloatArray  # a run in each row
    truth: FloatArray  # for each run
    se: float  # of a run's mean
    effective_n: float


def stationary(
    rng: Generator,
    count: int,
    families: dict[Family, int] = FAMILIES,
    least: float = LEAST_EFFECTIVE,
) -> Runs:
    """Stretches of one long path. Unless the family knows it, the others give a run's true mean."""
    family = [*families][rng.choice(len(families), p=np.array([*families.values()]) / 100)]
    while True:
        low, high = [(8, 60), (60, 300), (300, 8000), (8000, 60_000)][rng.choice(4, p=_LENGTHS)]
        n = int(between(rng, low, high))
        path = family(rng, (count + 1) * n, n)
        path, known = path if isinstance(path, tuple) else (path, None)
        values = np.asarray(path[n:], float).reshape(count, n)
        if known is None and rng.random() < 0.1:  # as when a file holds few decimals
            values = np.round(values / (between(rng, 0.002, 0.3) * values[:9].std() + 1e-300))
        means = values.mean(axis=1)
        truth = (means.sum() - means) / (count - 1) if known is None else np.full(count, known)
        se = float(np.sqrt(np.mean((means - truth) ** 2)))
        # A run that shows no event is refused, which no constant can mend.
        if se > 0 and np.mean(np.ptp(values, axis=1) == 0) < 0.02:
            effective_n = values.var() / se**2
            if least <= effective_n <= 40 * n:
                return Runs(family, values, truth, se, effective_n)


_LENGTHS = [0.05, 0.17, 0.70, 0.08]


def of_process(rng: Generator, count: int, process: Process, n: int) -> Runs:
    values = np.array([process.sample(n, rng) for _ in range(count)], float)
    se = float(np.sqrt(np.mean((values.mean(axis=1) - process.mean) ** 2)))
    return Runs(None, values, np.full(count, process.mean), se, values.var() / se**2)


def with_transient(rng: Generator, runs: Runs, bias: float) -> Runs:
    """A start that fades, and that moves the mean by `bias` standard errors."""
    n = runs.values.shape[1]
    t = np.arange(n) / (n * one_of(rng, *[lambda k=k: between(rng, k, 0.2) for k in (0.002, 0.04)]))
    course = one_of(
        rng,
        lambda: np.exp(-t),
        lambda: np.exp(-t),
        lambda: np.exp(-t),
        lambda: np.maximum(1 - t / 2, 0),
        lambda: np.exp(-(t**2) / 2),
        lambda: np.exp(-t) * np.cos(rng.uniform(0.5, 1.5) * t),
        lambda: np.minimum(8 * t + 1 / n, np.maximum(1 - t / 2, 0)),
        lambda: np.exp(-t) + (t == 0) * np.exp(-t).sum() * between(rng, 0.2, 30),
    )
    course *= rng.choice([-1, 1]) * bias * runs.se / course.mean()
    return runs._replace(values=runs.values + course)


def with_trend(rng: Generator, runs: Runs) -> FloatArray:
    t = np.linspace(0, 1, runs.values.shape[1]) ** rng.choice([1, 1, 1, 2])
    return runs.values + t * runs.se * between(rng, 15, 300)


def backlogs(rng: Generator, count: int, overloaded: bool) -> FloatArray:
    """A queue that opens with up to 40% of the run's time to work off, or that never catches up."""
    load, n = rng.uniform(0.5, 0.92), int(between(rng, 500, 20_000))
    if overloaded:
        load = 1 + between(rng, 4, 30) / np.sqrt(n)
    scv = rng.choice([1, between(rng, 0.2, 3)])
    work, gaps = rng.gamma(1 / scv, scv, (count, n)), rng.exponential(1 / load, (count, n))
    if not overloaded:
        backlog = max(between(rng, 0.04, 0.4) * n * (1 / load - 1), 8 * (1 + scv) / (1 - load) / 2)
        work[:, 0] += min(backlog, 0.4 * n * (1 / load - 1))
    skip = int(rng.integers(2))  # the first customer, who brings the backlog, waits for nothing
    return np.array([waits(*pair, 1, np.inf)[skip:] for pair in zip(gaps, work, strict=True)])
