"""A run of any length, boiled down in one pass to a few thousand blocks.

The default interval, its warm-up rule and its diagnosis read only this summary. That makes their
time linear in n and their memory constant.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from simci.results import FloatArray

MOST_BLOCKS = 4096
_LONG_RUN = 2**18  # from here on fewer and longer blocks are quicker, and lose nothing that matters
_TAIL_BLOCKS, _LONGEST_TAIL = 40, 2**16
_CACHED_VALUES = 32_768  # each slab stays in the processor's cache while it is read several times
_SHORT_ROW = 32
_LONG_ROW = 4096  # a longer dot product may wait on BLAS's threads


class Moments(NamedTuple):
    n: int
    mean: float
    variance: float
    skewness: float
    lowest: float
    highest: float


@dataclass(frozen=True, eq=False)
class Blocks:
    """A column for each block: count, mean, sums of squared and cubed deviations, min and max."""

    table: FloatArray
    tail: FloatArray = field(default_factory=lambda: np.empty(0))  # the run's last single values

    @classmethod
    def of(cls, x: FloatArray, size: int | None = None) -> Self:
        """Blocks of `size` values. The leftover values make a shorter first block."""
        if size is None:
            size = math.ceil(x.size / (MOST_BLOCKS if x.size < _LONG_RUN else MOST_BLOCKS // 4))
        tail = x[-max(_TAIL_BLOCKS * size, MOST_BLOCKS) :][-_LONGEST_TAIL:].copy()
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
        return replace(self, table=self.table[:, blocks])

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

    def moments(self) -> Moments:
        return self._moments

    @cached_property
    def _moments(self) -> Moments:
        n, mean, squares, cubes, lowest, highest = map(float, _merge(self.table))
        variance = squares / n
        spread = variance * math.sqrt(variance)
        return Moments(int(n), mean, variance, cubes / n / spread if spread else 0, lowest, highest)


@np.errstate(over="ignore", invalid="ignore")
def _describe(rows: FloatArray) -> FloatArray:
    """The quickest spelling of each step."""
    count, size = rows.shape
    step = min(max(_CACHED_VALUES // size, 1), count)
    table, starts = np.empty((6, count)), np.arange(0, step * size, size)
    # NumPy's inner loop follows the memory, and it is slow if that runs along a short row.
    by_column = size < _SHORT_ROW
    buffers = np.empty((2, size, step)).mT if by_column else np.empty((2, step, size))
    dot: Any = np.vecdot if _SHORT_ROW <= size <= _LONG_ROW else partial(np.einsum, "ij,ij->i")
    total: Any = partial(np.einsum, "ij->i")
    if _SHORT_ROW <= size <= _LONG_ROW:
        total = partial(np.vecdot, np.ones(size))
    for first in range(0, count, step):
        slab, out = rows[first : first + step], table[:, first : first + step]
        gaps, squares = buffers[:, : len(slab)]
        if by_column:
            slab = np.asfortranarray(slab)
            out[4], out[5] = slab.min(axis=1), slab.max(axis=1)
        else:
            np.minimum.reduceat(slab.reshape(-1), starts[: len(slab)], out=out[4])
            np.maximum.reduceat(slab.reshape(-1), starts[: len(slab)], out=out[5])
        # Powers are taken about a value close by, and one that a transient is least likely to move.
        out[0] = origin = slab[-1, -1]
        np.square(np.subtract(slab, origin, out=gaps), out=squares)
        total(gaps, out=out[1])
        total(squares, out=out[2])
        dot(gaps, squares, out=out[3])
    origins, sums, second, third, lowest, highest = table
    shift = sums / size
    third -= shift * (3 * second - 2 * shift * sums)
    np.maximum(second - shift * sums, 0, out=second)
    table[1], table[0] = (origins + shift).clip(lowest, highest), size
    return table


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
