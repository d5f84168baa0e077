"""What every process promises: its mean, a stationary start, and one run across many draws."""

import math

import numpy as np
import pytest
from scipy import stats

from simci.processes import (
    ARMA,
    MG1,
    MM1,
    Custom,
    Discard,
    Independent,
    Mapped,
    MDc,
    Sum,
    Tandem,
    Transient,
    TwoState,
)
from simci.study import panels

STATIONARY = [
    ARMA(0.8, mean=5, sd=2),
    ARMA((1.2, -0.5), (0.5, 0.2, 0.1), mean=-1),
    ARMA(0.7, mean=2, innovations="exponential"),
    MM1(0.7, service=2),
    MM1(0.6, measure="time"),
    MG1(0.6, "hyperexponential", 4),
    MG1(0.7, "gamma", 0.25),
    MG1(0.6, "lognormal", 1.5),
    MDc(0.7, 3),
    Tandem((0.6, 0.4)),
    TwoState(0.1, 0.3),
    Independent("gamma", 6, (2, 3)),
    Sum((MM1(0.5), ARMA(0.5, mean=2))),
    Mapped(ARMA(sd=2), np.square, 4),
    Discard(MM1(0.5, start=20), 300),
]
PANELS = {
    f"{panel}: {name}": cell[0]
    for panel in ("OPEN", "HARD", "HELD_OUT")
    for name, cell in getattr(panels, panel).items()
}


def assert_mean(independent, mean):
    assert np.all(np.abs(np.mean(independent, axis=0) - mean) < 4.5 * stats.sem(independent))


@pytest.mark.parametrize("name", PANELS)
def test_a_panels_process_has_its_stated_mean(name):
    process = PANELS[name]
    assert_mean([process.sample(50_000, seed).mean() for seed in range(40)], process.mean)


@pytest.mark.parametrize("process", STATIONARY, ids=repr)
def test_the_first_value_and_the_long_run_both_have_the_mean(process):
    rng = np.random.default_rng(1)
    assert_mean([process.sample(1, rng)[0] for _ in range(3000)], process.mean)
    assert_mean([process.sample(20_000, rng).mean(axis=0) for _ in range(40)], process.mean)


@pytest.mark.parametrize("process", [*STATIONARY, Transient(ARMA(), 5, 20)], ids=repr)
def test_draws_continue_one_run(process):
    draw = process.stream(np.random.default_rng(2))
    pieces = np.concatenate([draw(n) for n in (1, 0, 37, 162)])
    np.testing.assert_array_equal(pieces, process.sample(200, 2))
    assert pieces.dtype == float


def test_discard_drops_the_first_values():
    np.testing.assert_array_equal(Discard(MM1(0.8), 30).sample(9, 1), MM1(0.8).sample(39, 1)[30:])


def test_a_custom_run_is_drawn_once():
    draw = Custom(lambda rng, n: range(n), 0).stream(np.random.default_rng(1))
    assert draw(3).tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="cannot be extended"):
        draw(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ARMA(1), "not stationary"),
        (lambda: ARMA((0.5, 0.6)), "not stationary"),
        (lambda: ARMA(math.nan), "finite"),
        (lambda: ARMA(sd=-1), "sd at least 0"),
        (lambda: ARMA(innovations="t"), "unknown innovations"),
        (lambda: ARMA().sample(-1), "n must be"),
        (lambda: MM1(0), "positive"),
        (lambda: MM1(1), "no stationary start"),
        (lambda: MM1(0.5, start=-1), "at least 0"),
        (lambda: MM1(0.5, measure="number"), "unknown measure"),
        (lambda: MG1(0.5, "hyperexponential", 1), "scv above 1"),
        (lambda: MDc(0.5, 0), "servers must be"),
        (lambda: Tandem((0.5, 1)), "each load"),
        (lambda: Tandem(()), "at least one"),
        (lambda: TwoState(0, 0.5), "on must be"),
        (lambda: Independent("gauss", 0), "unknown law"),
        (lambda: Sum(()), "at least one"),
        (lambda: Transient(ARMA(), 1, 0), "scale must be"),
        (lambda: Discard(ARMA(), -1), "count must be"),
    ],
)
def test_an_impossible_process_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
