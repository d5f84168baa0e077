"""The runs to which the limits are fitted: what the rule sees of each, and its mean's error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from calibration import runs
from calibration.cells import CELLS
from calibration.families import FAMILIES, between, power_law, time_scales
from calibration.hard import HARD, slow_start, wandering
from calibration.sampling import Sampler, Table
from simci.methods.default import diagnosis, summaries, warmup
from simci.methods.default.blocks import Blocks
from simci.methods.default.spectrum import spectrum_of
from simci.methods.default.steadiness import why_unsteady

KINDS = [*(FAMILIES | HARD), wandering, runs.with_transient, None]
RUNS = 64  # of each process
SHORT = 300  # so few values cannot show a faint slow part


def table_of(sampler: Sampler) -> Table:
    parts, first = [], 0
    for rows, count in _COUNTS.items():
        part = sampler.table(rows, count, ["transient_odds", "transient_limit", "trend_limit"])
        parts.append(part | {"process": part["process"] + first})
        first += count
    table = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    unseen = is_of(table, time_scales, power_law, slow_start) & (table["n"] < SHORT)
    return {key: column[~unseen] for key, column in table.items()}


def is_of(table: Table, *kinds: Any) -> np.ndarray:
    return np.isin(table["family"], [*map(KINDS.index, kinds)])


def errors(rng: Generator) -> Iterator[dict[str, Any]]:
    drawn = runs.stationary(rng, RUNS)
    if rng.random() < 0.08:  # a transient that the test will often miss
        drawn = runs.with_transient(rng, drawn, between(rng, 0.7, 5))
        drawn = drawn._replace(family=runs.with_transient)
    return _rows(drawn)


def hard_errors(rng: Generator) -> Iterator[dict[str, Any]]:
    return _rows(runs.stationary(rng, RUNS, HARD, least=2))


def wandering_errors(rng: Generator) -> Iterator[dict[str, Any]]:
    return _rows(runs.stationary(rng, RUNS, {wandering: 100}, least=3))


def cell_errors(rng: Generator) -> Iterator[dict[str, Any]]:
    cell = int(rng.integers(len(CELLS)))
    _, process, n = CELLS[cell]
    return _rows(runs.of_process(rng, RUNS, process, n), cell)


_COUNTS = {cell_errors: 800, errors: 1200, hard_errors: 400, wandering_errors: 100}


def _rows(drawn: runs.Runs, cell: int = -1) -> Iterator[dict[str, Any]]:
    for x, truth in zip(drawn.values, drawn.truth, strict=True):
        blocks = Blocks.of(x)
        if cut := warmup.tested_blocks(blocks):
            blocks = blocks[cut:]
        moments = blocks.moments()
        spectrum = None if diagnosis.refusal(moments, 0.95) else spectrum_of(blocks)
        if spectrum is None or why_unsteady(blocks, spectrum):
            continue
        sd, (even, odd) = moments.variance**0.5, summaries.of_run(blocks, spectrum)
        yield {
            "family": KINDS.index(drawn.family),
            "cell": cell,
            "even": even,
            "odd": odd,
            "gap": (truth - moments.mean) / sd,
            "true_se": drawn.se / sd * (x.size / moments.n) ** 0.5,
            "true_effective_n": drawn.effective_n,
            "n": moments.n,
            "skewness": moments.skewness,
            "flat": spectrum.flat,
            "se": spectrum.se,
            "flatness": spectrum.flatness,
            "df": spectrum.df,
        }
