"""What a run's first cosine coefficients say of its mean's error, and of a trend or a transient.

The coefficients y_1, y_2, ... of a run are nearly independent and normal, and y_0 is its mean. A
spectral shape v_j = Var(y_j) / Var(y_0) carries their sizes over to the mean. The shape is
unknown, so Bayes' rule weighs a grid of them. Nothing here is fitted.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import dct

from simci.methods.default.blocks import Blocks, once
from simci.methods.rounding import SLACK
from simci.results import FloatArray

SLOWEST = 64
# The grids are even on a log scale: the run's length in autocorrelation times, the floor at which
# a falling shape levels off, the j at which a rising one has doubled, and the run's length in a
# transient's time constants.
LENGTHS, FLOORS = np.geomspace(3, 300, 8), (0, 0.03, 0.2)
DOUBLINGS, DECAYS = np.geomspace(8, 64, 4), (5, 10, 20, 50, 200)
_NOT_RISING = 1 + len(LENGTHS) * len(FLOORS)
_BY_KIND = np.array([[1] + [0] * len(DECAYS), [0] + [1 / len(DECAYS)] * len(DECAYS)])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`y`, `flat` and `se` are in units of the values' standard deviation."""

    y: FloatArray  # the cosine coefficients, from y_1
    flat: float  # the standard error under the flat shape
    se: float  # the geometric mean of the shapes' standard errors, by their weights
    doubt: float  # the standard deviation of their logarithms
    flatness: float  # the flat shape's weight
    trend: FloatArray  # log Bayes factors against a stationary run: in the values, in their ranks
    transient: FloatArray

    @property
    def df(self) -> int:
        return min(self.y.size, SLOWEST)


@once
def spectrum_of(blocks: Blocks) -> Spectrum | None:
    """None if the first coefficients are all zero, as in a periodic series."""
    moments = blocks.moments()
    if moments.variance == 0:
        return None
    gaps = (blocks.means - moments.mean) / math.sqrt(moments.variance)
    rows = np.array([gaps * blocks.counts, ranks(blocks.means)])
    both = dct(rows, overwrite_x=True)[:, 1:] / (math.sqrt(2) * moments.n)
    slowest = both[:, :SLOWEST]
    q = slowest.shape[1]
    precisions, log_priors, patterns = _grid(q)
    totals = (slowest * slowest) @ precisions
    if totals[0, 0] * moments.n <= SLACK**2 * q or totals[1, 0] == 0:
        return None
    log_totals = np.log(totals)
    log_weights = log_priors - q / 2 * log_totals
    weights = _normalized(log_weights[0])
    centre = float(weights @ log_totals[0])
    doubt = math.sqrt(weights @ (log_totals[0] - centre) ** 2) / 2
    flat, se = math.sqrt(totals[0, 0] / q), math.sqrt(math.exp(centre) / q)

    # Regress the coefficients on each pattern's under each shape, with Zellner's unit-information
    # prior. Rising shapes are left out: under them an ordinary y_1 would look like a trend.
    explained = (slowest @ patterns).reshape(2, 1 + len(DECAYS), -1) ** 2
    explained /= totals[:, None, :_NOT_RISING]
    nulls = _normalized(log_weights[:, None, :_NOT_RISING])
    factors = np.vecdot((1 - q / (q + 1) * explained) ** (-q / 2), nulls)
    trend, transient = np.log(_BY_KIND @ factors.T / math.sqrt(q + 1))
    return Spectrum(both[0], flat, se, doubt, float(weights[0]), trend, transient)


def _normalized(log_weights: FloatArray) -> FloatArray:
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def falling_shape(c: float, q: int) -> FloatArray:
    """v_1..v_q when the autocorrelation decays as exp(-c t), with t in run lengths."""
    j = np.arange(1, q + 1)
    denominator = c**2 + (np.pi * j) ** 2
    ends = 1 - (-1.0) ** j * math.exp(-c)
    variance_of_mean = 2 / c + 2 * math.expm1(-c) / c**2
    return (2 * c / denominator - 4 * c**2 * ends / denominator**2) / variance_of_mean


def shape_grid(q: int) -> tuple[FloatArray, FloatArray]:
    """The flat, the falling and the rising shapes, and their prior weights."""
    j = np.arange(1, q + 1)
    falling = [(1 - f) * falling_shape(c, q) + f for f in FLOORS for c in LENGTHS]
    rising = [1 + (j / doubling) ** power for power in (2, 4) for doubling in DOUBLINGS]
    priors = [2, *np.repeat([4, 1, 1], len(LENGTHS)) / len(LENGTHS), *[1 / 8] * len(rising)]
    return np.array([np.ones(q), *falling, *rising]), np.array(priors) / sum(priors)


@cache
def _grid(q: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each shape's 1/v_j and log weight before the data, and the regressions' unit vectors."""
    shapes, priors = shape_grid(q)
    j = np.arange(1, q + 1)
    decays = [(1 - (-1.0) ** j * math.exp(-r)) / (r**2 + (np.pi * j) ** 2) for r in DECAYS]
    patterns = np.array([j % 2 / j**2, *decays])[:, None]
    weighted = patterns / shapes[:_NOT_RISING]
    weighted /= np.sqrt((weighted * patterns).sum(axis=2, keepdims=True))
    log_priors = np.log(priors) - np.log(shapes).sum(axis=1) / 2
    return (1 / shapes).T.copy(), log_priors, weighted.reshape(-1, q).T.copy()


def ranks(values: FloatArray) -> FloatArray:
    """Centred on 0. Values that are equal but for rounding share their mean rank.

    Ranks keep a queue's ordinary surges from looking like a trend, or from hiding one.
    """
    order = _order(values)
    ordered, result = values[order], np.empty(values.size)
    lowest, highest = float(ordered[0]), float(ordered[-1])
    slack = 1e-13 * (highest - lowest) + 4 * math.ulp(max(-lowest, highest))
    starts = np.ones(values.size + 1, bool)
    np.greater(ordered[1:] - ordered[:-1], slack, out=starts[1:-1])
    bounds = starts.nonzero()[0]
    result[order] = (bounds[1:] + bounds[:-1] - values.size).repeat(bounds[1:] - bounds[:-1])
    return result


def _order(values: FloatArray) -> np.ndarray:
    """As `argsort`, in a quarter of its time: sort integers whose last bits hold the position.

    The other bits resolve the values more finely than `ranks` tells them apart.
    """
    position_bits = values.size.bit_length()
    heights = values - values.min()
    levels = heights / (heights.max() or 1) * 2.0 ** (62 - position_bits)
    keys = (levels.astype(np.int64) << position_bits) + np.arange(values.size)
    keys.sort()
    return keys & (2**position_bits - 1)
