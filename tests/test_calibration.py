"""The fit itself takes minutes and needs JAX. What it is fitted to must stay sound."""

import numpy as np
import pytest

from calibration import errors, hard, networks, runs
from simci.methods.default import fitted


@pytest.mark.parametrize("family", [hard.huge_jobs, hard.huge_shocks, hard.wandering])
def test_a_familys_stated_mean_is_that_of_its_path(family):
    drawn = [family(np.random.default_rng(seed), 200_000, 200) for seed in range(15)]
    gaps = [(path.mean() - mean) / path.std() for path, mean in drawn]
    assert abs(np.median(gaps)) < 0.01


def test_the_stored_network_reads_the_summaries_that_the_fit_would_give_it():
    row = next(iter(errors.errors(np.random.default_rng(1))))
    seen = np.concatenate([row["even"], row["odd"]])
    least, most = fitted.constant("training_range")
    assert ((least < seen) & (seen < most)).all()


def test_a_stored_network_takes_raw_inputs():
    rng = np.random.default_rng(1)
    layers, x = networks.started(rng, 3, 4, 2), rng.normal(5, 2, (6, 3))
    stored = networks.stored(layers, x.mean(axis=0), x.std(axis=0))
    raw = [tuple(map(np.array, pair)) for pair in zip(*stored.values(), strict=True)]
    expected = fitted.network(layers, (x - x.mean(axis=0)) / x.std(axis=0))
    np.testing.assert_allclose(fitted.network(raw, x), expected, atol=1e-4)


def test_a_transient_moves_the_mean_by_the_bias_asked_for():
    rng = np.random.default_rng(1)
    plain = runs.stationary(rng, 8)
    moved = runs.with_transient(rng, plain, 3).values - plain.values
    assert abs(moved.mean()) == pytest.approx(3 * plain.se)
