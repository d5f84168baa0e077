"""The difference between two designs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simci.estimate import between, functions, inheriting
from simci.estimate.between import Error
from simci.estimate.design import Design, in_step, reusable
from simci.estimate.options import Options, Warmup
from simci.estimate.pooling import MANY_RUNS, ONE_RUN, mean_of, pulls_of
from simci.estimate.replications import estimate, explained, linearised
from simci.estimate.run import Run
from simci.methods.default import diagnosis
from simci.results import Cause, FloatArray, Interval, Reading, Refusal

Parts = dict[str, Design]
"""One design's values and, if the estimate is a ratio, its denominators."""

_ROUGH = 0.3  # chosen on pairs of M/M/1 queues
_INDEPENDENT = Reading("each value is the result of one replication", {"independent": True})


def compare(
    a: Any,
    b: Any,
    level: float = 0.95,
    paired: bool = False,
    warmup: Warmup = None,
    *,
    independent: bool = False,
    method: str = "auto",
    times: Any = None,
    quantile: float | None = None,
    above: float | None = None,
    terminating: bool = False,
    per: Any = None,
    clock: Any = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Interval:
    """An interval for mean(a) - mean(b). If it excludes 0, the designs differ.

    Each design is one run, or a list of runs. With `independent`, `terminating` or `method="t"`, a
    flat series has a value for each replication. `times` and `clock` are pairs, for `a` and for
    `b`. So is `per`: their denominators, for a difference of two ratios. See also `combine`.

    Say `paired=True` if `a[i]` and `b[i]` belong together, as under common random numbers. They
    then lose the same warm-up. `sides` has each design's own interval.
    """
    options = Options(level, method, warmup, quantile, above, terminating, warmup_time, period)
    extras = {"times": times, "clock": clock, "per": per}
    for what, pair in extras.items():
        if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise ValueError(f"{what} must be a pair: one for a, and one for b")
    times_of, clock_of, per_of = (pair or (None, None) for pair in extras.values())
    designs = {
        name: parts_of(name, x, times_of[i], clock_of[i], per_of[i], options, independent)
        for i, (name, x) in enumerate([("a", a), ("b", b)])
    }
    first, second = (Side.of(parts, options) for parts in warmed_up(designs, options, paired))
    result = paired_gap(first, second) if paired else _unpaired_gap(first, second)
    return explained(result, options, "compare(a, b", paired=paired, **extras)


def difference(a: Interval, b: Interval) -> Interval:
    """The difference of two independent estimates, such as two quantiles or two `combine` results.

    Each limit joins the two that point its way (Zou and Donner's method), so skew carries over.
    Two errors that both come from the spread between runs are joined by Welch's method instead.
    """
    if a.level != b.level:
        raise ValueError(f"the two intervals have different levels, {a.level} and {b.level}")
    gap = a.mean - b.mean
    if not (a.ok and b.ok):
        refusal = Refusal.of_parts({"a": a, "b": b})
        result = Interval.refused("", gap, a.level, 0).refusing(refusal)
    elif a.skew is not None and b.skew is not None:
        first, second = (Error(side.se or 0, side.df, side.skew or 0) for side in (a, b))
        result = first.minus(second).interval(gap, a.level, 0)
    else:
        (a_down, a_up), (b_down, b_up) = a.distances, b.distances
        low, high = gap - math.hypot(a_down, b_up), gap + math.hypot(a_up, b_down)
        se = math.hypot(a.se, b.se) if a.se is not None and b.se is not None else None
        result = Interval(gap, low, high, a.level, 0, min(a.df, b.df), se=se)
    warnings = tuple(f"in {n}, {w}" for n, side in (("a", a), ("b", b)) for w in side.warnings)
    return _of_both(replace(result, warnings=warnings), a, b)


def parts_of(
    name: Any, x: Any, times: Any, clock: Any, per: Any, options: Options, independent: bool
) -> Parts:
    given = {str(name): x} if per is None else {str(name): x, f"{name}'s per": per}
    times, clock = reusable(times), reusable(clock)
    parts = {
        label: Design.of_one_or_more(values, times, clock, label, options, independent)
        for label, values in given.items()
    }
    functions.check_lengths(parts)
    return parts


def warmed_up(designs: dict[Any, Parts], options: Options, paired: bool) -> list[list[Design]]:
    """Each design's parts after their warm-up, which a ratio's share, as paired designs do."""
    groups = list(designs.values())
    each = len(groups[0])
    if each == 1 and not paired:
        return [[design.warmed_up(options) for design in parts.values()] for parts in groups]
    if not paired:
        return [in_step([*parts.items()], options, gaps=False) for parts in groups]
    together = [named for parts in groups for named in parts.items()]
    stepped = in_step(together, options, gaps=each == 1)
    return [stepped[i : i + each] for i in range(0, len(stepped), each)]


@dataclass(frozen=True)
class Side:
    """A design's own interval, with what pairing needs, worked out once."""

    design: Design
    options: Options
    own: Interval
    linear: list[Run] | None  # runs whose pooled mean errs as the estimate does
    sizes: FloatArray | None = None  # what each run weighs in a ratio

    @classmethod
    def of(cls, parts: list[Design], options: Options) -> Self:
        design = parts[0]
        if len(parts) == 2:
            own, linear = functions.of_ratio(design, parts[1], options)
            return cls(design, options, own, linear, functions.sizes_of(parts[1], options))
        own = estimate(design, options)
        is_flat = own.runs == 1 and not design.runs[0].has_clock
        if is_flat and own.refusal and own.n < diagnosis.FEWEST_VALUES:
            own = own.refusing(replace(own.refusal, readings=(_INDEPENDENT,)))
        return cls(design, options, own, linearised(design.kept, options, own))

    @cached_property
    def pulls(self) -> tuple[FloatArray, float]:
        return pulls_of(self.linear or [], self.sizes)

    @cached_property
    def slow(self) -> FloatArray:
        return inheriting.slow_means(self.linear or [], self.options)

    @cached_property
    def rounding(self) -> float:
        """A difference this small may be no more than the rounding of the values."""
        return 4 * float(np.spacing(np.abs(np.hstack([r.values for r in self.linear or []])).max()))


def paired_gap(first: Side, second: Side) -> Interval:
    """The first design's estimate minus the second's, with the error of the differences."""
    a, b, options = first.own, second.own, first.options
    # Two unstable designs can differ by something that looks steady.
    if {a.cause, b.cause} - {None, Cause.CONSTANT}:
        return difference(a, b)
    if first.linear is None or second.linear is None:
        note = "many values tie at this quantile, so the interval gains nothing from the pairing"
        return replace(difference(a, b), notes=(note,) if a.ok and b.ok else ())
    gap = a.mean - b.mean
    if a.runs == 1 and options.flat_is_runs:
        result = Interval.refused(ONE_RUN, gap, options.level, 0, Cause.TOO_SHORT)
    else:
        result = _of_differences(first, second, gap)
    if result.refusal:
        result = result.withdrawn(f"in the differences, {result.reason}", result.refusal.cause)
    elif a.ok and b.ok and first.slow.size == second.slow.size:
        result = _with_inherited_skew(result, first, second)
    result = _of_both(replace(result, paired=True), a, b)
    by_row = a.runs == 1 and first.design.runs[0].times is None
    return replace(result, n=a.n, warmup=a.warmup) if by_row else result


def _with_inherited_skew(result: Interval, first: Side, second: Side) -> Interval:
    """Only what the pairing has cancelled can be hidden, so no limit passes the unpaired one."""
    gaps = first.slow - second.slow
    if first.options.method != "auto" or 2 * gaps.var() >= first.slow.var() + second.slow.var():
        return result
    parts = [(first.slow, first.own), (second.slow, second.own)]
    wide = inheriting.widened(result, gaps, parts, first.options)
    apart = difference(first.own, second.own)
    rough = max(_roughness(side) for side in (first, second)) * np.array(apart.distances)
    if wide == result and not rough.any():
        return result
    down, up = np.minimum(np.hypot(wide.distances, rough), apart.distances).tolist()
    low, high = min(result.mean - down, result.low), max(result.mean + up, result.high)
    return replace(result, low=low, high=high)


def _roughness(side: Side) -> float:
    """The share of a tail's error that pairing cannot cancel, since few episodes reach the tail."""
    options, own = side.options, side.own
    if options.is_mean:
        return 0
    p = own.mean if options.quantile is None else options.quantile
    episodes = (own.effective_n or own.n) * min(p, 1 - p)
    return _ROUGH / math.sqrt(max(episodes, 1))


def _of_differences(first: Side, second: Side, gap: float) -> Interval:
    """From the series of differences where runs are few, and otherwise from their spread."""
    options, rounding = first.options, max(first.rounding, second.rounding)
    pairs = list(zip(first.linear or [], second.linear or [], strict=True))
    are_series = all(a.values.size > 1 and (a.cycles or a.weight == b.weight) for a, b in pairs)
    if len(pairs) == 1 or (len(pairs) < MANY_RUNS and are_series and first.sizes is None):
        gaps = [a.minus(b) for a, b in pairs]
        result = mean_of(gaps, options).moved_to(gap)
        if result.ok and np.ptp(np.hstack([run.values for run in gaps])) <= rounding:
            return result.withdrawn(diagnosis.ROUNDING, Cause.CONSTANT)
        return result
    (ours, our_df), (theirs, their_df) = first.pulls, second.pulls
    error = Error.of(ours - theirs, min(our_df, their_df))
    if error.se * math.sqrt(ours.size) <= rounding:
        reason = f"the result is constant ({gap:g} in every pair of runs), so it shows no error"
        return Interval.refused(reason, gap, options.level, 0, Cause.CONSTANT)
    if options.method != "auto":
        error = error._replace(skew=0)
    return error.interval(gap, options.level, 0)


def _unpaired_gap(first: Side, second: Side) -> Interval:
    """The difference of independent designs, of which one may be a share that never varied."""
    a, b = first.own, second.own
    quiet = b if a.ok else a
    never_varied = quiet.cause is Cause.CONSTANT and quiet.mean in (0, 1) and quiet.runs > 1
    if a.ok == b.ok or not (never_varied and _is_share(first) and _is_share(second)):
        return difference(a, b)
    # A run's events may all come at once, so only the runs are sure to be independent.
    low, high = between.exact_share(round(quiet.mean) * quiet.runs, quiet.runs, quiet.level)
    note = (
        f"one share is {quiet.mean:g} in all {quiet.runs:,} runs, so it is taken to lie between "
        f"{low:.3g} and {high:.3g}"
    )
    bounded = Interval(quiet.mean, low, high, quiet.level, quiet.n, se=0.0)
    result = difference(a, bounded) if a.ok else difference(bounded, b)
    return _of_both(replace(result, notes=(note,)), a, b)


def _is_share(side: Side) -> bool:
    if side.own.parts or side.options.quantile is not None:
        return False
    runs = side.design.kept
    return side.options.above is not None or all(np.isin(run.values, (0, 1)).all() for run in runs)


def _of_both(result: Interval, a: Interval, b: Interval) -> Interval:
    """The difference, with what is known of the two designs."""
    return replace(
        result,
        n=a.n + b.n,
        method=a.method,
        warmup=a.warmup + b.warmup,
        runs=min(a.runs, b.runs),
        terminating=a.terminating and b.terminating,
        period=a.period or b.period,
        sides=(a, b),
    )
