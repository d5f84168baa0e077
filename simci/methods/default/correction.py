"""The distances to the limits: Student's on the cosine coefficients, times a fitted factor.

The factor is bounded, it keeps the levels nested, and it fades as the run grows. One small network
gives it for the upper limit, and for the lower when it is shown the negated run.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from simci.methods.default import summaries
from simci.methods.default.blocks import Blocks, once
from simci.methods.default.fitted import constant, network
from simci.methods.default.spectrum import Spectrum, spectrum_of
from simci.results import FloatArray

HALF_FADED = 500  # the effective sample size at which even odds of a flat shape halve the factor
FALLBACK_COEFFICIENTS = 4


class Distances(NamedTuple):
    """From the mean, in units of the values' standard deviation."""

    down: float
    up: float
    se: float
    df: float


def distances(blocks: Blocks, spectrum: Spectrum, level: float) -> Distances:
    moments, (outputs, is_outside) = blocks.moments(), _outputs(blocks)
    fade = float(fading(spectrum.flatness, min(spectrum.se**-2, moments.n), moments.skewness))
    t, shaped = float(stdtrit(spectrum.df, (1 + level) / 2)), math.log(spectrum.se / spectrum.flat)
    up, down = (t * spectrum.flat * np.exp(fade * (shaped + log_factor(outputs, t)))).tolist()
    shift, variance = error_of(outputs)
    se = spectrum.flat * math.exp(fade * (shaped + shift))
    df = 1 / max(2 * fade * variance + (1 - fade) / spectrum.df, 1 / spectrum.df)
    if is_outside:
        first = spectrum.y[:FALLBACK_COEFFICIENTS]
        safe = math.sqrt(first @ first / first.size)
        least = safe * float(stdtrit(first.size, (1 + level) / 2))
        return Distances(max(down, least), max(up, least), max(se, safe), min(df, first.size))
    return Distances(down, up, se, float(df))


@once  # it serves every level
def _outputs(blocks: Blocks) -> tuple[FloatArray, bool]:
    """The network's for the run and its negation, and whether it is outside the training range."""
    spectrum = spectrum_of(blocks)
    assert spectrum
    even, odd = summaries.of_run(blocks, spectrum)
    seen = np.concatenate([even, odd, even, -odd]).reshape(2, -1)
    known = seen.clip(*constant("training_range"))
    # A run that is merely longer than any in the fit does not count.
    is_outside = bool((known != seen)[0, summaries.LENGTHS :].any())
    return network(constant("correction"), known), is_outside


def fading(flatness: Any, effective_n: Any, skewness: Any) -> Any:
    """Near 1 on a short run. It falls to 0 on a long one, if its spectrum starts flat."""
    ample = (effective_n / (1 + skewness**2) / HALF_FADED) ** 2
    return (1 - flatness) / (1 - flatness + flatness * ample)


def log_factor(outputs: Any, t: Any, xp: Any = np) -> Any:
    """For a limit at `t` standard errors. Its slope in log t is above -1, so levels nest."""
    size = xp.tanh(outputs[..., 0] / 3)
    power, tail = xp.tanh(outputs[..., 1:3]).T
    return 3 * size + 0.9 * power * xp.log(t / 2) + 0.3 * (1 + tail) * (xp.minimum(t, 6) - 2)


def error_of(outputs: Any, xp: Any = np) -> tuple[Any, Any]:
    """The log of the factor on the standard error, and the variance of its error."""
    both = outputs[0] + outputs[1]
    return 3 * xp.tanh(both[..., 3] / 3), xp.exp(3 * xp.tanh(both[..., 4] / 3) - 3)
