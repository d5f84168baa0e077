"""A panel of real mechanisms, each a finite Markov chain, so that its mean is exact.

None of them is among the processes to which the default interval was fitted, but their results
were in view while its form was chosen.
"""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.stats import binom, nbinom, poisson

from simci.processes import Chain
from simci.study.panels import Panel

Step = Callable[[Any], Iterable[tuple[Any, float]]]
"""From a state, each next state with its chance or its rate."""


def _table(states: list[Any], step: Step) -> np.ndarray:
    table, place = np.zeros((len(states),) * 2), {state: i for i, state in enumerate(states)}
    for state in states:
        for after, weight in step(state):
            if after in place:
                table[place[state], place[after]] += weight
    return table


def in_steps(states: Iterable[Any], step: Step, value: Callable[[Any], float]) -> Chain:
    table = _table(states := list(states), step)
    return Chain(table / table.sum(axis=1, keepdims=True), [*map(value, states)])


def in_time(states: Iterable[Any], step: Step, value: Callable[[Any], float]) -> Chain:
    """Observed once in each unit of time."""
    rates = _table(states := list(states), step)
    return Chain(expm(rates - np.diag(rates.sum(axis=1))), [*map(value, states)])


def inventory() -> Chain:
    """A week's cost, when stock of 10 or less is made up to 40."""
    demands = list(enumerate(nbinom.pmf(range(41), 3, 1 / 3)))
    return in_steps(
        range(-30, 41),
        lambda stock: (((stock if stock > 10 else 40) - d, p) for d, p in demands),
        lambda stock: max(stock, -8 * stock) + 60 * (stock <= 10),
    )


def lost_calls() -> Chain:
    """Whether a call finds all of 20 lines busy, at an offered load of 17 (Erlang's model)."""

    def step(busy: int) -> Iterable[tuple[int, float]]:
        reached = 1.0
        for left in range(min(busy + 1, 20), -1, -1):
            yield left, reached * 17 / (17 + left)
            reached *= left / (17 + left)

    return in_steps(range(21), step, lambda busy: busy == 20)


def epidemic() -> Chain:
    """The number ill among 100, near the threshold at which imported cases spread."""
    return in_time(
        range(101),
        lambda ill: [(ill + 1, (0.3 * ill + 0.1) * (1 - ill / 100)), (ill - 1, 0.3 * ill)],
        float,
    )


def magnet() -> Chain:
    """The magnetisation of 40 spins just below Curie and Weiss's critical temperature."""

    def step(up: int) -> Iterable[tuple[int, float]]:
        field = np.tanh(1.15 * (up / 20 - 1))
        return [(up + 1, (40 - up) * (1 + field) / 2), (up - 1, up * (1 - field) / 2)]

    return in_time(range(41), step, lambda up: up / 20 - 1)


def radio() -> Chain:
    """The backlog of 30 stations that share one channel by slotted ALOHA."""

    def step(waiting: int) -> Iterable[tuple[int, float]]:
        none, one = binom.pmf([0, 1], waiting, 0.06)
        for new, p in enumerate(binom.pmf(range(31 - waiting), 30 - waiting, 0.012)):
            sent = one if new == 0 else none if new == 1 else 0
            yield from [(waiting + new - 1, p * sent), (waiting + new, p * (1 - sent))]

    return in_steps(range(31), step, float)


def congestion_window() -> Chain:
    """TCP's window, which grows by one in each round and halves at a loss."""
    return in_steps(
        range(1, 91),
        lambda size: [(size + 1, 0.998**size), (max(size // 2, 1), 1 - 0.998**size)],
        float,
    )


def reservoir() -> Chain:
    """The content of Moran's dam, with a skewed inflow and a steady release."""
    inflows = list(enumerate(nbinom.pmf(range(120), 0.7, 0.14)))
    return in_steps(
        range(61), lambda held: ((min(max(held + x - 4, 0), 60), p) for x, p in inflows), float
    )


def genetic_drift() -> Chain:
    """The diversity of a gene in a Wright-Fisher population of 60, with mutation."""
    return in_steps(
        range(61),
        lambda count: enumerate(binom.pmf(range(61), 60, 0.004 + 0.992 * count / 60)),
        lambda count: 2 * count / 60 * (1 - count / 60),
    )


def gene_bursts() -> Chain:
    """The messenger molecules of a gene that is switched on a tenth of the time."""

    def step(state: tuple[int, int]) -> Iterable[tuple[tuple[int, int], float]]:
        on, count = state
        yield (1 - on, count), 0.18 if on else 0.02
        yield from [((on, count + 1), 4 * on), ((on, count - 1), 0.15 * count)]

    return in_time(product((0, 1), range(51)), step, lambda state: state[1])


def production_line() -> Chain:
    """Whether a part leaves two machines that break down, with a buffer of 12 between them."""

    def step(state: tuple[int, int, int]) -> Iterable[tuple[tuple[int, int, int], float]]:
        first, second, held = state
        held -= second and held > 0
        for up in product((0, 1), repeat=2):
            works = [0.99 if was else 0.08 for was in (first, second)]
            chance = np.prod([p if now else 1 - p for p, now in zip(works, up, strict=True)])
            yield (up[0], up[1], min(held + first, 12)), float(chance)

    return in_steps(product((0, 1), (0, 1), range(13)), step, lambda s: s[1] and s[2] > 0)


def aftershocks() -> Chain:
    """Daily counts of events, each of which sets off 0.85 more on the next day."""
    return in_steps(
        range(81), lambda count: enumerate(poisson.pmf(range(81), 0.3 + 0.85 * count)), float
    )


def sampler() -> Chain:
    """A Metropolis sampler on a posterior with a second, smaller mode."""
    x = np.linspace(-4, 9, 66)
    density = 0.75 * np.exp(-(x**2) / 2) + 0.25 * np.exp(-((x - 4.5) ** 2) / 2)
    moves = (np.abs(x - x[:, None]) < 1.1) / 11 * np.minimum(density / density[:, None], 1)
    return Chain(moves + np.diag(1 - moves.sum(axis=1)), x)


MECHANISMS: Panel = {
    "inventory cost": (inventory(), (200,)),
    "lost calls": (lost_calls(), (3000,)),
    "epidemic": (epidemic(), (2000,)),
    "magnet": (magnet(), (2000,)),
    "radio backlog": (radio(), (10_000,)),
    "congestion window": (congestion_window(), (1000,)),
    "reservoir": (reservoir(), (1200,)),
    "genetic drift": (genetic_drift(), (3000,)),
    "gene bursts": (gene_bursts(), (1500,)),
    "production line": (production_line(), (2400,)),
    "aftershocks": (aftershocks(), (730,)),
    "Metropolis sampler": (sampler(), (10_000,)),
}
