"""The network that corrects the derived interval's limits, and its training range."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri, stdtrit

from calibration import families, hard, networks
from calibration.cells import CELLS
from calibration.errors import SHORT, is_of, table_of
from calibration.sampling import Sampler, Table
from simci.methods.default import correction
from simci.methods.default.fitted import network

# One fit is erratic on some processes. The mean of several is one network with all their units.
MEMBERS, HIDDEN, STEPS, BATCH, DECAY = 4, 16, 3500, 1536, 0.04
LEVELS, WEIGHTS = np.array([0.7, 0.9, 0.95, 0.99]), np.array([0.1, 0.25, 0.5, 0.15])
# What we ask: at each level, how many times its share of misses a group of runs may have.
ALLOWED = np.array([1.5, 1.2, 1.2, 1.8])
# A group that misses more pays a price for each miss, which rises at this pace up to a cap. Some
# groups can never reach their level, and without a cap they would widen all that looks like them.
PACE, CAP_IF_CELL, CAP_IF_HARD, CAP = 3e-3, 1.7, 0.12, 0.06
HARD = families.bursts, families.power_law, hard.huge_jobs, hard.huge_shocks, hard.slow_start
# Drawn more often: output that is bounded or wilder when high, which few cells are, and output that
# has nothing to hide, which would otherwise pay for all that looks a little like it.
STRESSED, STRESS = (families.diffusion, families.population, families.normal_linear), 5
# Long memory is rare in simulations, and looks like much that is common.
LONG_MEMORY = [i for i, (name, _, _) in enumerate(CELLS) if name.startswith("long memory")]
CAP_IF_LONG_MEMORY = 1.2
MARGIN = 0.1  # of a summary's range: how far beyond it a run still counts as inside


def fit(sampler: Sampler) -> dict[str, Any]:
    return fitted_to(table_of(sampler), np.random.default_rng(sampler.seed))


def fitted_to(table: Table, rng: Generator) -> dict[str, Any]:
    seen = np.array([np.hstack([table["even"], sign * table["odd"]]) for sign in (1, -1)])
    least, most = seen.min(axis=(0, 1)), seen.max(axis=(0, 1))
    margin = MARGIN * (most - least)
    return {
        "correction": networks.averaged([_network(table, seen, r) for r in rng.spawn(MEMBERS)]),
        "training_range": [least - margin, most + margin],
    }


def _groups(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each run's group, and each group's cap. A group is a cell, or like-sized runs of a family."""
    is_cell, is_short = table["cell"] >= 0, table["n"] < SHORT
    sizes = np.where(is_short, -1, np.digitize(table["true_effective_n"], [10, 30, 100]))
    keys = np.column_stack([table["cell"], table["family"], np.where(is_cell, 0, sizes)])
    _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    caps = np.select([is_cell, is_of(table, *HARD) & ~is_short], [CAP_IF_CELL, CAP_IF_HARD], CAP)
    caps[np.isin(table["cell"], LONG_MEMORY)] = CAP_IF_LONG_MEMORY
    return groups.ravel(), caps[first]


def _network(table: Table, seen: np.ndarray, rng: Generator) -> dict[str, Any]:
    """Least interval score plus the price of misses. `seen` is of each run and of its negation."""
    import jax
    import jax.numpy as jnp
    import optax

    groups, caps = _groups(table)
    centre, scale = seen.mean(axis=(0, 1), dtype=float), seen.std(axis=(0, 1), dtype=float)
    effective_n = np.minimum(table["se"] ** -2, table["n"])
    columns = {
        "seen": np.float32((seen - centre) / scale).swapaxes(0, 1),
        "t": stdtrit(table["df"][:, None], (1 + LEVELS) / 2),
        "fade": correction.fading(table["flatness"], effective_n, table["skewness"]),
        "shaped": np.log(table["se"] / table["flat"]),
        "flat": table["flat"] / table["true_se"],
        "gap": table["gap"] / table["true_se"],
        "group": groups,
    }
    columns = {name: jnp.asarray(column) for name, column in columns.items()}
    alphas, oracle = (1 - LEVELS)[:, None], 2 * ndtri((1 + LEVELS) / 2)[:, None]
    pool = np.arange(groups.size).repeat(np.where(is_of(table, *STRESSED), STRESS, 1))
    expected = np.bincount(groups[pool]) * BATCH / pool.size

    def loss(layers: Any, prices: Any, runs: Any) -> Any:
        outputs = network(layers, runs["seen"].swapaxes(0, 1), jnp)
        t, fade, shaped, gap = runs["t"].T, runs["fade"], runs["shaped"], runs["gap"]
        up, down = (
            t * runs["flat"] * jnp.exp(fade * (shaped + correction.log_factor(side, t, jnp)))
            for side in outputs
        )
        facing = jnp.where(gap > 0, up, down)
        score = (up + down + 2 / alphas * jnp.maximum(jnp.abs(gap) - facing, 0)) / oracle
        missed = jax.nn.sigmoid(jnp.log((jnp.abs(gap) + 1e-9) / facing) / 0.08) / alphas
        cost = WEIGHTS @ (score + prices[:, runs["group"]] * missed)
        # The standard error is fitted as a lognormal guess, which plans and pooling rest on.
        shift, variance = correction.error_of(outputs, jnp)
        off = jnp.log(runs["flat"]) + fade * (shaped + shift)
        variance = fade * variance + (1 - fade) / 128 + 1 / 128  # the true error is estimated too
        cost += 0.05 * (off**2 / variance + jnp.log(variance))
        return cost.mean(), (jnp.abs(gap) > facing) / alphas

    @jax.jit
    def step(layers: Any, state: Any, prices: Any, columns: Any, rows: Any) -> Any:
        runs = {name: column[rows] for name, column in columns.items()}
        slopes, misses = jax.grad(loss, has_aux=True)(layers, prices, runs)
        updates, state = optimiser.update(slopes, state, layers)
        excess = jnp.zeros_like(prices).at[:, runs["group"]].add(misses - ALLOWED[:, None])
        prices = jnp.clip(prices + PACE * excess / expected, 0, caps)
        return optax.apply_updates(layers, updates), state, prices

    layers = networks.started(rng, seen.shape[2], HIDDEN, 5)
    optimiser = networks.optimiser(STEPS, DECAY)
    state, prices = optimiser.init(layers), jnp.zeros((LEVELS.size, expected.size))
    averaged = []
    for count in range(STEPS):
        rows = rng.choice(pool, BATCH)
        layers, state, prices = step(layers, state, prices, columns, rows)
        if count >= 0.6 * STEPS and count % 20 == 0:  # the prices, and so the weights, keep swaying
            averaged.append(layers)
    layers = jax.tree.map(lambda *each: np.mean(each, axis=0), *averaged)
    return networks.stored(layers, centre, scale)
