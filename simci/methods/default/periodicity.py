"""Find a cycle that nobody mentioned, as sharp lines in the periodogram, and take it out.

A cycle adds nothing to the error of a mean over whole periods, but it swells the cosine
coefficients from which that error is estimated.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.special import fdtri

from simci.methods.default.blocks import MOST_BLOCKS, Blocks, once
from simci.methods.rounding import SLACK
from simci.results import FloatArray

FEWEST_PERIODS, FEWEST_WEEKS, MOST_LINES = 8, 2.9, 40
# A line has this many times its neighbours' power, which noise has in under one run in a hundred.
SHARPNESS = 22
_NEIGHBOURS, _OWN = 28, 3  # on each side, in half steps of the Fourier frequencies


@dataclass(frozen=True, eq=False)
class Cycle:
    period: float  # in values
    main_period: float  # of the strongest line, such as the day within a week
    rest: Blocks  # the run without it
    repeats: list[float]  # of each line that was taken out, in the whole run

    def inflation(self, q: int) -> float:
        """The factor on a standard error from q coefficients, of which each line emptied two."""
        emptied = 2 * len({round(count) for count in self.repeats if 2 * count <= q})
        return math.sqrt(q / max(q - emptied, q / 4))


class _Line(NamedTuple):
    repeats: float
    values: FloatArray


def without_cycle(blocks: Blocks) -> Blocks:
    cycle = cycle_of(blocks)
    return cycle.rest if cycle else blocks


@once
def cycle_of(blocks: Blocks) -> Cycle | None:
    x = blocks.means - blocks.moments().mean
    if _sharpest_peak(x) is None:
        return None
    # Each block's middle, with the run's middle at 0 and the length of a full block at 1/count.
    span = len(blocks) * blocks.counts.max()
    t = (blocks.counts.cumsum() - blocks.counts / 2 - blocks.n / 2) / span
    lines = _lines(x, t)
    repeats = _fundamental(lines)
    if week := _week(x, t, lines, repeats):
        lines, repeats = week, repeats / 7
    period = _period_in_tail(blocks) or _period(span, repeats)
    pattern = np.sum([line.values for line in lines], axis=0)
    main_period = span / _strongest(lines).repeats
    return Cycle(period, main_period, blocks.minus(pattern), [line.repeats for line in lines])


def _sharpest_peak(x: FloatArray) -> float | None:
    """How often the line that matters most repeats in the run. Slow lines matter more."""
    if x.size < 4 * FEWEST_PERIODS:
        return None
    size, near, far, counts = _windows(x.size)
    power = np.square(np.abs(rfft(x, size)))
    if (greatest := power.max()) == 0:
        return None
    logs = np.log(power / greatest + SLACK**2)
    sums = logs.cumsum()
    around = (sums[far[1]] - sums[far[0]] - sums[near[1]] + sums[near[0]]) / counts
    # The geometric mean is robust to other lines, and lies Euler's constant below the mean.
    first = logs.size - counts.size
    sharp = first + np.flatnonzero(logs[first:] - around > math.log(SHARPNESS) + np.euler_gamma)
    if sharp.size == 0:
        return None
    return float(sharp[np.argmax(power[sharp] / sharp)] * x.size / size)


@lru_cache(maxsize=16)
def _windows(count: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The padded length, and each frequency's own stretch, its whole window and its neighbours."""
    size = next_fast_len(2 * count, real=True)
    centres = np.arange(int(FEWEST_PERIODS * size / count), size // 2 + 1)
    reach = np.minimum(_NEIGHBOURS, centres - 1)
    near = np.array([centres - _OWN - 1, centres + _OWN]).clip(max=size // 2)
    far = np.array([centres - reach - 1, centres + reach]).clip(max=size // 2)
    return size, near, far, far[1] - far[0] - near[1] + near[0]


def _lines(x: FloatArray, t: FloatArray) -> list[_Line]:
    """Fit a sinusoid at the sharpest peak, subtract it, and look again."""
    lines: list[_Line] = []
    negligible = 1e-6 * x.std()
    while len(lines) < MOST_LINES and x.std() > negligible:
        if (repeats := _sharpest_peak(x)) is None:
            break
        for _ in range(2):  # Gauss and Newton's steps: t times a sinusoid is its slope in frequency
            pair = _sinusoids([repeats], t)
            a, b, c, d = _coefficients(np.vstack([pair, pair * t]), x)
            repeats += float(np.clip((b * c - a * d) / (a * a + b * b) / math.tau, -0.25, 0.25))
        pair = _sinusoids([repeats], t)
        lines.append(_Line(repeats, _coefficients(pair, x) @ pair))
        x = x - lines[-1].values
        x -= x.mean()
    return lines


def _sinusoids(repeats: list[float], t: FloatArray) -> FloatArray:
    angles = math.tau * np.outer(repeats, t)
    return np.vstack([np.cos(angles), np.sin(angles)])


def _coefficients(rows: FloatArray, x: FloatArray) -> FloatArray:
    """Least squares, with an intercept that is not returned."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.lstsq(centred @ centred.T, centred @ x, rcond=1e-6)[0], float)


def _strongest(lines: list[_Line]) -> _Line:
    return max(lines, key=lambda line: line.values.std())


def _fundamental(lines: list[_Line]) -> float:
    """The repeats of the slowest sizeable line of which the strongest is a harmonic."""
    strongest, harmonic = _strongest(lines), 1
    for line in lines:
        multiple = max(round(strongest.repeats / line.repeats), 1)
        is_sizeable = line.values.std() > 0.1 * strongest.values.std()
        if is_sizeable and abs(strongest.repeats / multiple - line.repeats) < 0.25:
            harmonic = max(harmonic, multiple)
    return strongest.repeats / harmonic


def _week(x: FloatArray, t: FloatArray, lines: list[_Line], days: float) -> list[_Line]:
    """All the lines, if the days differ by the day of the week; else none.

    A few weeks make no sharp line. But their frequencies are known, so an F test can find them.
    """
    if not FEWEST_WEEKS <= days / 7 < 2 * FEWEST_PERIODS:
        return []
    kept = [line for line in lines if line.repeats > days - 0.5]
    x = x - np.sum([line.values for line in kept], axis=0)
    for harmonic in range(1, 7):
        pair = _sinusoids([harmonic * days / 7], t)
        kept.append(_Line(harmonic * days / 7, _coefficients(pair, x) @ pair))
        x = x - kept[-1].values
    explained = x.size * np.sum([line.values for line in kept[-6:-3]], axis=0).var()
    slow = rfft(x)[1 : int(days / 2) + 1]
    left, df = 2 * np.sum(np.abs(slow) ** 2) / x.size, 2 * slow.size - 6
    return kept if explained / 6 > fdtri(6, df, 0.999) * left / df else []


def _period_in_tail(blocks: Blocks) -> float | None:
    """Block means give a short cycle a false period (aliasing). Shorter blocks show the true."""
    size, tail = blocks.counts.max(), blocks.tail
    if tail.size == 0 or size <= math.ceil(tail.size / MOST_BLOCKS):
        return None
    cycle = cycle_of(Blocks.of(tail))
    return cycle.period if cycle and cycle.main_period < 4 * size else None


def _period(span: float, repeats: float) -> float:
    """A whole number, if the run cannot tell it from one."""
    period = float(span / repeats)
    return float(round(period)) if abs(span / round(period) - repeats) < 0.15 else period
