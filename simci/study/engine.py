"""Run seeded replications in chunks: here, on all cores, or on a Dask cluster.

A replication's random numbers depend only on the seed, its cell's key and its own number. So the
results are the same for any count of workers, after a resume, and when other cells are added.
"""

import hashlib
import json
import math
import os
import sys
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import loky
import numpy as np
from threadpoolctl import ThreadpoolController

from simci.checks import check_count
from simci.study.checkpoints import Checkpoints, Computed, Rows
from simci.study.own_code import fingerprint, pack
from simci.study.progress import progress_bar
from simci.study.workers import Finished, Jobs, cluster, on_pool

if TYPE_CHECKING:
    import pandas as pd

Task = Callable[[np.random.Generator], Mapping[str, Any] | Sequence[Mapping[str, Any]]]
Key = tuple[Any, ...]

_LARGEST_CHUNK = 250
_FEWEST_CHUNKS = 32
_SECONDS_BEFORE_WORKERS = 0.5  # a study shorter than this would only wait for them to start
_CALLS_IN_DOUBT = 8
_UNSEEDED = (
    "varies without using rng. Workers get copies of its own generator, so they may repeat the "
    "same runs and give wrong results: draw from rng, or seed from it"
)


@dataclass(frozen=True)
class Chunk:
    """Replications `start` to `stop` - 1 of one cell."""

    task: Task
    key: Key
    seed: int
    start: int
    stop: int
    stream: Key | None = None  # seeds the cell in place of its key: for common random numbers


