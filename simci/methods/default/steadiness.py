"""Three signs that a run has no steady state: a trend, an escape, and shrinking steps."""

import numpy as np

from simci.methods.default.blocks import Blocks
from simci.methods.default.fitted import constant
from simci.methods.default.spectrum import Spectrum
from simci.methods.rounding import SLACK
from simci.results import rounded

FEW_EFFECTIVE = 8
_FEWEST_TO_ESCAPE, _FEWEST_TO_AVERAGE = 200, 64
RUNNING_MEAN = (
    "no steady state: the steps between values keep shrinking, as those of a running mean do; give "
    "the single observations, and not their average so far"
)


def why_unsteady(blocks: Blocks, spectrum: Spectrum) -> str:
    """Why the run seems to have no steady state, or "" if it may have one."""
    if is_running_mean(blocks):
        return RUNNING_MEAN
    if spectrum.trend.max() > constant("trend_limit"):
        sign = "has a trend"
    elif escapes(blocks, spectrum.se**-2):
        sign = "never comes back to its early level"
    else:
        return ""
    quarter = max(len(blocks) // 4, 1)
    first, last = blocks[:quarter].moments().mean, blocks[-quarter:].moments().mean
    change = abs(last - first)
    return (
        f"no steady state: the run {sign}; its mean is {rounded(first, change)} in its first "
        f"quarter and {rounded(last, change)} in its last; check that the model is stable (a queue "
        "needs a load below 1) and that this is not a running total, or run on until it levels off"
    )


def escapes(blocks: Blocks, effective_n: float) -> bool:
    """Whether the run leaves its starting level for good, as a slightly overloaded queue does.

    It starts at one end of its range, is not back at its early level in the last 55% of the run,
    and has not come to rest at the other end, as a backlog does once the queue has emptied.
    """
    moments, count = blocks.moments(), len(blocks)
    if effective_n >= FEW_EFFECTIVE or moments.n < _FEWEST_TO_ESCAPE:
        return False
    early = blocks.means[: count // 50].mean()
    if early < moments.mean:
        start, near, far = blocks.lows[0], moments.lowest, moments.highest
    else:
        start, near, far = blocks.highs[0], moments.highest, moments.lowest
    progress = (blocks.means[count * 45 // 100 :] - early) / (far - near)
    starts_at_end = (start - near) / (far - near) < 0.0101
    return bool(starts_at_end and progress.min() > SLACK and blocks[count // 2 :].reach(far) < 2)


def is_running_mean(blocks: Blocks) -> bool:
    """Whether the run's steps shrink as 1/t while it goes on wandering, as a running mean's do.

    After a transient the steps keep their size, or else the run stops wandering.
    """
    means, count = blocks.means, len(blocks)
    if count < _FEWEST_TO_AVERAGE:
        return False
    steps, starts = np.abs(means[1:] - means[:-1]), [0, count // 16, count // 4]
    sums = np.add.reduceat(steps, starts).tolist()
    first, middle = sums[0] / starts[1], sums[1] / (starts[2] - starts[1])
    last = sums[2] / (steps.size - starts[2])
    # With steps of 1/t, the middle part's are 4 times the last part's, and the first's more still.
    if middle <= 1.501 * last or max(first, middle) <= 3.001 * last:
        return False
    late, late_steps = means[starts[2] :], steps[starts[2] :]
    moves_often = np.count_nonzero(late_steps) > late_steps.size / 2
    # This ratio is about 6 for a random walk, and twice the count for independent values.
    return bool(moves_often and late_steps @ late_steps < min(60, late.size / 2) * late.var())
