"""Chen and Kelton's nine processes, each started in steady state. The methods choose the length."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import kl_div

from simci.jit import compiled
from simci.processes import ARMA, MM1, Process
from simci.processes.base import Stream
from simci.results import FloatArray
from simci.study.designs import Design

_SLICES = 2**16


class TabulatedMM1(Process):
    """The waits of `MM1(load)`, several times as fast: the paper's tables need 13 billion.

    A wait moves by a service time minus an interarrival time: an exponential step down, with
    probability 1 / (1 + load), or else one up. That distribution is cut into 65,536 equally likely
    slices, and a step is the mean of a random slice. This keeps the step's mean, and its variance
    to 2 parts in 100,000.
    """

    def __init__(self, load: float) -> None:
        self.exact = MM1(load)
        self.mean, self.long_run_variance = self.exact.mean, self.exact.long_run_variance
        cuts, down = np.linspace(0, 1, _SLICES + 1), 1 / (1 + load)
        below, above = np.minimum(cuts, down), np.minimum(1 - cuts, 1 - down)
        areas = kl_div(below, down) / load + kl_div(above, 1 - down)  # under the quantile function
        self.steps = (_SLICES * np.diff(areas)).astype(np.float32)

    def stream(self, rng: Generator) -> Stream:
        wait = float(self.exact.sample(1, rng)[0])

        def draw(n: int) -> FloatArray:
            nonlocal wait
            words = rng.integers(2**64, size=(n + 3) // 4, dtype=np.uint64)  # four slices each
            waits = np.empty(n)
            wait = _walk(waits, self.steps, words.view(np.uint16), wait)
            return waits

        return draw


@compiled
def _walk(
    waits: FloatArray, steps: NDArray[np.float32], slices: NDArray[np.uint16], wait: float
) -> float:
    """Fill `waits`, and return the next customer's wait.

    Lindley's recursion is a random walk's height above its lowest point so far. In that form the
    addition need not wait for the comparison, which nearly halves the time.
    """
    height, lowest = wait, 0.0
    for i in range(waits.size):
        waits[i] = height - lowest
        height += steps[slices[i]]
        lowest = height if height < lowest else lowest
    return height - lowest


PARAMETERS = {"050": 0.5, "075": 0.75, "090": 0.9}
MOVING_AVERAGES = {f"ma1_{key}": ARMA(theta=(value,), mean=2) for key, value in PARAMETERS.items()}
AUTOREGRESSIONS = {f"ar1_{key}": ARMA(phi=(value,), mean=2) for key, value in PARAMETERS.items()}
QUEUES = {f"mm1_{key}": TabulatedMM1(value) for key, value in PARAMETERS.items()}

DESIGN = Design({**MOVING_AVERAGES, **AUTOREGRESSIONS, **QUEUES}, n=None, level=0.9)
LABELS = {
    f"{family}_{key}": f"{name} {value}"
    for family, name in (("ma1", "MA(1)"), ("ar1", "AR(1)"), ("mm1", "M/M/1"))
    for key, value in PARAMETERS.items()
}
