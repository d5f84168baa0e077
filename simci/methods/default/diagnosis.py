"""Runs that no interval can be made from, and the notes beside an interval that is wide."""

from simci.methods.default.blocks import Moments
from simci.results import Cause, Interval

FEWEST_VALUES = 8
FEW_EVENTS = 9.99  # just below a whole count, so that rounding cannot decide
RARE = 0.2001  # a share, likewise
# These only decide on a note.
_FEW_EFFECTIVE, _OUTLIER_SHARE, _OUTLIER_SQUARE = 6, 0.3, 16.5
ROUNDING = (
    "the values differ only by floating-point rounding, so the series is as good as constant; "
    "check that it depends on random numbers, and subtract any large offset before saving it"
)


def refusal(moments: Moments, level: float) -> Interval | None:
    """A refused interval, if the run is constant or too short."""
    n, cause = moments.n, Cause.TOO_SHORT
    if reason := without_spread(moments.lowest, moments.highest, n):
        if n > 1:
            cause = Cause.CONSTANT if moments.lowest == moments.highest else Cause.OTHER
    elif n < FEWEST_VALUES:
        reason = (
            f"the run is too short: it has {n} of the {FEWEST_VALUES} values needed to "
            "judge their correlation; run longer, or combine independent results as replications"
        )
    return Interval.refused(reason, moments.mean, level, n, cause) if reason else None


def periodic(moments: Moments, level: float) -> Interval:
    reason = (
        "every long stretch of the run has the same mean, as in a periodic series, so there is no "
        "random error to estimate; check that this output depends on random numbers"
    )
    return Interval.refused(reason, moments.mean, level, moments.n, Cause.CONSTANT)


def without_spread(lowest: float, highest: float, n: int) -> str:
    """Why no method can work on n values in this range, or "" if one may."""
    if lowest == highest:
        return _all_equal(lowest, n)
    if not 1e-90 < highest - lowest < 1e90:
        return "the values' spread is too extreme for floating-point sums; change their unit"
    return ""


def _all_equal(value: float, n: int) -> str:
    if n == 1:
        return "the run is too short: one value says nothing of its own error; run longer"
    seen = f"the series is constant (all {n:,} values are {value:g}), so it shows no error"
    if value in (0, 1):
        return f"{seen}; if it marks a rare event, run until a few dozen have occurred"
    return f"{seen}; check that this output depends on random numbers, or run longer"


def is_two_valued(moments: Moments) -> bool:
    """Only values at the two extremes give the greatest variance that the extremes allow."""
    greatest = (moments.highest - moments.mean) * (moments.mean - moments.lowest)
    return moments.variance >= greatest * (1 - 1e-5)


def notes(moments: Moments, effective_n: float) -> tuple[str, ...]:
    """What makes the interval wide."""
    found, n = [], moments.n
    if effective_n < min(_FEW_EFFECTIVE, n / 2):
        found.append(f"the effective sample size is only about {max(effective_n, 1):.0f}")
    below, above = moments.mean - moments.lowest, moments.highest - moments.mean
    if is_two_valued(moments):
        rarer = min(below, above) / (below + above)
        if rarer * min(effective_n, n) < FEW_EVENTS and rarer < RARE:
            found.append(f"few events: the rarer value makes up {round(rarer * n):,} of the {n:,}")
    elif (square := max(below, above) ** 2 / moments.variance) > max(
        _OUTLIER_SHARE * n, _OUTLIER_SQUARE
    ):
        extreme = moments.highest if above > below else moments.lowest
        found.append(f"one value ({extreme:.6g}) carries {square / n:.0%} of the variance")
    return tuple(found)
