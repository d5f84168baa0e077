"""The test beds of the default interval: each maps a name to a process and its run lengths.

The default was fitted on other runs of `OPEN` and `HARD`, and on no process of `HELD_OUT`.
"""

import math

import numpy as np

from simci.processes import (
    ARMA,
    MG1,
    MM1,
    Custom,
    Independent,
    MachineRepair,
    Mapped,
    MDc,
    MM1Number,
    Process,
    Sum,
    TwoState,
)

Panel = dict[str, tuple[Process, tuple[int, ...]]]

_NOISE = ARMA()


def unit_ar(phi: float, sd: float = 1) -> ARMA:
    """An AR(1) process whose values, not innovations, have this standard deviation."""
    return ARMA((phi,), sd=sd * math.sqrt(1 - phi**2))


def with_cycle(process: Process, size: float, period: float) -> Custom:
    """A sine wave of random phase is added, like the hours of a day."""

    def run(rng: np.random.Generator, n: int) -> np.ndarray:
        cycle = size * np.sin(math.tau * (np.arange(n) / period + rng.random()))
        return process.stream(rng)(n) + cycle

    return Custom(run, process.mean)


OPEN: Panel = {
    "normal": (_NOISE, (100,)),
    "exponential": (Independent("exponential", 1), (100,)),
    "lognormal": (Independent("lognormal", math.exp(0.5)), (200,)),
    "AR(1) -.5": (ARMA((-0.5,)), (200,)),
    "AR(1) .5": (ARMA((0.5,)), (200,)),
    "AR(1) .9": (ARMA((0.9,)), (200, 1000, 10_000)),
    "AR(1) .99": (ARMA((0.99,)), (1000,)),
    "AR(1) .9, skewed": (ARMA((0.9,), innovations="exponential"), (500,)),
    "MA(1) -.8": (ARMA(theta=(-0.8,)), (400,)),
    "ARMA(2,1)": (ARMA((1.2, -0.5), (0.5,)), (200,)),
    "slow AR in noise": (Sum((ARMA((0.99,), sd=0.05), _NOISE)), (2000,)),
    "0/1 chain": (TwoState(0.005, 0.045), (2000,)),
    "M/M/1 .5": (MM1(0.5), (500,)),
    "M/M/1 .8": (MM1(0.8), (1280, 5120)),
    "M/M/1 .9": (MM1(0.9), (5000, 50_000)),
    "M/H2/1 .8": (MG1(0.8, "hyperexponential", 4), (5000,)),
    "M/D/3 .9": (MDc(0.9, 3), (400,)),
}


def _fractional_noise(hurst: float) -> Custom:
    """Long memory. The runs are exact, from a circulant matrix that holds the covariances."""

    def run(rng: np.random.Generator, n: int) -> np.ndarray:
        covariances = np.diff(np.abs(np.arange(-1, n + 2.0)) ** (2 * hurst), 2) / 2
        powers = np.fft.fft(np.concatenate([covariances, covariances[-2:0:-1]])).real
        shocks = rng.normal(size=2 * n) + 1j * rng.normal(size=2 * n)
        return np.fft.fft(np.sqrt(powers / (2 * n)) * shocks).real[:n]

    return Custom(run, 0)


HARD: Panel = {
    "M/M/1 .9": (MM1(0.9), (1000,)),
    "M/M/1 .9, from empty": (MM1(0.9, start=0), (1000,)),
    "Pareto 2.5": (Independent("pareto", 1 / 1.5, (2.5,)), (500,)),
    "M/lognormal/1 .6, heavy": (MG1(0.6, "lognormal", 8), (4000,)),
    "long memory, Hurst .7": (_fractional_noise(0.7), (2000,)),
    "long memory, Hurst .8": (_fractional_noise(0.8), (4000,)),
}

HELD_OUT: Panel = {
    "Laplace": (Independent("laplace", 0), (80,)),
    "Weibull .6": (Independent("weibull", math.gamma(1 + 1 / 0.6), (0.6,)), (300,)),
    "geometric counts": (Independent("geometric", 1 / 0.3, (0.3,)), (100,)),
    "ARMA(1,1)": (ARMA((0.95,), (-0.7,)), (800,)),
    "ringing AR(2)": (ARMA((1.85, -0.93)), (1500,)),
    "weekly AR": (ARMA((0.6, 0, 0, 0, 0, 0, 0.5, -0.3)), (700,)),
    "AR(1) above 1": (Mapped(unit_ar(0.93), lambda x: x > 1, math.erfc(0.5**0.5) / 2), (2000,)),
    "capped AR(1)": (Mapped(unit_ar(0.9), lambda x: x.clip(max=0), -(math.tau**-0.5)), (1200,)),
    "M/M/1 .7, cycle 96": (with_cycle(MM1(0.7), 2, 96), (5000,)),
    "M/M/1 .75, number": (MM1Number(0.75, window=5), (1000,)),
    "M/gamma/1 .85": (MG1(0.85, "gamma", 2), (8000,)),
    "M/D/2 .85": (MDc(0.85, 2), (1000,)),
    "machine repair": (MachineRepair(2, 1.5, window=10), (400,)),
}


def design(panel: Panel) -> tuple[dict[str, Process], dict[str, tuple[int, ...]]]:
    """A panel as the `processes` and `n` of `study.run`."""
    return {k: cell[0] for k, cell in panel.items()}, {k: cell[1] for k, cell in panel.items()}
