"""Joint regions that keep their coverage on skewed output."""

import math
from dataclasses import replace

import numpy as np
from scipy.fft import dct
from scipy.special import fdtri, stdtr

from simci.methods.default.interval import auto
from simci.results import Cause, FloatArray, Region

COEFFICIENTS, SINGULAR = 32, 1e-10


def auto_region(X: FloatArray, level: float) -> Region:
    """A box of default intervals, which share the chance of a miss equally (Bonferroni)."""
    return _box(X, 1 - (1 - level) / X.shape[1], level)


def ellipsoid(X: FloatArray, level: float) -> Region:
    """Hotelling's ellipsoid from cosine coefficients, enlarged for autocorrelation and for skew.

    It keeps its form, and grows until each projection is at least as wide as the default interval.
    """
    (n, d), center = X.shape, X.mean(axis=0)
    if n <= 2 * d:
        reason = f"too few rows: {d} columns need {2 * d + 1}"
        return Region.refused(reason, center, level, n, Cause.TOO_SHORT)
    q = min(max(COEFFICIENTS, 4 * d), n - 1)
    radius = math.sqrt(q * d / (q - d + 1) * fdtri(d, q - d + 1, level))
    # At this level Student's interval is just the projection of Hotelling's ellipsoid.
    box = _box(X, min(2 * stdtr(q, radius) - 1, 1 - 1e-12), level)
    if not box.ok:
        return box
    reach = (box.high - box.low) / 2
    y = dct((X - center) / reach, axis=0)[1 : q + 1]
    form = y.T @ y
    sizes = np.sqrt(np.diag(form))
    if not sizes.all() or np.linalg.eigvalsh(form / np.outer(sizes, sizes))[0] <= SINGULAR:
        reason = "the covariance is singular: some column follows from the others; leave it out"
        return Region.refused(reason, center, level, n)
    shape = form / sizes.min() ** 2 * np.outer(reach, reach)
    return replace(Region.ellipsoid(center, shape, level, n), notes=box.notes)


def _box(X: FloatArray, each: float, level: float) -> Region:
    return Region.box({f"column {i}": auto(x, each) for i, x in enumerate(X.T, 1)}, level)
