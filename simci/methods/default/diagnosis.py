"""Why a run gets no default interval, and the notes beside one that it does get."""

from simci.methods.default.blocks import Blocks, Moments
from simci.methods.default.fitted import constant
from simci.results import rounded

FEWEST_VALUES = 8
FEW_EVENTS = 9.99  # just below a whole count, so that rounding cannot decide
PERIODIC = (
    "every long stretch of the run has exactly the same mean, as in a periodic series, so there "
    "is no random error to estimate; check that this output depends on random numbers"
)
ROUNDING = (
    "the values differ only by floating-point rounding, so the series is as good as constant; "
    "check that it depends on random numbers, and subtract any large offset before saving it"
)
RUNNING_MEAN = (
    "no steady state: the steps between values keep shrinking, as those of a running mean do; "
    "give the single observations, and not their average so far"
)
SKEWED_REGION = (
    "the output is skewed and the run short for that, so this region probably covers less often "
    'than it says; method "auto" allows for skew'
)


def unusable(moments: Moments) -> str:
    """Why the default method cannot measure this run's error, or "" if it may."""
    reason = without_spread(moments.lowest, moments.highest, moments.n)
    if not reason and moments.n < FEWEST_VALUES:
        return (
            f"the run is too short: it has {moments.n} of the {FEWEST_VALUES} values needed to "
            "judge their correlation; run longer, or combine independent results as replications"
        )
    return reason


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


def drifting(blocks: Blocks, sign: str) -> str:
    quarter = max(len(blocks) // 4, 1)
    first, last = blocks[:quarter].moments().mean, blocks[-quarter:].moments().mean
    change = abs(last - first)
    return (
        f"no steady state: the run {sign}; its mean is {rounded(first, change)} in its "
        f"first quarter and {rounded(last, change)} in its last; check that the model is stable (a "
        "queue needs a load below 1) and that this is not a running total, or run on until it "
        "levels off"
    )


def is_two_valued(moments: Moments) -> bool:
    """Only values at the two extremes give the greatest variance that the extremes allow."""
    greatest = (moments.highest - moments.mean) * (moments.mean - moments.lowest)
    return moments.variance >= greatest * (1 - 1e-5)


def cautions(moments: Moments, effective_n: float) -> tuple[str, ...]:
    """Notes on what makes the interval wide."""
    notes = []
    if effective_n < min(constant("few_effective"), moments.n / 2):
        notes.append(f"the effective sample size is only about {max(effective_n, 1):.0f}")
    below, above = moments.mean - moments.lowest, moments.highest - moments.mean
    if is_two_valued(moments):
        rarer = min(below, above) / (below + above)
        if rarer * min(effective_n, moments.n) < FEW_EVENTS and rarer < 0.2:
            count = round(rarer * moments.n)
            notes.append(f"few events: the rarer value makes up {count:,} of the {moments.n:,}")
    elif (share := largest_share(moments)) > max(
        constant("outlier_share"), constant("outlier_square") / moments.n
    ):
        extreme = moments.highest if above > below else moments.lowest
        notes.append(f"one value ({extreme:.6g}) carries {share:.0%} of the variance")
    return tuple(notes)


def largest_share(moments: Moments) -> float:
    """The share of the variance that the farthest value carries."""
    farthest = max(moments.mean - moments.lowest, moments.highest - moments.mean)
    return farthest**2 / moments.variance / moments.n


def skewed_for_symmetry(moments: Moments, half_width: float) -> bool:
    """Whether the mean itself is still so skewed that limits with equal arms cover too seldom."""
    return abs(moments.skewness) * half_width > constant("most_skew") * moments.variance**0.5


def long_warmup(dropped: int, kept: int) -> tuple[str, ...]:
    """A note, if the warm-up took about as many values as it left."""
    return ("the warm-up took half of the run or more",) if dropped >= 0.95 * kept else ()
