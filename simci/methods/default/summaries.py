"""What the two fitted rules see of a run. No summary depends on the data's origin or unit."""

import math
from functools import lru_cache

import numpy as np

from simci.methods.default.blocks import Blocks
from simci.methods.default.spectrum import Spectrum
from simci.methods.rounding import SLACK
from simci.results import FloatArray

BANDS = np.array([0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 1024])
BATCHES = (8, 32, 128, 512)
NEAR = 0.3  # to an extreme, in standard deviations
LENGTHS = 2  # the first summaries of a run, which grow with its length


def of_run(blocks: Blocks, spectrum: Spectrum) -> tuple[FloatArray, FloatArray]:
    """The summaries that stay the same when the data are negated, and those that change sign."""
    moments, count = blocks.moments(), len(blocks)
    sd, skew = math.sqrt(moments.variance), math.asinh(moments.skewness)
    z = (blocks.means - moments.mean) / sd
    up = math.log(max((moments.highest - moments.mean) / sd, SLACK))
    down = math.log(max((moments.mean - moments.lowest) / sd, SLACK))
    at_floor = np.count_nonzero(blocks.lows == moments.lowest)
    at_ceiling = np.count_nonzero(blocks.highs == moments.highest)
    # Times in the system only come near their floor, where waits touch theirs.
    floor = math.sqrt(np.exp((moments.lowest - blocks.lows) / (NEAR * sd)).sum() / count)
    ceiling = math.sqrt(np.exp((blocks.highs - moments.highest) / (NEAR * sd)).sum() / count)
    walls = math.tanh((at_floor - 1) / 3) - math.tanh((at_ceiling - 1) / 3)
    even = [-2 * math.log(spectrum.se), math.log(moments.n), math.log(spectrum.se / spectrum.flat)]
    even += [spectrum.doubt, math.log(spectrum.flatness + 1e-4), up + down, floor + ceiling]
    even += [*map(math.asinh, [spectrum.trend[0], *spectrum.transient.tolist()]), abs(skew)]
    odd = [skew, up - down, floor - ceiling, walls, float(np.tanh(2 * z).sum()) / count]
    shape = _shape_of_batches(z, spectrum.se)
    return np.concatenate([even, _bands(spectrum), shape[3]]), np.concatenate([odd, *shape[:3]])


def _bands(spectrum: Spectrum) -> FloatArray:
    """The log power in each band of cosine coefficients."""
    starts, sizes, filled = _band_layout(spectrum.y.size)
    power = np.square(spectrum.y / spectrum.se) + 1e-4
    return np.log(np.add.reduceat(power, starts) / sizes)[filled]


@lru_cache(maxsize=16)
def _band_layout(count: int) -> tuple[np.ndarray, ...]:
    """A short run lacks the fastest bands, and repeats its last in their place."""
    starts = BANDS[: np.searchsorted(BANDS, max(0.8 * count, 5))]
    return starts, np.diff(starts, append=count), np.arange(BANDS.size).clip(max=starts.size - 1)


def _shape_of_batches(z: FloatArray, se: float) -> FloatArray:
    """Cut the run into batches, in a column for each count of them. The rows are their means'
    skewness, how much wilder they are when high, their steps' skewness, and their kurtosis.
    """
    edges, widths, averaging, inside = _batch_layout(z.size)
    sums = np.zeros(z.size + 1)
    z.cumsum(out=sums[1:])
    ends = sums[edges]
    means = (ends[1] - ends[0]) / widths
    steps = np.zeros(means.size)
    np.subtract(means[1:], means[:-1], out=steps[1:], where=inside)
    squares, jumps = means * means, steps * steps
    powers = [squares * means, jumps * (means - steps / 2), jumps * steps, squares * squares]
    moments = np.array([squares, jumps, *powers]) @ averaging
    spread, rough = moments[:2] + 1e-3 * se**2
    root = np.sqrt(spread)
    return np.arcsinh(moments[2:] / [spread * root, rough * root, rough**1.5, spread * spread])


@lru_cache(maxsize=16)
def _batch_layout(count: int) -> tuple[np.ndarray, ...]:
    """All the batches of every size lie end to end, so that each step above is one call."""
    parts = [min(m, count) for m in BATCHES]
    cuts = [np.arange(m + 1) * count // m for m in parts]
    edges = np.hstack([[c[:-1], c[1:]] for c in cuts])
    column = np.arange(len(parts)).repeat(parts)
    averaging = (column[:, None] == np.arange(len(parts))) / parts
    return edges, edges[1] - edges[0] + 0.0, averaging, column[1:] == column[:-1]


def of_start(blocks: Blocks, spectrum: Spectrum) -> FloatArray | None:
    """How the run opens, beside its second half. None if that half is constant."""
    means, count = blocks.means, len(blocks)
    late = means[count // 2 :]
    gaps = means - late.sum() / late.size
    late = gaps[count // 2 :]
    above, below = float(late.max()), -float(late.min())
    if above + below <= 1e-9 * math.sqrt(blocks.moments().variance):
        return None
    reach, sd, sums = max(above, below), math.sqrt(late @ late / late.size), gaps.cumsum()
    first, *opening = (float(sums[k - 1]) / k for k in (1, -(-count // 32), count // 8, count // 4))
    last = float(sums[-1] - sums[-1 - count // 4]) / (count // 4)
    steps = late[1:] - late[:-1]
    # In order: the odds; how far out the opening lies; whether the last quarter goes on as a trend
    # would; whether the opening is on the side of the usual surges; the tails; the roughness.
    return np.array(
        [
            *map(math.asinh, [*spectrum.trend.tolist(), *spectrum.transient.tolist()]),
            *(math.log(abs(gap) / reach + 0.05) for gap in (first, *opening[:2])),
            opening[2] * last / (opening[2] ** 2 + last**2 + sd**2),
            math.tanh(opening[0] / sd) * (above - below) / (above + below),
            math.log(reach / sd),
            math.log(steps @ steps / sd**2 + 0.1),
            math.log(count),
        ]
    )
