"""The part of the default that can be derived at a blackboard. It has no fitted constant."""

import math

from scipy.special import stdtrit

from simci.methods.default import diagnosis
from simci.methods.default.blocks import Blocks
from simci.methods.default.spectrum import spectrum_of
from simci.results import FloatArray, Interval


def cosine(x: FloatArray, level: float) -> Interval:
    """Student's t on cosine coefficients, averaged over spectral shapes, and corrected for skew.

    In skewed output the variance grows with the mean. So the interval holds each μ for which
    (μ - mean)² <= t² (se² + κ se (μ - mean)), where κ is the skewness over the root of the
    effective sample size. For independent 0/1 values that is Wilson's interval.
    """
    blocks = Blocks.of(x)
    moments = blocks.moments()
    if refused := diagnosis.refusal(moments, level):
        return refused
    if (spectrum := spectrum_of(blocks)) is None:
        return diagnosis.periodic(moments, level)
    # The log of a standard error on df degrees of freedom has a variance of 1 / (2 df).
    df = 1 / (1 / spectrum.df + 2 * spectrum.doubt**2)
    t, se = float(stdtrit(df, (1 + level) / 2)), spectrum.se * math.sqrt(moments.variance)
    lean = t * moments.skewness * spectrum.se / 2
    centre, reach = moments.mean + t * se * lean, t * se * math.hypot(1, lean)
    low, high, effective_n = centre - reach, centre + reach, spectrum.se**-2
    return Interval(moments.mean, low, high, level, moments.n, df, se=se, effective_n=effective_n)
