"""Families in which the usual intervals fail worst, and of which the others draw too few."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from calibration import families
from calibration.families import Path, between, durations, waits
from simci.results import FloatArray


def saturated(rng: Generator, size: int, n: int) -> Path:
    """A queue so busy that a run holds only a few of its surges."""
    scv, servers = rng.choice([1, 0.01, between(rng, 0.05, 3)]), int(rng.choice([1, 1, 2, 4, 8]))
    slack = min(between(rng, 1.6, 6) * np.sqrt((1 + scv) / 2 / n), 0.5)
    gaps = rng.exponential(size=size) if rng.random() < 0.8 else durations(rng, size, 2)
    work = rng.gamma(1 / scv, scv, size)
    x = waits(gaps / (servers * (1 - slack)), work, servers, np.inf)
    # The time in the system, or what is left when a cycle is taken out, has no exact floor.
    blurs = 0, 0, work, between(rng, 0.01, 0.1) * x.std() * rng.standard_normal(size)
    return x + blurs[rng.integers(len(blurs))]


def _heavy(rng: Generator, size: int) -> tuple[FloatArray, float]:
    """Values with a mean of 1, and their mean square."""
    if rng.random() < 0.5:
        spread = rng.uniform(0.9, 1.5) ** 2
        return rng.lognormal(-spread / 2, np.sqrt(spread), size), float(np.exp(spread))
    tail = between(rng, 2.4, 5)
    return rng.pareto(tail, size) * (tail - 1), 2 * (tail - 1) / (tail - 2)


def huge_jobs(rng: Generator, size: int, n: int) -> Path:
    """The mean is Pollaczek and Khinchine's: a path's own is nearly always too low."""
    (work, square), load = _heavy(rng, size), rng.uniform(0.3, 0.8)
    return waits(rng.exponential(1 / load, size), work, 1, np.inf), load * square / 2 / (1 - load)


def huge_shocks(rng: Generator, size: int, n: int) -> Path:
    rate, root = between(rng, min(15 / n, 0.3), 1), np.exp(-1 / between(rng, 0.2, max(n / 80, 1)))
    shocks = (rng.random(size) < rate) * _heavy(rng, size)[0]
    return lfilter([1 - root], [1, -root], shocks), rate


def slow_start(rng: Generator, size: int, n: int) -> Path:
    """Each run opens with a bias that is faint beside the noise, and takes long to fade."""
    noise = rng.standard_normal(size + n)
    decay = np.exp(-np.arange(n) / n / rng.uniform(0.06, 0.22))
    bias = np.resize(decay / decay.mean(), size) * rng.uniform(1.5, 5) / np.sqrt(n)
    root = rng.choice([0, np.exp(-1 / between(rng, 0.3, max(n / 200, 0.4)))])
    return lfilter([1 - root], [1, -root], noise)[n:] + bias, 0.0


def wandering(rng: Generator, size: int, n: int) -> Path:
    """A run only a few autocorrelation times long, seen exactly or through noise."""
    root = np.exp(-between(rng, 6, 30) / n)
    slow = lfilter([np.sqrt(1 - root**2)], [1, -root], rng.standard_normal(size + n))[n:]
    return slow + rng.choice([0, 0, between(rng, 0.3, 5)]) * rng.standard_normal(size), 0.0


HARD = {saturated: 32, huge_jobs: 20, huge_shocks: 22, families.power_law: 14, slow_start: 12}
