"""Tables of simulated runs, made in seeded chunks on several cores, and resumable."""

import hashlib
import multiprocessing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from tqdm import tqdm

import simci
from simci.methods.default import fitted

Table = dict[str, np.ndarray]
Rows = Callable[[Generator], Iterable[dict[str, Any]]]
"""Draws one process, and gives a row for each of its runs."""

CHUNK = 100


@dataclass(frozen=True)
class Sampler:
    seed: int
    workers: int
    cache: Path | None = None

    def table(self, rows: Rows, processes: int, needs: Iterable[str] = ()) -> Table:
        """An array for each key of the rows. `needs` names the constants that the rows rest on."""
        chunks = range(processes // CHUNK)
        version = _digest(_code() + repr([fitted.stored()[name] for name in needs]))
        jobs = [(rows, chunk, f"{rows.__name__}-{self.seed}-{version:x}") for chunk in chunks]
        # New workers read the constants that have been fitted so far.
        with multiprocessing.get_context("spawn").Pool(self.workers) as pool:
            made = pool.imap(self._chunk, jobs)
            parts = list(tqdm(made, rows.__name__, len(jobs), leave=False, disable=None))
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def _chunk(self, job: tuple[Rows, int, str]) -> Table:
        rows, chunk, name = job
        file = self.cache / f"{name}-{chunk}.npz" if self.cache else None
        if file and file.exists():
            return dict(np.load(file))
        made = [
            row | {"process": process}
            for process in range(chunk * CHUNK, (chunk + 1) * CHUNK)
            for row in rows(np.random.default_rng([self.seed, _digest(rows.__name__), process]))
        ]
        table = {key: np.array([row[key] for row in made], np.float32) for key in made[0]}
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            np.savez(file.with_suffix(".part.npz"), **table)
            file.with_suffix(".part.npz").replace(file)
        return table


def _code() -> str:
    """All the source on which a table may rest, so that no change to it meets a stale cache."""
    folders = Path(__file__).parent, Path(simci.__file__).parent
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return "".join(file.read_text("utf-8") for file in files)


def _digest(text: str) -> int:
    return int(hashlib.sha256(text.encode()).hexdigest()[:8], 16)
