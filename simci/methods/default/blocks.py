"""A run of any length, boiled down in one pass to a few thousand blocks.

The default interval, its warm-up rule and its diagnosis read only this summary. That makes their
time linear in n and their memory constant.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from simci.results import FloatArray

MOST_BLOCKS = 4096
_LONG_RUN = 2**18  # from here on fewer and longer blocks are quicker, and lose nothing that matters
_TAIL_BLOCKS, _LONGEST_TAIL = 40, 2**16
_CACHED_VALUES = 49_152  # each slab stays in the processor's cache while it is read several times
_SHORT_ROW = 32
_LONG_ROW = 4096  # a longer dot product may wait on BLAS's threads

Finding = TypeVar("Finding")


class Moments(NamedTuple):
    n: int
    mean: float
    variance: float
    skewness: float
    lowest: float
    highest: float


def once(function: Callable[["Blocks"], Finding]) -> Callable[["Blocks"], Finding]:
    """Keep the result with the blocks, at which the warm-up rule and the interval look in turn."""

    @wraps(function)
    def remembering(blocks: "Blocks") -> Any:
        if function not in blocks.findings:
            blocks.findings[function] = function(blocks)
        return blocks.findings[function]

    return remembering


@dataclass(frozen=True, eq=False)
class Blocks:
    """A column for each block: count, mean, sums of squared and cubed deviations, min and max."""

    table: FloatArray
    tail: FloatArray = field(default_factory=lambda: np.empty(0))  # the run's last single values
    findings: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, x: FloatArray, size: int | None = None) -> Self:
        """Blocks of `size` values. The leftover values make a shorter first block."""
        if size is None:
            size = math.ceil(x.size / (MOST_BLOCKS if x.size < _LONG_RUN else MOST_BLOCKS // 4))
        tail = x[-max(_TAIL_BLOCKS * size, MOST_BLOCKS) :][-_LONGEST_TAIL:]
        if size == 1:
            table = np.zeros((6, x.size))
            table[0], table[1], table[4], table[5] = 1, x, x, x
            return cls(table, tail)
        leftover = x.size % size
        parts = [x[None, :leftover], x[leftover:].reshape(-1, size)]
        return cls(np.hstack([_describe(rows) for rows in parts if rows.size]), tail)

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, blocks: slice) -> Self:
        table = self.table[:, blocks]
        return self if table.shape == self.table.shape else type(self)(table, self.tail)

    @property
    def counts(self) -> FloatArray:
        return self.table[0]

    @property
    def means(self) -> FloatArray:
        return self.table[1]

    @property
    def lows(self) -> FloatArray:
        return self.table[4]

    @property
    def highs(self) -> FloatArray:
        return self.table[5]

    @property
    def n(self) -> int:
        return int(self.counts.sum())

    def reach(self, extreme: float) -> int:
        """How many blocks have `extreme` as their least or greatest value."""
        return int((self.table[4:] == extreme).any(axis=0).sum())

    def followed_by(self, later: "Blocks") -> Self:
        tail = np.append(self.tail, later.tail)[-_LONGEST_TAIL:]
        return type(self)(np.hstack([self.table, later.table]), tail)

    def minus(self, shifts: FloatArray) -> Self:
        """Each block's values, lowered by that block's shift."""
        table = self.table.copy()
        table[[1, 4, 5]] -= shifts
        return type(self)(table)

    def halved(self) -> Self:
        """Merge neighbours. The number of blocks must be even."""
        return replace(self, table=np.array(_merge(self.table.reshape(6, -1, 2))))

    @once
    def moments(self) -> Moments:
        n, mean, squares, cubes, lowest, highest = map(float, _merge(self.table))
        variance = squares / n
        spread = variance * math.sqrt(variance)
        return Moments(int(n), mean, variance, cubes / n / spread if spread else 0, lowest, highest)


@np.errstate(over="ignore", invalid="ignore")
def _describe(rows: FloatArray) -> FloatArray:
    """A block for each row, from the sums of its values' powers about a common origin."""
    # The powers would cancel if that origin lay far from the values. A transient is least likely
    # to move the last ones, and zero saves a subtraction if it lies near enough.
    last, size = rows[-1], rows.shape[1]
    origin = last[-1] if abs(last[-1]) >= 4 * (last.max() - last.min()) else 0.0
    table, step = np.empty((6, len(rows))), max(_CACHED_VALUES // size, 1)
    sum_up = _by_column if size < _SHORT_ROW else _by_row
    for first in range(0, len(rows), step):
        sum_up(rows[first : first + step], origin, table[1:, first : first + step])
    _, sums, second, third, lowest, highest = table
    shift = sums / size
    third -= shift * (3 * second - 2 * shift * sums)
    np.maximum(second - shift * sums, 0, out=second)
    table[1], table[0] = (origin + shift).clip(lowest, highest), size
    return table


def _by_row(slab: FloatArray, origin: float, out: FloatArray) -> None:
    """Fill `out` with each row's sums of three powers, and its least and greatest value."""
    size = slab.shape[1]
    starts = np.arange(0, slab.size, size)
    np.minimum.reduceat(slab.reshape(-1), starts, out=out[3])
    np.maximum.reduceat(slab.reshape(-1), starts, out=out[4])
    dot: Any = np.vecdot if size <= _LONG_ROW else partial(np.einsum, "...j,...j")
    gaps = slab - origin if origin else slab
    dot(gaps, np.ones(size), out=out[0])
    dot(gaps, gaps, out=out[1])
    dot(gaps, np.square(gaps), out=out[2])


def _by_column(slab: FloatArray, origin: float, out: FloatArray) -> None:
    """The same for short rows, along which NumPy's inner loop is slow."""
    columns = slab.T.copy()
    out[3], out[4] = columns.min(axis=0), columns.max(axis=0)
    gaps = columns - origin
    squares = np.square(gaps)
    out[0], out[1] = gaps.sum(axis=0), squares.sum(axis=0)
    out[2] = np.einsum("ij,ij->j", gaps, squares)


@np.errstate(over="ignore", invalid="ignore")
def _merge(table: FloatArray) -> tuple[FloatArray, ...]:
    """Pool the blocks along the last axis, moving each one's moments to the common mean."""
    counts, means, squares, _, lowest, highest = table
    n, _, within, own_cubes = table[:4].sum(axis=-1)
    mean = np.vecdot(counts, means) / n
    shift = means - mean[..., None]
    moved = counts * shift
    return (
        n,
        mean,
        within + np.vecdot(moved, shift),
        own_cubes + np.vecdot(moved * shift, shift) + 3 * np.vecdot(squares, shift),
        lowest.min(axis=-1),
        highest.max(axis=-1),
    )
