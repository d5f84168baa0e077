"""Charnes and Kelton's eight design points, as a reconstruction.

The paper prints only each point's correlations at lags 0 and 1. These are the Gaussian VAR(1)
processes that have them, with unit variances. No stationary process has the printed correlations
of points 1, 6 and 7, so those are `REPAIRED` to the nearest feasible ones.
"""

from typing import NamedTuple

import numpy as np

from simci.processes import VARMA
from simci.results import FloatArray
from simci.study.designs import Design


class Point(NamedTuple):
    """A row of the paper's Table 1."""

    d: int
    n: int
    autocorrelation: str
    cross_correlation: str


POINTS = {
    "dp1": Point(2, 5000, "low", "high"),
    "dp2": Point(2, 5000, "high", "low"),
    "dp3": Point(2, 10_000, "low", "low"),
    "dp4": Point(2, 10_000, "high", "high"),
    "dp5": Point(4, 5000, "low", "low"),
    "dp6": Point(4, 5000, "high", "high"),
    "dp7": Point(4, 10_000, "low", "high"),
    "dp8": Point(4, 10_000, "high", "low"),
}
_APPENDIX = {  # in hundredths: lag 0 above its diagonal, then lag 1 by rows
    "dp1": ("99", "10 10  17 11"),
    "dp2": ("04", "71 03  03 71"),
    "dp3": ("08", "10 01  08 11"),
    "dp4": ("92", "75 68  87 88"),
    "dp5": ("06 08 08 09 09 07", "10 01 01 01  11 11 02 02  08 08 11 02  09 09 12 12"),
    "dp6": ("87 70 52 94 81 95", "70 58 46 32  89 88 78 62  84 97 94 83  72 93 99 96"),
    "dp7": ("70 98 96 99 98 72", "10 07 10 01  17 17 20 19  22 22 24 21  31 31 30 30"),
    "dp8": ("05 07 07 07 07 05", "71 04 05 05  04 71 05 05  05 05 71 04  05 05 04 71"),
}
_LEAST_EIGENVALUE = 0.01


def _two_rows(lag0: FloatArray, lag1: FloatArray) -> FloatArray:
    """The correlation matrix of two successive rows."""
    return np.block([[lag0, lag1], [lag1.T, lag0]])


def _printed(point: str) -> FloatArray:
    d = POINTS[point].d
    upper, rows = (np.array(text.split(), float) / 100 for text in _APPENDIX[point])
    lag0 = np.zeros((d, d))
    lag0[np.triu_indices(d, 1)] = upper
    return _two_rows(lag0 + lag0.T + np.eye(d), rows.reshape(d, d))


def _nearest_feasible(matrix: FloatArray) -> FloatArray:
    """The least-squares repair, by Dykstra's algorithm: mend eigenvalues and form in turn."""
    d, correction = len(matrix) // 2, np.zeros_like(matrix)
    for _ in range(1000):
        target = matrix - correction
        values, vectors = np.linalg.eigh(target)
        lifted = (vectors * values.clip(_LEAST_EIGENVALUE)) @ vectors.T
        correction = lifted - target
        lag0 = (lifted[:d, :d] + lifted[d:, d:]) / 2
        np.fill_diagonal(lag0, 1)
        matrix = _two_rows(lag0, lifted[:d, d:])
    return matrix.round(3)


def _process(matrix: FloatArray) -> VARMA:
    d = len(matrix) // 2
    return VARMA.from_correlations(matrix[:d, :d], matrix[:d, d:])


PRINTED = {point: _printed(point) for point in POINTS}
REPAIRED = {
    point: _nearest_feasible(matrix)
    for point, matrix in PRINTED.items()
    if np.linalg.eigvalsh(matrix)[0] < 0
}
LABELS = {point: f"{point}*" if point in REPAIRED else point for point in POINTS}

DESIGN = Design(
    {point: _process(matrix) for point, matrix in (PRINTED | REPAIRED).items()},
    n={name: [point.n] for name, point in POINTS.items()},
    level=0.95,
)
