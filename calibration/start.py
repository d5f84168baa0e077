"""The tests for a transient and for a trend."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from calibration import networks, runs
from calibration.families import between
from calibration.sampling import Sampler, Table
from simci.methods.default import warmup
from simci.methods.default.blocks import Blocks
from simci.methods.default.fitted import network
from simci.methods.default.spectrum import spectrum_of

# What we ask of the tests, as shares of stationary runs.
FALSE_CUTS, FALSE_TRENDS = 0.01, 0.0006
HIDDEN, STEPS, BATCH = 12, 6000, 2048
STATIONARY, TRANSIENT, TRENDING = range(3)


def openings(rng: Generator) -> Iterator[dict[str, Any]]:
    """Runs of one process, as they are and spoilt. A trend is no transient: it must be refused."""
    plain = runs.stationary(rng, 20)
    some = [plain._replace(values=plain.values[i : i + 1]) for i in range(7)]
    spoilt = [runs.with_transient(rng, one, _bias(rng)).values[0] for one in some[:6]]
    groups = [(STATIONARY, plain.values), (TRANSIENT, spoilt)]
    groups.append((TRENDING, runs.with_trend(rng, some[6])))
    if rng.random() < 0.2:
        groups.append((TRANSIENT, runs.backlogs(rng, 3, overloaded=False)))
        groups.append((TRENDING, runs.backlogs(rng, 2, overloaded=True)))
    for kind, values in groups:
        for blocks in map(Blocks.of, values):
            if (seen := warmup.opening(blocks)) is not None:
                trend = spectrum_of(blocks).trend.max()
                yield {"kind": kind, "seen": seen, "trend": trend, "effective_n": plain.effective_n}


def _bias(rng: Generator) -> float:
    """In standard errors. Small ones are the commonest, and the hardest to see."""
    return between(rng, 1.5, 6 if rng.random() < 0.6 else 100)


def fit(sampler: Sampler) -> dict[str, Any]:
    table = sampler.table(openings, 5000)
    stationary = table["kind"] == STATIONARY
    odds, scores = _classifier(table, np.random.default_rng(sampler.seed))
    return {
        "transient_odds": odds,
        "transient_limit": np.quantile(scores[stationary], 1 - FALSE_CUTS),
        "trend_limit": np.quantile(table["trend"][stationary], 1 - FALSE_TRENDS),
    }


def _classifier(table: Table, rng: Generator) -> tuple[dict[str, Any], np.ndarray]:
    import jax
    import jax.numpy as jnp
    import optax

    centre, scale = table["seen"].mean(axis=0), table["seen"].std(axis=0)
    inputs, labels = (table["seen"] - centre) / scale, np.float32(table["kind"] == TRANSIENT)
    # Strongly correlated runs wander most like a transient, and lose most by a false cut.
    weights = np.where(table["kind"] == STATIONARY, 1 + 60 / (10 + table["effective_n"]), 1)
    weights[table["kind"] == TRENDING] = 5
    layers, optimiser = networks.started(rng, inputs.shape[1], HIDDEN, 1), networks.optimiser(STEPS)

    def loss(layers: Any, inputs: Any, labels: Any, weights: Any) -> Any:
        odds = network(layers, inputs, jnp)[:, 0]
        return (weights * optax.sigmoid_binary_cross_entropy(odds, labels)).mean()

    @jax.jit
    def step(layers: Any, state: Any, *batch: Any) -> Any:
        updates, state = optimiser.update(jax.grad(loss)(layers, *batch), state, layers)
        return optax.apply_updates(layers, updates), state

    state = optimiser.init(layers)
    for _ in range(STEPS):
        rows = rng.integers(labels.size, size=BATCH)
        layers, state = step(layers, state, inputs[rows], labels[rows], weights[rows])
    return networks.stored(layers, centre, scale), np.array(network(layers, inputs, jnp))[:, 0]
