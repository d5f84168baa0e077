"""Chen and Kelton's search for a lag at which a run looks independent, in bounded memory."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simci.checks import Draw, check_choice, check_count
from simci.methods.quasi_independent.runs_test import TIE_RULES, runs_test
from simci.results import FloatArray

TESTED = 4000  # values in each tested subsequence: the paper's n
BATCHES = 100
PER_BATCH = TESTED // BATCHES
MAX_LAG = 1536  # where the paper's ten iterations end
_BLOCK = 65_536  # values drawn at a time: few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class LagSearch:
    """All that the search keeps of a run of 4,000 × `lag` values.

    `buffer` has every `spacing`-th value (at most 12,000), and `means` has the means of
    40 × `spacing` consecutive values (at most 300). `history` has a dict for each lag tried.
    `reason` is empty if the last lag passed, and otherwise says why the search ended.
    """

    lag: int
    spacing: int
    buffer: FloatArray
    means: FloatArray
    history: tuple[dict[str, Any], ...]
    reason: str
    tied: float  # the share of equal neighbours in the last subsequence

    @property
    def n(self) -> int:
        return TESTED * self.lag

    @property
    def step(self) -> int:
        """The lag counted in buffer values: the paper's l', which is 1, 2 or 3."""
        return self.lag // self.spacing


def search_lag(
    draw: Draw,
    *,
    max_n: float = np.inf,
    max_lag: int = MAX_LAG,
    ties: str = "unbiased",
    seed: int = 0,
) -> LagSearch:
    """Extend a run until 4,000 values, `lag` apart, pass the runs tests.

    The lags tried are 1, 2, 3, 4, 6, 8, 12, ... `draw` must return float arrays.
    """
    check_options(max_lag, ties, seed)
    check_count(min(max_n, TESTED), "max_n", TESTED)
    # The key sets these numbers apart from those of a model that has the same seed.
    rng = np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(TESTED,)))
    buffer, means = np.empty(0), np.empty(0)
    history: list[dict[str, Any]] = []
    lag, reason = 0, ""
    for next_spacing, step in _schedule():
        next_lag = next_spacing * step
        if next_lag > max_lag or TESTED * next_lag > max_n:
            cap = f"max_lag = {max_lag:,}" if next_lag > max_lag else f"max_n = {max_n:,}"
            reason = (
                f"no lag up to {lag:,} passed the runs tests, and the next would "
                f"exceed {cap}; the run is strongly correlated, periodic or not in steady state"
            )
            break
        lag, spacing = next_lag, next_spacing
        if buffer.size == 3 * TESTED:  # the spacing has just doubled
            buffer, means = buffer[::2], (means[::2] + means[1::2]) / 2
        new = list(read_blocks(draw, step * BATCHES - means.size, spacing))
        buffer = np.concatenate([buffer, *(kept for kept, _ in new)])
        means = np.concatenate([means, *(block_means for _, block_means in new)])
        test = runs_test(buffer[::step], rng, ties)
        history.append({"n": TESTED * lag, "lag": lag, **vars(test), "passed": test.passed})
        if test.tied == 1:  # the tests have seen nothing but their own random keys
            reason = _constant_reason(lag)
            break
        if test.passed:
            break
    return LagSearch(lag, spacing, buffer, means, tuple(history), reason, test.tied)


def check_options(max_lag: int, ties: str, seed: int) -> None:
    check_count(max_lag, "max_lag", 1)
    check_choice(ties, "tie rule", TIE_RULES)
    check_count(seed, "seed", 0)


def read_blocks(
    draw: Draw, groups: int, spacing: int, step: int = 1
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Draw `groups` × `step` stretches of 40 × `spacing` values, some whole groups at a time.

    Yields every `spacing`-th value of each block, and the mean of each of its stretches.
    """
    stretch = PER_BATCH * spacing
    at_once = max(_BLOCK // (step * stretch), 1)
    for done in range(0, groups, at_once):
        block = draw(min(at_once, groups - done) * step * stretch)
        yield block[::spacing].copy(), block.reshape(-1, stretch).mean(axis=1)


def _schedule() -> Iterator[tuple[int, int]]:
    """The paper's (l0, l') for each lag l = l0 l', as in its Table 2."""
    yield 1, 1
    for doublings in itertools.count():
        yield 2**doublings, 2
        yield 2**doublings, 3


def _constant_reason(lag: int) -> str:
    if lag == 1:
        return f"the first {TESTED:,} values are all equal: the run is constant, or rarely moves"
    return f"the values {lag:,} apart are all equal: the run is periodic, or rarely moves"
