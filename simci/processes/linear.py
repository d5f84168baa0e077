"""Autoregressive moving-average processes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_discrete_lyapunov

from simci.checks import check_choice
from simci.jit import compiled
from simci.processes.base import Process, Stream, covariance_root
from simci.results import FloatArray


@dataclass(frozen=True)
class ARMA(Process):
    """X_t - mean = Σ phi_i (X_{t-i} - mean) + e_t + Σ theta_j e_{t-j}, with sd(e_t) = `sd`.

    The MA terms are added, as in statsmodels. `innovations` is "normal" or "exponential"
    (shifted to mean zero). `start` is "stationary", or "mean" for a past without deviations.
    """

    phi: tuple[float, ...] = ()
    theta: tuple[float, ...] = ()
    mean: float = 0.0
    sd: float = 1.0
    innovations: str = "normal"
    start: str = "stationary"

    def __post_init__(self) -> None:
        for name in ("phi", "theta"):
            object.__setattr__(self, name, tuple(map(float, np.atleast_1d(getattr(self, name)))))
        if not (np.isfinite([*self.phi, *self.theta, self.mean, self.sd]).all() and self.sd >= 0):
            raise ValueError(f"phi, theta, mean and sd must be finite, and sd at least 0: {self}")
        check_choice(self.innovations, "innovations", ("normal", "exponential"))
        check_choice(self.start, "start", ("stationary", "mean"))
        if self._slowest_decay >= 1 - 1e-12:
            raise ValueError(f"phi = {self.phi} is not stationary, so there is no mean")

    @property
    def long_run_variance(self) -> float:
        """The limit of n Var(X̄)."""
        return (self.sd * (1 + sum(self.theta)) / (1 - sum(self.phi))) ** 2

    def stream(self, rng: Generator) -> Stream:
        phi, theta = self._padded
        state = np.zeros(phi.size)
        normal = self.innovations == "normal"

        def draw(n: int) -> FloatArray:
            values = _innovations(rng, n, normal)
            _filter(values, phi, theta, state, float(self.mean), float(self.sd))
            return values

        if self.start == "stationary":
            state[:] = self._state_root @ rng.standard_normal(phi.size)
            if not normal:  # the state has the right covariance; let it forget its normal shape
                draw(phi.size + math.ceil(10 / (1 - self._slowest_decay)))
        return draw

    @cached_property
    def _slowest_decay(self) -> float:
        return float(np.abs(np.roots([1, *(-np.array(self.phi))])).max(initial=0))

    @cached_property
    def _padded(self) -> tuple[FloatArray, FloatArray]:
        size = max(len(self.phi), len(self.theta), 1)
        phi, theta = np.zeros((2, size))
        phi[: len(self.phi)], theta[: len(self.theta)] = self.phi, self.theta
        return phi, theta

    @cached_property
    def _state_root(self) -> FloatArray:
        """A square root of the stationary covariance of the filter's state."""
        phi, theta = self._padded
        transition = np.eye(phi.size, k=1)
        transition[:, 0] += phi
        covariance = solve_discrete_lyapunov(transition, np.outer(phi + theta, phi + theta))
        return covariance_root(covariance)


@compiled
def _innovations(rng: Generator, n: int, normal: bool) -> FloatArray:
    """The numbers that NumPy draws, in less than half its time."""
    return rng.standard_normal(n) if normal else rng.standard_exponential(n) - 1


@compiled
def _filter(
    values: FloatArray,
    phi: FloatArray,
    theta: FloatArray,
    state: FloatArray,
    mean: float,
    sd: float,
) -> None:
    """Turn innovations into the process, in place. state[i] is the past's share of X_{t+i}."""
    last = state.size - 1
    if last == 0:  # the commonest case, kept in registers
        carried, decay, gain = state[0], phi[0], phi[0] + theta[0]
        for t in range(values.size):
            shock = values[t]
            values[t] = mean + sd * (shock + carried)
            carried = decay * carried + gain * shock
        state[0] = carried
        return
    for t in range(values.size):
        shock = values[t]
        x = shock + state[0]
        for i in range(last):
            state[i] = state[i + 1] + phi[i] * x + theta[i] * shock
        state[last] = phi[last] * x + theta[last] * shock
        values[t] = mean + sd * x
