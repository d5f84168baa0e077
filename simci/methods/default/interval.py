"""The default interval: this project's own construction, built up in the scorecard notebook."""

import math

from scipy.special import betaincinv, stdtrit

from simci.methods.default import diagnosis, steadiness
from simci.methods.default.blocks import Blocks, Moments
from simci.methods.default.correction import distances
from simci.methods.default.periodicity import cycle_of
from simci.methods.default.spectrum import Spectrum, spectrum_of
from simci.methods.rounding import SLACK
from simci.results import Cause, FloatArray, Interval


def auto(x: FloatArray | Blocks, level: float, refuse_trend: bool = True) -> Interval:
    """The sample mean, with limits that allow for autocorrelation, for skew and for a cycle.

    `x` is a run, or its blocks if the warm-up rule has made them already.
    """
    blocks = x if isinstance(x, Blocks) else Blocks.of(x)
    moments = blocks.moments()
    mean, n = moments.mean, moments.n
    if refused := diagnosis.refusal(moments, level):
        return refused
    cycle = cycle_of(blocks)
    rest = cycle.rest if cycle else blocks
    if (spectrum := spectrum_of(rest)) is None:
        return diagnosis.periodic(moments, level)
    if refuse_trend and (reason := steadiness.why_unsteady(rest, spectrum)):
        return Interval.refused(reason, mean, level, n, Cause.TREND)

    found, noise = distances(rest, spectrum, level), rest.moments()
    unit = math.sqrt(noise.variance) * (cycle.inflation(spectrum.df) if cycle else 1)
    down = unit * _for_strong_skew(found.down, -noise.skewness, spectrum, level)
    up = unit * _for_strong_skew(found.up, noise.skewness, spectrum, level)
    # An unfinished period moves the sample mean by a known amount. The limits do not follow it,
    # except to keep it inside.
    offset = mean - noise.mean
    low, high = mean - max(down + offset, down / 4), mean + max(up - offset, up / 4)
    lean = moments.skewness if abs(moments.skewness) > SLACK else 0
    low, high = within_bounds(low, high, blocks, lean, min(found.se**-2, n), level)
    return Interval(
        mean,
        low,
        high,
        level,
        n,
        found.df,
        skewness=moments.skewness,
        se=math.hypot(found.se * unit, offset),
        effective_n=found.se**-2,
        period=cycle.period if cycle else None,
        notes=diagnosis.notes(moments, found.se**-2),
    )


def _for_strong_skew(distance: float, skew: float, spectrum: Spectrum, level: float) -> float:
    """The network's distance toward a long tail, raised to a closed form, but at most doubled.

    The network can be too bold on runs that are more skewed than a queue's waits. From a skewness
    of 2 to one of 3, the limit of `cosine` for twice that skewness takes over as the least.
    """
    if skew <= 2:
        return distance
    t = float(stdtrit(spectrum.df, (1 + level) / 2))
    lean = t * skew * spectrum.se
    derived = min(skew - 2, 1) * t * spectrum.se * (lean + math.hypot(1, lean))
    return min(max(distance, derived), 2 * distance)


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
    """With only two values, stay between them. A few events get exact binomial limits at least."""
    span = moments.highest - moments.lowest
    share = (moments.mean - moments.lowest) / span
    ones, zeros, tail = share * trials, (1 - share) * trials, (1 - level) / 2
    if min(ones, zeros) < diagnosis.FEW_EVENTS and min(share, 1 - share) < diagnosis.RARE:
        low = min(low, moments.lowest + span * float(betaincinv(ones, zeros + 1, tail)))
        high = max(high, moments.highest - span * float(betaincinv(zeros, ones + 1, tail)))
    return max(low, moments.lowest), min(high, moments.highest)
