"""How many values to drop from the start of a run."""

import numpy as np

from simci.methods.default import diagnosis, steadiness, summaries
from simci.methods.default.blocks import Blocks
from simci.methods.default.fitted import constant, network
from simci.methods.default.periodicity import without_cycle
from simci.methods.default.spectrum import spectrum_of
from simci.methods.rounding import SLACK, first_least
from simci.results import FloatArray

FEWEST_BLOCKS, BURIED = 20, 1.25


def transient_blocks(blocks: Blocks) -> int:
    """The leading blocks to drop: none unless a test finds a transient, and seldom over half.

    Deleting from a stationary run costs coverage, because it tends to remove a high stretch.
    """
    if _is_too_plain(blocks):
        return 0
    blocks = without_cycle(blocks)
    cut, half = tested_blocks(blocks), len(blocks) // 2
    if cut == 0 or _never_settles(blocks, cut):
        return 0
    gaps = blocks.means - blocks.means[half:].mean()
    if cut == half and _decays_past_half(blocks):
        return half + half // 2
    if np.abs(gaps[:cut]).max() > BURIED * np.abs(gaps[half:]).max():
        return cut
    # The start is buried in the run's usual range. If a later stretch strays as far, as each swing
    # of a cycle does, it is no transient. Otherwise it lasts longer than the noise lets us see.
    sums = gaps.cumsum()
    if np.abs(sums[:cut]).max() <= BURIED * np.ptp(sums[half : half + 3 * cut]) and 6 * cut < half:
        return 0
    return min(2 * cut, half)


def _never_settles(blocks: Blocks, cut: int) -> bool:
    """Such a run is left whole, since a cut would hide the signs for which it is refused."""
    if steadiness.is_running_mean(blocks):
        return True
    if _is_too_plain(blocks[cut:]):
        return False
    rest, whole = spectrum_of(blocks[cut:]), spectrum_of(blocks)
    if rest is None or whole is None:
        return False
    return steadiness.escapes(blocks, min(rest.se, whole.se) ** -2)


def _decays_past_half(blocks: Blocks) -> bool:
    """Whether the first two quarters' biases, continued geometrically, would spoil the rest."""
    half = len(blocks) // 2
    late = blocks[half:]
    if _is_too_plain(late) or (spectrum := spectrum_of(late)) is None:
        return False
    moments, whole = late.moments(), blocks.moments()
    if max(late.reach(whole.lowest), late.reach(whole.highest)) > 1:
        return False  # it has reached its floor, as a backlog does all at once
    first, second = (part.mean() - moments.mean for part in np.array_split(blocks.means[:half], 2))
    se = spectrum.se * moments.variance**0.5
    if abs(second) < 4 * se or first * second <= second**2:
        return False
    ratio = second / first
    return bool(abs(second) * ratio * (1 + ratio) / 2 > se / 3)


def _is_too_plain(blocks: Blocks) -> bool:
    """Too short or too nearly constant to judge."""
    moments = blocks.moments()
    no_spread = diagnosis.without_spread(moments.lowest, moments.highest, moments.n)
    return len(blocks) < FEWEST_BLOCKS or bool(no_spread)


def tested_blocks(blocks: Blocks) -> int:
    """After a cut the fitted test looks again, since a violent start can hide a slower one."""
    cut, half, rest = 0, len(blocks) // 2, blocks
    while cut < half and (seen := opening(rest)) is not None:
        if network(constant("transient_odds"), seen)[0] <= constant("transient_limit"):
            break
        cut = min(cut + end_of_transient(rest.means - rest.means[len(rest) // 2 :].mean()), half)
        rest = blocks[cut:]
    return cut


def opening(blocks: Blocks) -> FloatArray | None:
    """What the test sees, or None if the run gives it nothing to judge by."""
    if _is_too_plain(blocks):
        return None
    return (
        None if (spectrum := spectrum_of(blocks)) is None else summaries.of_start(blocks, spectrum)
    )


def end_of_transient(deviations: FloatArray) -> int:
    """A little past where the run, smoothed on the transient's own scale, first reaches zero."""
    half = deviations.size // 2
    sums = np.concatenate([[0], np.cumsum(deviations)])
    length = 1 + first_least(-np.abs(sums[1:half]) / np.sqrt(np.arange(1, half)))
    reach, centres = length // 2, np.arange(length, half)
    smoothed = sums[centres + reach + 1] - sums[centres - reach]
    arrived = centres[smoothed * np.sign(sums[length]) <= SLACK * abs(sums[length])]
    return min(int(arrived[0]) + reach // 2, half) if arrived.size else half


def mser5(x: FloatArray) -> int:
    """MSER-5: the cut, within the first half, that minimises the naive standard error.

    It works on means of five values. It often cuts a stationary run, which costs coverage.
    """
    means = x[: x.size - x.size % 5].reshape(-1, 5).mean(axis=1)
    if means.size < 2:
        return 0
    backwards = means[::-1] - means[-1]
    kept = np.arange(1.0, means.size + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept
    errors = (squares / kept**2)[::-1][: means.size // 2 + 1]
    return 5 * first_least(errors, floor=1e-24 * float(np.ptp(x)) ** 2)
