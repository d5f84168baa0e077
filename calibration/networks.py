"""Small networks, fitted by gradient descent with JAX, and stored as plain lists."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from simci.methods.default.fitted import Layers


def started(rng: Generator, *sizes: int) -> Layers:
    """Random weights, with the last layer near zero so that a correction starts as none."""
    scales = [1.0] * (len(sizes) - 2) + [0.05]
    return [
        (np.float32(rng.normal(0, scale / a**0.5, (a, b))), np.zeros(b, np.float32))
        for (a, b), scale in zip(pairwise(sizes), scales, strict=True)
    ]


def optimiser(steps: int, decay: float = 0.01, rate: float = 0.01) -> Any:
    import optax

    schedule = optax.warmup_cosine_decay_schedule(0, rate, steps // 30, steps, rate / 100)
    return optax.chain(optax.clip_by_global_norm(1), optax.adamw(schedule, weight_decay=decay))


def stored(layers: Layers, centre: np.ndarray, scale: np.ndarray) -> dict[str, list[Any]]:
    """The network on raw inputs, where it was fitted on (inputs - centre) / scale."""
    (weights, offsets), *rest = [tuple(np.array(part, float) for part in pair) for pair in layers]
    pairs = [(weights / scale[:, None], offsets - centre / scale @ weights), *rest]
    return {
        "weights": [shortened(weights) for weights, _ in pairs],
        "offsets": [shortened(offsets) for _, offsets in pairs],
    }


def averaged(members: list[dict[str, list[Any]]]) -> dict[str, list[Any]]:
    """The mean of stored networks with one hidden layer, as one with all their hidden units."""
    inner, outer = zip(*(member["weights"] for member in members), strict=True)
    hidden, last = zip(*(member["offsets"] for member in members), strict=True)
    return {
        "weights": [shortened(np.hstack(inner)), shortened(np.vstack(outer) / len(members))],
        "offsets": [shortened(np.concatenate(hidden)), shortened(np.mean(last, axis=0))],
    }


def shortened(values: Any) -> Any:
    """Five significant digits."""
    return [*map(shortened, values)] if np.ndim(values) else float(f"{values:.5g}")
