"""A user's model, run on the engine stage by stage for a procedure that decides when to stop."""

import math
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from simci.checks import check_count
from simci.study.engine import Chunk, Engine, split
from simci.study.progress import progress_bar

# So many runs miss an event of 1 in 20 less than once in 150 times.
FEWEST_RUNS = 100
# A result that has not varied in this many runs does so in under 1% of them, at 95% confidence.
PATIENCE = 300


@dataclass
class Stages:
    engine: Engine
    advance: Callable[..., None]
    seed: int
    warnings: list[str] = field(default_factory=list)

    def run(
        self, cells: Sequence[Chunk], start: int, stop: int, expected: float
    ) -> list[list[dict[str, Any]]]:
        """Each cell's results for runs `start` to `stop` - 1, out of about `expected` in all."""
        chunks = split([replace(cell, start=start, stop=stop) for cell in cells])
        found: dict[Any, list[dict[str, Any]]] = {cell.key: [{}] * (stop - start) for cell in cells}
        for i, rows in self.engine.run(chunks):
            for row in rows:
                found[chunks[i].key][row.pop("replication") - start] = row
            self.advance(len(rows), math.ceil(expected))
        self.warnings += self.engine.warn_of_unseeded()
        return list(found.values())

    def is_deterministic(self, cell: Chunk) -> bool:
        seen = self.engine.unseeded.get(cell.key)
        return seen is not None and not seen.varies


@contextmanager
def stages(
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    cache: str | Path | None,
    progress: bool,
) -> Iterator[Stages]:
    """Without a seed we draw one, and keep no chunks: no later call could find them."""
    if seed is None and cache:
        raise ValueError(
            "give a seed too: without one, a stopped study cannot resume from its cache"
        )
    cache = "" if seed is None else cache
    seed = secrets.randbits(32) if seed is None else check_count(seed, "seed", 0)
    with Engine(workers, scheduler, cache) as engine, progress_bar(1, 0, progress) as advance:
        yield Stages(engine, advance, seed)


def as_figure(value: Any, name: str = "") -> float:
    """One finite number that the model returned."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not (isinstance(value, Real | np.bool_) and math.isfinite(value)):
        what = f"as {name!r}" if name else "as its result"
        hint = (
            "; return one measure, or its mean"
            if isinstance(value, Mapping | Sequence | np.ndarray)
            else ""
        )
        raise ValueError(f"simulate must give a finite number {what}, got {value!r:.60}{hint}")
    return float(value)
