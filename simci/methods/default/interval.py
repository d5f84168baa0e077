"""The default interval: this project's own construction, taken apart in the scorecard notebook."""

import math

from scipy.special import betaincinv

from simci.methods.default import diagnosis
from simci.methods.default.arms import arms_of
from simci.methods.default.blocks import Blocks, Moments
from simci.methods.default.fitted import constant
from simci.methods.default.waves import waves_of
from simci.methods.rounding import SLACK
from simci.results import Cause, FloatArray, Interval


def auto(x: FloatArray, level: float) -> Interval:
    """The sample mean, with arms that allow for hidden correlation and for skew.

    `details` has the standard error `se`, `effective_n` (how many independent values the run is
    worth), `skewness`, `tilt` (the arms' difference over their sum), `waves` (how many were read),
    `trend_p_value` (at most; it is one over a Bayes factor), `correction` (the share of the fitted
    correction in use) and `fallback`. A refusal for a trend has `trend`.
    """
    return from_blocks(Blocks.of(x), level)


def from_blocks(blocks: Blocks, level: float, refuse_trend: bool = True) -> Interval:
    moments = blocks.moments()
    mean, n = moments.mean, moments.n
    if reason := diagnosis.unusable(moments):
        is_constant = n > 1 and moments.lowest == moments.highest
        cause = Cause.CONSTANT if is_constant else Cause.TOO_SHORT
        return Interval.refused(reason, mean, level, n, cause)
    if (waves := waves_of(blocks)) is None:
        return Interval.refused(diagnosis.PERIODIC, mean, level, n, Cause.CONSTANT)
    evidence = float(waves.trend.max())
    p_value = math.exp(-max(evidence, 0))
    if refuse_trend and evidence > constant("trend_limit"):
        reason = diagnosis.drifting(blocks)
        return Interval.refused(
            reason, mean, level, n, Cause.TREND, trend=True, trend_p_value=p_value
        )

    arms, sd = arms_of(blocks, waves, level), math.sqrt(moments.variance)
    low, high = mean - arms.down * sd, mean + arms.up * sd
    lean = moments.skewness if abs(moments.skewness) > SLACK else 0
    low, high = within_bounds(low, high, blocks, lean, n, level)
    details = {
        "skewness": moments.skewness,
        "tilt": (arms.up - arms.down) / (arms.up + arms.down),
        "waves": waves.y.size,
        "trend_p_value": p_value,
        "correction": arms.fade,
        "fallback": arms.fallback,
    }
    warnings = diagnosis.cautions(moments, arms.se**-2)
    return Interval(
        mean,
        low,
        high,
        level,
        n,
        arms.df,
        warnings=warnings,
        details=details,
        se=arms.se * sd,
        effective_n=arms.se**-2,
    )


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