def replicate(
    tasks: Mapping[Any, Task],
    replications: int,
    *,
    seed: int = 1,
    keys: Sequence[str] = ("process",),
    workers: int | None = None,
    scheduler: str | None = None,
    cache: str | Path | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Call each `task(rng)` `replications` times, and collect what it returns as rows.

    A task returns a dict of numbers, text and flags, or a list of such dicts. Its key in `tasks`
    is a value or a tuple, and fills the columns named by `keys`.

    `workers` counts processes (default: all cores), `scheduler` is a Dask scheduler's address,
    and `cache` is a folder in which finished chunks are kept, so that a stopped study resumes.
    Each defaults to the variable SIMCI_WORKERS, SIMCI_SCHEDULER or SIMCI_CACHE.
    """
    import pandas as pd  # here, so that workers start without it

    replications = check_count(replications, "replications", 1)
    chunks = split(_cells(tasks, keys, check_count(seed, "seed", 0), replications))
    done = {}
    with (
        Engine(workers, scheduler, cache) as engine,
        progress_bar(len(tasks) * replications, 0, progress) as advance,
    ):
        for i, rows in engine.run(chunks):
            if clash := [name for name in keys if any(name in row for row in rows)]:
                raise ValueError(f"a task returned {clash[0]!r}, which is one of keys; rename it")
            done[i] = rows
            advance(chunks[i].stop - chunks[i].start)
        engine.warn_of_unseeded()
    labels = [dict(zip(keys, chunk.key, strict=True)) for chunk in chunks]
    return pd.DataFrame([labels[i] | row for i in range(len(chunks)) for row in done[i]])


def _cells(
    tasks: Mapping[Hashable, Task], keys: Sequence[str], seed: int, replications: int
) -> list[Chunk]:
    if not isinstance(tasks, Mapping):
        raise ValueError('tasks must be a dict of named functions, such as {"queue": task}')
    if not tasks:
        raise ValueError("the study has no cells to run")
    cells = []
    for label, task in tasks.items():
        key = label if isinstance(label, tuple) else (label,)
        if len(key) != len(keys):
            raise ValueError(f"the cell {label!r} does not match the columns keys={list(keys)}")
        if " at 0x" in "".join(map(str, key)):  # its text seeds the cell, so it must not vary
            raise ValueError(f"name the cell {label!r} with text or numbers")
        cells.append(Chunk(task, key, seed, 0, replications))
    return cells


def split(cells: list[Chunk]) -> list[Chunk]:
    """Chunks enough to share out. Their bounds do not depend on the count of workers."""
    total = sum(cell.stop - cell.start for cell in cells)
    size = min(_LARGEST_CHUNK, math.ceil(total / _FEWEST_CHUNKS))
    return [
        replace(cell, start=start, stop=min(start + size, cell.stop))
        for cell in cells
        for start in range(cell.start, cell.stop, size)
    ]


class Engine(ExitStack):
    """Where one study's chunks are computed and kept. It may be asked for more, stage by stage."""

    def __init__(self, workers: int | None, scheduler: str | None, cache: str | Path | None):
        super().__init__()
        if workers is None and os.environ.get("SIMCI_WORKERS"):
            text = os.environ["SIMCI_WORKERS"].strip()
            workers = check_count(int(text) if text.isdecimal() else text, "SIMCI_WORKERS", 1)
        self.workers = None if workers is None else check_count(workers, "workers", 1)
        self.scheduler = os.environ.get("SIMCI_SCHEDULER") if scheduler is None else scheduler
        cache = os.environ.get("SIMCI_CACHE") if cache is None else cache
        self.store = Checkpoints(Path(cache).expanduser()) if cache else None
        self.unseeded: dict[Key, Unseeded] = {}
        self._digests: dict[Key, str] = {}
        self._packed: dict[Key, bytes] = {}
        self._streaks: Counter[Key] = Counter()
        self._seconds_here = 0.0

    def run(self, chunks: list[Chunk]) -> Iterator[tuple[int, Rows]]:
        """Yield each chunk's number and rows, in any order."""
        names = [self._name(chunk) for chunk in chunks] if self.store else []
        saved = [self.store.read(name) for name in names] if self.store else []
        found = {i: computed for i, computed in enumerate(saved) if computed is not None}
        pending = {i: chunk for i, chunk in enumerate(chunks) if i not in found}
        finished = self.enter_context(closing(self._finish(pending)))
        for i, (rows, streak) in chain(found.items(), finished):
            if self.store and i in pending:
                self.store.save(names[i], rows, streak)
            if streak:
                chunk = chunks[i]
                self.unseeded.setdefault(chunk.key, Unseeded(chunk)).add(chunk, rows, streak)
            yield i, rows

    def warn_of_unseeded(self) -> list[str]:
        """Warn, in the caller's process, of each task that has varied without using `rng`.

        Copies of a task's own generator agree with each other, so that it looks deterministic. In
        doubt, we call one copy several times in a row.
        """
        doubtful = [cell.trial for cell in self.unseeded.values() if cell.is_in_doubt]
        deque(self.run(doubtful), maxlen=0)
        varied = [key for key, cell in self.unseeded.items() if cell.varies and not cell.warned]
        texts = [f"({', '.join(map(str, key))}) {_UNSEEDED}" for key in varied]
        for key, text in zip(varied, texts, strict=True):
            self.unseeded[key].warned = True
            warnings.warn(text, stacklevel=3)
        return texts

    def _name(self, chunk: Chunk) -> str:
        if chunk.key not in self._digests:  # before the task has run, and perhaps changed its state
            cell = chunk.task, chunk.key, chunk.seed, chunk.stream
            self._digests[chunk.key] = fingerprint(cell)
        return f"{self._digests[chunk.key]}-{chunk.start}-{chunk.stop}"

    def _finish(self, chunks: dict[int, Chunk]) -> Finished:
        waiting = dict(chunks)
        for i, c in chunks.items():
            if not self._stays_here():
                break
            began = time.monotonic()
            rows, streak = _compute(c.task, c.key, c.seed, c.start, c.stop, c.stream)
            self._seconds_here += time.monotonic() - began
            self._streaks[c.key] += streak  # here, one chunk goes on where the last one stopped
            yield i, (rows, streak and self._streaks[c.key])
            del waiting[i]
        for c in waiting.values():
            if c.key not in self._packed:
                self._packed[c.key] = pack(partial(_compute, c.task, c.key, c.seed))
        if jobs := {
            i: (self._packed[c.key], (c.start, c.stop, c.stream)) for i, c in waiting.items()
        }:
            yield from self._elsewhere(jobs)

    def _stays_here(self) -> bool:
        if self.scheduler:
            return False
        if self.workers is None and self._seconds_here >= _SECONDS_BEFORE_WORKERS:
            self.workers = loky.cpu_count()
        return self.workers in (None, 1)

    @cached_property
    def _elsewhere(self) -> Callable[[Jobs], Finished]:
        if self.scheduler:
            return self.enter_context(cluster(self.scheduler))
        return partial(on_pool, workers=self.workers or 1)


@dataclass
class Unseeded:
    """What has been seen of a task that does not use `rng`: is it simply deterministic?"""

    first: Chunk
    outcomes: set[str] = field(default_factory=set)
    replications: int = 0
    streak: int = 0  # the most calls that one copy of the task has had
    warned: bool = False

    def add(self, chunk: Chunk, rows: Rows, streak: int) -> None:
        self.replications, self.streak = (
            max(self.replications, chunk.stop),
            max(self.streak, streak),
        )
        if not self.varies:
            each: dict[int, Rows] = {i: [] for i in range(chunk.start, chunk.stop)}
            for row in rows:
                each[row["replication"]].append(row | {"replication": 0})
            self.outcomes.update(map(json.dumps, each.values()))

    @property
    def varies(self) -> bool:
        return len(self.outcomes) > 1

    @property
    def trial(self) -> Chunk:
        return replace(self.first, start=0, stop=min(self.replications, _CALLS_IN_DOUBT))

    @property
    def is_in_doubt(self) -> bool:
        return not self.varies and self.streak < self.trial.stop


def _compute(
    task: Task, key: Key, seed: int, start: int, stop: int, stream: Key | None = None
) -> Computed:
    digest = hashlib.sha256("\0".join(map(str, key if stream is None else stream)).encode())
    cell = int.from_bytes(digest.digest()[:8])
    rows, is_unseeded = [], False
    # Threaded sums round differently, and the cores are busy with other chunks anyway.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        for replication in range(start, stop):
            child = np.random.SeedSequence(seed, spawn_key=(cell, replication))
            rng = np.random.default_rng(child)
            fresh = rng.bit_generator.state if replication == start else None
            try:
                outcome = _as_rows(task(rng))
            except Exception as error:
                where = ", ".join(map(str, key))
                error.add_note(f"in replication {replication} of ({where}), with seed {seed}")
                raise
            if fresh:
                is_unseeded = rng.bit_generator.state == fresh and not child.n_children_spawned
            rows += [{"replication": replication, **row} for row in outcome]
    return rows, (stop - start if is_unseeded else 0)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes longer than a fast model's chunk, so look again only after an import."""
    return ThreadpoolController()


def _as_rows(outcome: Any) -> Rows:
    is_several = isinstance(outcome, Iterable) and not isinstance(outcome, Mapping)
    rows = list(outcome) if is_several else [outcome]
    if not all(isinstance(row, Mapping) for row in rows):
        raise ValueError(f"a task must return a dict or a list of dicts, got {outcome!r:.60}")
    return [{name: _plain(name, value) for name, value in row.items()} for row in rows]


def _plain(name: str, value: Any) -> Any:
    """Rows hold only what a checkpoint returns unchanged."""
    if not isinstance(name, str):
        raise ValueError(f"a task named a column {name!r}; use text")
    if name == "replication":
        raise ValueError("a task returned 'replication', which the study numbers itself; rename it")
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, float | int | str):
        return value
    raise ValueError(f"a task returned a {type(value).__name__} as {name!r}; use numbers or text")
