"""Gaussian processes of vectors, for joint regions. A run is n rows by d columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_lyapunov

from simci.checks import as_floats
from simci.jit import compiled
from simci.processes.base import Process, Stream, covariance_root
from simci.results import FloatArray

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class VARMA(Process):
    """X_t - mean = phi (X_{t-1} - mean) + e_t + theta e_{t-1}, started in its steady state.

    `phi` and `theta` are d by d, and the normal e_t have the matrix `covariance`. The defaults
    are no MA term, independent innovations of variance 1, and a mean of zero.
    """

    phi: Any
    theta: Any = None
    covariance: Any = None
    mean: Any = 0.0

    def __post_init__(self) -> None:
        d = len(np.atleast_2d(self.phi))
        for name, default in ("phi", None), ("theta", np.zeros((d, d))), ("covariance", np.eye(d)):
            given = getattr(self, name)
            object.__setattr__(self, name, _square(default if given is None else given, name, d))
        mean = as_floats(self.mean, "mean")
        if mean.shape not in ((), (d,)):
            raise ValueError(f"mean must be one number or {d}, got shape {mean.shape}")
        object.__setattr__(self, "mean", np.full(d, mean))
        _check_covariance(self.covariance, "covariance is not a covariance matrix")
        if np.abs(np.linalg.eigvals(self.phi)).max() >= 1 - _ROUNDING:
            raise ValueError("phi has an eigenvalue of size 1 or more, so there is no mean")

    @classmethod
    def from_correlations(cls, lag0: ArrayLike, lag1: ArrayLike) -> Self:
        """The VAR(1) process with E[X_t X_t'] = `lag0` and E[X_t X_{t-1}'] = `lag1`."""
        d = len(np.atleast_2d(lag0))
        now, step = _square(lag0, "lag0", d), _square(lag1, "lag1", d)
        joint = np.block([[now, step], [step.T, now]])
        _check_covariance(joint, "no stationary process has these correlations")
        phi = np.linalg.solve(now, step.T).T
        return cls(phi, covariance=now - phi @ step.T)

    @property
    def long_run_covariance(self) -> FloatArray:
        """The limit of n Cov(X̄)."""
        identity = np.eye(len(self.phi))
        response = np.linalg.solve(identity - self.phi, identity + self.theta)
        return response @ self.covariance @ response.T

    def stream(self, rng: Generator) -> Stream:
        noise_root, state_root = self._roots
        state = state_root @ rng.standard_normal(self.mean.size)

        def draw(n: int) -> FloatArray:
            values = rng.standard_normal((n, state.size)) @ noise_root
            _filter(values, self.phi, self.theta, state, self.mean)
            return values

        return draw

    @cached_property
    def _roots(self) -> tuple[FloatArray, FloatArray]:
        """Square roots of the covariances of the innovation and of the stationary state."""
        gain = self.phi + self.theta
        state = solve_discrete_lyapunov(self.phi, gain @ self.covariance @ gain.T)
        return covariance_root(self.covariance), covariance_root(state)


def _square(values: Any, name: str, d: int) -> FloatArray:
    matrix = np.atleast_2d(as_floats(values, name)).copy()
    if matrix.shape != (d, d):
        raise ValueError(f"{name} must be a {d} by {d} matrix, got shape {matrix.shape}")
    return matrix


def _check_covariance(matrix: FloatArray, fault: str) -> None:
    rounding = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > rounding:
        raise ValueError(f"{fault}: the matrix is not symmetric")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -rounding:
        raise ValueError(f"{fault}: some combination would have the variance {least:.2g}")


@compiled
def _filter(
    values: FloatArray, phi: FloatArray, theta: FloatArray, state: FloatArray, mean: FloatArray
) -> None:
    """Turn innovations into the process, in place. `state` is the past's share of the next row."""
    d = state.size
    shock, x = np.empty(d), np.empty(d)
    for t in range(len(values)):
        for i in range(d):
            shock[i] = values[t, i]
            x[i] = shock[i] + state[i]
            values[t, i] = mean[i] + x[i]
        for i in range(d):
            carried = 0.0
            for j in range(d):
                carried += phi[i, j] * x[j] + theta[i, j] * shock[j]
            state[i] = carried
