"""The plan for a study, from a pilot: the warm-up, and how many runs of what length."""

import bisect
import math
from dataclasses import replace
from typing import Any

from simci import checks
from simci.estimate import cycles
from simci.estimate.between import Error
from simci.estimate.design import Design
from simci.estimate.options import Options, Warmup
from simci.estimate.replications import estimate, explained
from simci.methods.default import diagnosis
from simci.results import Interval, Ranking, RunPlan

_MOST = 10**15
_NINE_IN_TEN = 1.645  # the normal quantile
_LASTING_DF = 32  # about those of the default interval, however long the run


def required_length(
    x: Any,
    relative_precision: float | None = None,
    absolute_precision: float | None = None,
    level: float = 0.95,
    warmup: Warmup = None,
    times: Any = None,
    *,
    quantile: float | None = None,
    above: float | None = None,
    clock: Any = None,
    warmup_time: Any = None,
    period: Any = None,
) -> RunPlan:
    """How long a run like `x` must be for a given half-width, with a range for that length.

    Given a list of runs, the plan is for more runs like them. The rest is as in `combine`.
    """
    options = Options(level, "auto", warmup, quantile, above, False, warmup_time, period)
    design = Design.of_one_or_more(x, times, clock, "x", options).warmed_up(options)
    pilot = explained(estimate(design, options), options, "combine(x", times=times, clock=clock)
    return required_runs(pilot, relative_precision, absolute_precision)


def required_runs(
    result: Interval | Ranking,
    relative_precision: float | None = None,
    absolute_precision: float | None = None,
) -> RunPlan:
    """How many runs like those behind `result` would give this half-width.

    For a comparison the count is that of each design. For a ranking, it is enough to know each
    contender's distance from the leader that well, and a relative precision is of the leader's
    estimate. Where each design has one run, the plan is for longer runs.
    """
    if not isinstance(result, Interval | Ranking):
        raise ValueError(
            "required_runs takes an Interval or a Ranking, as from simci.combine(runs)"
        )
    checks.check_precisions(relative_precision, absolute_precision)
    if relative_precision is None and absolute_precision is None:
        raise ValueError("give relative_precision (such as 0.05) or absolute_precision")
    scale = result.estimates[result.leader] if isinstance(result, Ranking) else result
    target = checks.target_half_width(scale.mean, relative_precision, absolute_precision)
    if not result.ok:
        return RunPlan(0, 0, target, scale, False, result.reason)
    if absolute_precision is None and scale.contains(0) and scale.mean**2 <= 4 * scale.variance:
        what = "difference" if scale.sides else "mean"
        reason = (
            f"the {what} may be zero, so a relative precision has no scale; give an absolute one"
        )
        return RunPlan(0, 0, target, scale, False, reason)
    pilots = [scale]
    if isinstance(result, Ranking):
        rivals = [name for name in result.contenders if name in result.gaps] or [*result.gaps][:1]
        pilots = [result.gaps[name] for name in rivals] or pilots
    return max((_plan(pilot, target) for pilot in pilots), key=lambda plan: (not plan.ok, plan.n))


def _plan(pilot: Interval, target: float) -> RunPlan:
    if not pilot.se:
        reason = (
            "the estimate has no standard error to scale, as when many values tie at a quantile"
        )
        return RunPlan(0, 0, target, pilot, False, reason)
    designs = pilot.sides or (pilot,)
    are_single = all(own.runs == 1 for own in designs)
    # The pilot's standard error is a lognormal guess, with the spread of one on its `df`.
    doubt = math.exp(_NINE_IN_TEN / math.sqrt(2 * pilot.df)) if pilot.df > 0 else 1
    need = _growth if are_single else runs_needed
    least, likely, most = (need(pilot, target * factor) for factor in (doubt, 1, 1 / doubt))
    if most * pilot.n >= _MOST:
        return RunPlan(0, 0, target, pilot, False, "no feasible study is that precise")

    own = max(designs, key=lambda design: design.n / design.runs)
    warmup = max(max(design.warmups, default=design.warmup) for design in designs)
    warmup_time = None if own.duration is None else max(d.warmup_time or 0 for d in designs)
    if are_single:
        kept = [_whole(own, growth) for growth in (least, likely, most)]
        n_least, n, n_most = (pilot.warmup + math.ceil(k * pilot.n / own.n) for k in kept)
        length, plan = kept[1], RunPlan(n, 0, target, pilot, n_range=(n_least, n_most))
    else:
        runs, length = int(likely), math.ceil(own.n / own.runs)
        n = math.ceil(sum((design.n + design.warmup) / design.runs for design in designs) * runs)
        plan = RunPlan(n, 0, target, pilot, runs=runs, more_runs=max(runs - pilot.runs, 0))
        plan = replace(plan, runs_range=(int(least), int(most)))
    duration = None
    if own.duration is not None:
        duration = (warmup_time or 0) + own.duration * length * own.runs / own.n
    return replace(
        plan,
        more=max(n - pilot.warmup - pilot.n, 0),
        warnings=pilot.warnings,
        warmup=warmup,
        length=warmup + length,
        warmup_time=warmup_time,
        duration=duration,
    )


def _whole(own: Interval, growth: float) -> int:
    """That many times the run's values, as a count that can be analysed."""
    count = max(own.n * growth, diagnosis.FEWEST_VALUES)
    if own.period:
        each = own.period if own.duration is None else own.period * own.n / own.duration
        count = each * max(math.ceil(count / each), cycles.FEWEST)
    return math.ceil(count)


def _growth(pilot: Interval, target: float) -> float:
    """How many times as long one run must be.

    The half-width has two parts. The standard error's falls as 1/√n. The rest pays for skew and
    for not knowing that error, and falls as 1/n. So solve a quadratic in 1/√n.
    """
    if pilot.half_width > target * _MOST:
        return math.inf
    lasting = min(Error(pilot.se or 0, _LASTING_DF).distances(pilot.level)[0], pilot.half_width)
    a, b = lasting / target, (pilot.half_width - lasting) / target
    return ((a + math.sqrt(a * a + 4 * b)) / 2) ** 2


def runs_needed(pilot: Interval, target: float) -> float:
    """The count of runs at which the half-width is met.

    The present half-width will not do as a guide: it also pays for skew and for a rough error,
    and both fade as runs are added.
    """
    parts = pilot.sides if pilot.sides and not pilot.paired else (pilot,)
    se = math.sqrt(sum(part.variance * part.runs for part in parts if part.ok))
    skew = (pilot.skew or 0) * math.sqrt(pilot.runs)
    df = min(pilot.df / max(pilot.runs - 1, 1), len(parts)) if pilot.df > 0 else len(parts)

    def is_enough(count: int) -> bool:
        error = Error(se / math.sqrt(count), df * (count - 1), skew / math.sqrt(count))
        return sum(error.distances(pilot.level)) <= 2 * target

    # The runs in hand have the last word on whether they are enough.
    if pilot.half_width <= target:
        least, most = 2, max(part.runs for part in parts)
    else:
        least, most = pilot.runs + 1, _MOST
    return bisect.bisect_left(range(most), True, lo=min(least, most), key=is_enough)
