"""The default interval: this project's own construction, taken apart in the scorecard notebook."""

import math

from scipy.special import betaincinv

from simci.methods.default import diagnosis, steadiness
from simci.methods.default.arms import arms_of
from simci.methods.default.blocks import Blocks, Moments
from simci.methods.default.fitted import constant
from simci.methods.default.waves import Waves, waves_of
from simci.methods.rounding import SLACK
from simci.results import Cause, FloatArray, Interval


def auto(x: FloatArray | Blocks, level: float) -> Interval:
    """The sample mean, with limits that allow for autocorrelation and for skew.

    `x` is a run, or its blocks if the warm-up rule has made them already.
    """
    return from_blocks(x if isinstance(x, Blocks) else Blocks.of(x), level)


def from_blocks(blocks: Blocks, level: float, refuse_trend: bool = True) -> Interval:
    moments = blocks.moments()
    mean, n = moments.mean, moments.n
    if reason := diagnosis.unusable(moments):
        is_constant = n > 1 and moments.lowest == moments.highest
        cause = Cause.CONSTANT if is_constant else Cause.TOO_SHORT
        return Interval.refused(reason, mean, level, n, cause)
    if (waves := waves_of(blocks)) is None:
        return Interval.refused(diagnosis.PERIODIC, mean, level, n, Cause.CONSTANT)
    if refuse_trend and (reason := _unsteady(blocks, waves)):
        return Interval.refused(reason, mean, level, n, Cause.TREND, trend=True)

    arms, sd = arms_of(blocks, waves, level), math.sqrt(moments.variance)
    low, high = mean - arms.down * sd, mean + arms.up * sd
    lean = moments.skewness if abs(moments.skewness) > SLACK else 0
    low, high = within_bounds(low, high, blocks, lean, n, level)
    return Interval(
        mean,
        low,
        high,
        level,
        n,
        arms.df,
        details={"skewness": moments.skewness},
        se=arms.se * sd,
        effective_n=arms.se**-2,
        notes=diagnosis.cautions(moments, arms.se**-2),
    )


def _unsteady(blocks: Blocks, waves: Waves) -> str:
    """Why the run seems to have no steady state, or "" if it may have one."""
    if steadiness.is_running_mean(blocks):
        return diagnosis.RUNNING_MEAN
    if waves.trend.max() > constant("trend_limit"):
        return diagnosis.drifting(blocks, "has a trend")
    if steadiness.escapes(blocks, waves.se**-2):
        return diagnosis.drifting(blocks, "never comes back to its early level")
    return ""


def within_bounds(
    low: float, high: float, blocks: Blocks, lean: float, trials: float, level: float
) -> tuple[float, float]:
    """Keep the limits inside any bound that the run shows. `lean` has the sign of its skew."""
    moments = blocks.moments()
    if diagnosis.is_two_valued(moments):
        return _as_a_share(low, high, moments, trials, level)
    # Skewed output that keeps returning to one extreme has a wall there, as waits have at zero.
    if lean > 0 and low < moments.lowest and blocks.reach(moments.lowest) > 1:
        return moments.lowest, high
    if lean < 0 and high > moments.highest and blocks.reach(moments.highest) > 1:
        return low, moments.highest
    return low, high


def _as_a_share(
    low: float, high: float, moments: Moments, trials: float, level: float
) -> tuple[float, float]:
    """With only two values, stay between them, and allow the rarer its exact binomial limit."""
    span = moments.highest - moments.lowest
    share = (moments.mean - moments.lowest) / span
    events = min(share, 1 - share) * trials
    most = span * float(betaincinv(events + 1, trials - events, (1 + level) / 2))
    if events < diagnosis.FEW_EVENTS and share <= 0.5 + SLACK:
        high = max(high, moments.lowest + most)
    if events < diagnosis.FEW_EVENTS and share >= 0.5 - SLACK:
        low = min(low, moments.highest - most)
    return max(low, moments.lowest), min(high, moments.highest)
