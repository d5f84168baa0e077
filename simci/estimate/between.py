"""The error of an estimate, from the spread between independent runs.

The limits are Student's, with the one on the skewed side moved outward, to at most twice as far.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from simci.results import FloatArray, Interval, most_unseen, percent


class Error(NamedTuple):
    """An estimate's standard error, its degrees of freedom, and the estimate's own skewness."""

    se: float
    df: float
    skew: float = 0.0

    @classmethod
    def of(cls, pulls: FloatArray, df: float) -> Self:
        """From each run's pull on the estimate; see `pulls`."""
        count, se = pulls.size, math.hypot(*pulls.tolist())
        if count < 3 or se == 0:
            return cls(se, df)
        cubes = math.fsum(((pulls / se) ** 3).tolist())  # exact, so the runs' order cannot matter
        return cls(se, df, cubes * math.sqrt(count * (count - 1)) / (count - 2))

    def minus(self, other: "Error") -> "Error":
        """The error of a difference of independent estimates, with Welch's degrees of freedom."""
        if (se := math.hypot(self.se, other.se)) == 0:
            return self
        a, b = self.se / se, other.se / se
        df = 1 / (a**4 / self.df + b**4 / other.df)
        return Error(se, df, a**3 * self.skew - b**3 * other.skew)

    def distances(self, level: float) -> tuple[float, float]:
        """The distances to the lower and the upper limit."""
        from scipy.special import stdtrit

        t = float(stdtrit(self.df, (1 + level) / 2))
        long = skewed_quantile(t, abs(self.skew), self.df)
        down, up = (t, long) if self.skew > 0 else (long, t)
        return down * self.se, up * self.se

    def interval(self, estimate: float, level: float, n: int) -> Interval:
        down, up = self.distances(level)
        low, high = estimate - down, estimate + up
        return Interval(estimate, low, high, level, n, self.df, se=self.se, skew=self.skew)


def skewed_quantile(t: float, skew: float, df: float) -> float:
    """Student's `t`, moved out for an estimate whose own skewness is `skew`, if that is positive.

    A sample that misses the long tail has both a low mean and a low spread, so its t statistic is
    skewed. Johnson (1978) moves the quantile by skew (2t² + 1) / 6. Such a sample also shows too
    little skew, the more so the smaller it is; the factor that makes up for this was chosen on
    normal, exponential and lognormal samples. The cap keeps one odd run from setting the limit.
    """
    hidden = 1.5 + 16 / df
    return t + min(max(hidden * skew * (2 * t * t + 1) / 6, 0), t)


def pulls(deviations: FloatArray, weights: FloatArray) -> FloatArray:
    """Terms whose squares add up to the variance of an estimate that is a sum of `deviations`.

    A heavy run draws the estimate toward itself, and so hides the share `weight` of its own
    variance. With equal weights the sum of squares is the textbook s²/R.
    """
    return deviations / np.sqrt(np.maximum(1 - weights, np.finfo(float).eps))


def degrees_of_freedom(weights: FloatArray) -> float:
    """R - 1 for R equal weights, and fewer for unequal ones (Bell and McCaffrey, 2002)."""
    if weights.min() == weights.max():
        return weights.size - 1.0
    ordered = np.sort(weights)
    c = ordered**2 / np.maximum(1 - ordered, np.finfo(float).eps)
    return max(1 / float(ordered @ ordered + 2 * c[1:] @ c.cumsum()[:-1]), 1.0)


def exact_share(events: int, trials: int, level: float) -> tuple[float, float]:
    """Clopper and Pearson's limits, for runs that each give a plain yes or no."""
    from scipy.special import betaincinv

    tail = (1 - level) / 2
    low = betaincinv(events, trials - events + 1, tail) if events else 0
    high = betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1
    return float(low), float(high)


def no_event(trials: float, level: float, basis: str) -> tuple[float, str]:
    """The greatest chance at which `trials` independent tries could all miss, and it in words."""
    limit = most_unseen(trials, level)
    return limit, f"at {percent(level)} confidence its upper limit is {limit:.3g}, {basis}"
