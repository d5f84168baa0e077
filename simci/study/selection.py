"""Choose the best of several designs, with as few runs as the evidence allows.

This is the fully sequential procedure of Kim and Nelson (2001). For each pair of designs, the sum
of their differences walks inside a triangle, and the worse design is out once the walk leaves it.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from simci import checks
from simci.estimate.between import skewed_quantile
from simci.results import FloatArray, Selection
from simci.study.engine import Chunk
from simci.study.stages import FEWEST_RUNS, PATIENCE, as_figure, stages


def select(
    simulate: Callable[[Any, np.random.Generator], float],
    designs: Iterable[Any] | Mapping[Any, Any],
    tolerance: float,
    level: float = 0.95,
    *,
    smallest: bool = True,
    seed: int | None = None,
    paired: bool = True,
    max_runs: int = 100_000,
    min_runs: int = FEWEST_RUNS,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: str | Path | None = None,
    progress: bool = True,
) -> Selection:
    """Call `simulate(design, rng)` until one design is left.

    `tolerance` is the least difference in the mean that matters: if the best design leads the rest
    by that much, it wins with probability `level`.

    `designs` is a list, or a dict of name: design. With `paired`, every design's i-th run gets the
    same random numbers. Each design has from `min_runs` to `max_runs` runs. `workers` to `progress`
    are as in `study.replicate`.
    """
    if not callable(simulate):
        raise ValueError(
            "simulate must be a function of (design, rng); for results in hand, use simci.best"
        )
    level, (labels, names, values) = checks.check_share(level), _named(designs)
    if not (isinstance(tolerance, Real) and 0 < tolerance < np.inf):
        raise ValueError(
            f"tolerance must be a positive number, in the result's unit, got {tolerance!r}"
        )
    max_runs = checks.check_count(max_runs, "max_runs", 2)
    first = min(checks.check_count(min_runs, "min_runs", 2), max_runs)
    h2, sign = triangle_constant(len(values), first, level), 1 if smallest else -1
    risk = _risk(len(values), level)
    figures: list[list[float]] = [[] for _ in values]
    alive, count, stop = list(range(len(values))), 0, first
    expected = len(values) * first
    with stages(seed, workers, scheduler, cache, progress) as study:
        cells = [
            Chunk(
                partial(_figure, simulate, value),
                (f"design {i + 1}", _text(name)),
                study.seed,
                0,
                0,
                () if paired else (i,),
            )
            for i, (name, value) in enumerate(zip(names, values, strict=True))
        ]
        while len(alive) > 1 and count < stop:
            found = study.run([cells[i] for i in alive], count, stop, expected)
            for i, rows in zip(alive, found, strict=True):
                figures[i] += [row["value"] for row in rows]
            table = sign * np.array([figures[i] for i in alive]) / tolerance
            patience = 0 if all(study.is_deterministic(cells[i]) for i in alive) else PATIENCE
            stays, ends = _screen(table, first, h2, risk, patience)
            out = [i for i, kept in zip(alive, stays, strict=True) if not kept]
            alive = [i for i in alive if i not in out]
            # Looking less often than after every run only makes a wrong elimination rarer.
            count, stop = stop, min(stop + max(stop // 10, 2), max_runs)
            left = np.clip(ends[stays], stop, max_runs) - count
            expected = sum(map(len, figures)) + int(left.sum())
    alive.sort(key=lambda i: sign * np.mean(figures[i]))
    reason = ""
    if len(alive) > 1:
        reason = f"{len(alive)} designs are left at max_runs; raise it, or the tolerance"
    return Selection(
        labels[alive[0]],
        {name: len(own) for name, own in zip(names, figures, strict=True)},
        len(alive) == 1,
        [labels[i] for i in alive],
        float(tolerance),
        level,
        study.seed,
        {name: np.array(own) for name, own in zip(names, figures, strict=True)},
        reason,
        tuple(study.warnings),
    )


def triangle_constant(designs: int, first: int, level: float) -> float:
    """Kim and Nelson's h², for variances from `first` runs. It allows for any correlation."""
    return float((first - 1) * ((2 * _risk(designs, level)) ** (-2 / (first - 1)) - 1))


def _risk(designs: int, level: float) -> float:
    """The chance that any one rival may have of putting the best design out."""
    return min((1 - level) / (designs - 1), 0.5)


def _screen(
    table: FloatArray, first: int, h2: float, risk: float, patience: int
) -> tuple[np.ndarray, FloatArray]:
    """Which rows stay in the race for the smallest mean, in units of the tolerance.

    Also about how many runs each will last.
    """
    count = table.shape[1]
    gaps = table.mean(axis=1)[:, None] - table.mean(axis=1)
    # The paper keeps the first stage's variances. Skewed output tends to hide its own at first, so
    # we let a later and larger one widen the triangle.
    variances = np.maximum(_pair_variances(table[:, :first]), _pair_variances(table))
    # A design looks worse than it is until the long tail that favours it has shown. So on that
    # side the error is stretched, as an interval's limit would be.
    t = max(float(stdtrit(count - 1, 1 - risk)), 1)
    stretch = np.vectorize(skewed_quantile)(t, -_pair_skews(table), count - 1) / t
    margins = np.maximum(h2 * variances * stretch**2 / count - 1, 0) / 2
    is_flat = np.ptp(table, axis=1) == 0
    earlier = np.tri(len(table), k=-1, dtype=bool)
    unseen = (variances == 0) & ((gaps == 0) | (is_flat[:, None] & is_flat)) & (earlier | earlier.T)
    loses = (gaps > margins) | ((gaps == 0) & (margins == 0) & earlier)
    if count < patience:  # they may differ only in a rare event
        loses &= ~unseen
    leader = gaps[:, 0].argmin()
    ends = h2 * variances[:, leader] / (1 + 2 * gaps[:, leader].clip(min=0))
    ends[leader] = ends.max()
    return ~loses.any(axis=1), ends


def _pair_variances(table: FloatArray) -> FloatArray:
    """The variance of each row less each other. From covariances, it would cancel when paired."""
    return np.array([(table - row).var(axis=1, ddof=1) for row in table])


def _pair_skews(table: FloatArray) -> FloatArray:
    """The skewness of the mean of each row less each other one."""
    count, centred = table.shape[1], table - table.mean(axis=1, keepdims=True)
    skews = np.zeros((len(table), len(table)))
    for row, own in zip(skews, centred, strict=True):
        gaps = own - centred
        squares = gaps * gaps
        scale = squares.sum(axis=1) ** 1.5
        np.divide((squares * gaps).sum(axis=1), scale, out=row, where=scale > 0)
    return skews * (np.sqrt(count * (count - 1)) / (count - 2) if count > 2 else 0)


def _figure(
    simulate: Callable[..., Any], design: Any, rng: np.random.Generator
) -> dict[str, float]:
    return {"value": as_figure(simulate(design, rng))}


def _named(designs: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """What to report as the winner, the keys of `runs`, and what `simulate` is given."""
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise ValueError("designs must be a list, or a dict of name: design")
    labels = list(designs)
    values = list(designs.values()) if isinstance(designs, Mapping) else labels
    names = [label if _can_be_key(label) else _text(label) for label in labels]
    if len(names) < 2:
        raise ValueError("a choice needs at least two designs")
    if len(set(names)) < len(names):
        raise ValueError("two designs look the same; pass them as a dict of name: design")
    return labels, names, values


def _can_be_key(label: Any) -> bool:
    try:
        return isinstance(hash(label), int)
    except TypeError:
        return False


def _text(name: Any) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(name))
