"""A result for each phase of a cycle, such as the wait by hour of the day."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simci import checks
from simci.estimate import cycles
from simci.estimate.design import Design
from simci.estimate.options import Options, Warmup
from simci.estimate.replications import estimate, explained, of_kept
from simci.estimate.run import Run
from simci.results import Cause, Interval

_FEWEST_BUSY = 3


def profile(
    runs: Any,
    period: Any,
    phases: int,
    level: float = 0.95,
    *,
    times: Any = None,
    clock: Any = None,
    warmup: Warmup = None,
    warmup_time: Any = None,
    quantile: float | None = None,
    above: float | None = None,
    terminating: bool = False,
) -> list[Interval]:
    """An interval for each of `phases` equal parts of the `period`, in order.

    `runs` is one run, or a list of runs. The first phase starts at time 0, on Monday at midnight
    for timestamps, or else with the first value. Each interval holds at `level` on its own, and
    allows for correlation from one cycle to the next. The rest is as in `combine`.
    """
    if period is None:
        raise ValueError("a profile needs the period, such as 24 for hours of the day")
    options = Options(level, "auto", warmup, quantile, above, terminating, warmup_time, period)
    phases = checks.check_count(phases, "phases", 1)
    design = Design.of_one_or_more(runs, times, clock, "runs", options).warmed_up(options)
    whole = estimate(design, replace(options, quantile=None, above=None))
    whole = explained(whole, options, "profile(runs, phases=phases", times=times, clock=clock)
    found = []
    for phase in range(phases):
        parts = [_during(run, options.period, phase, phases) for run in design.kept]
        kept = [part for part in parts if part.values.size]
        if kept:
            result = of_kept(kept, options)
            if result.ok and whole.ok and options.is_mean:
                if len(parts) == 1:
                    result = _with_shared_doubt(result, parts[0], whole, design.kept[0])
                result = _if_mostly_idle(result, kept)
        else:
            reason = "no value falls in this phase"
            result = Interval.refused(reason, math.nan, options.level, 0, Cause.TOO_SHORT)
        if kept and whole.refusal and whole.cause is not Cause.CONSTANT:
            result = replace(result.refusing(whole.refusal), reason=whole.reason)
        n = sum(part.values.size for part in kept)
        found.append(replace(result, n=n, method="auto", runs=len(kept), terminating=terminating))
    return found


def _with_shared_doubt(result: Interval, part: Run, whole: Interval, run: Run) -> Interval:
    """A phase that rises with its whole cycle shares the whole's doubt, which it may not show."""
    own, gaps = (r.cycle_means - r.cycle_means.mean() for r in (part, run))
    if not gaps.any():
        return result
    slope = max(float(gaps @ own / (gaps @ gaps)), 0)
    down, up = (slope * distance for distance in whole.distances)
    low, high = min(result.low, result.mean - down), max(result.high, result.mean + up)
    return replace(result, low=low, high=high)


def _if_mostly_idle(result: Interval, parts: list[Run]) -> Interval:
    """A quiet hour's mean comes from its few bad days, and the worst has seldom been seen.

    It may idle at a floor, as waits do, or at a ceiling, as an availability does. The factor was
    chosen on the night hours of a queue with six servers.
    """
    values = np.concatenate([part.values for part in parts])
    floor, ceiling = values.min(), values.max()
    for idle, leaves in ((floor, "rises above"), (ceiling, "falls below")):
        busy, count = np.sum([_busy_cycles(part, idle) for part in parts], axis=0)
        if 2 * busy > count:
            continue
        if busy < _FEWEST_BUSY:
            reason = (
                f"this phase {leaves} {idle:g} in only {busy} of {count:,} cycles; run longer, or "
                "ask for fewer phases"
            )
            return result.withdrawn(reason, Cause.TOO_SHORT)
        down, up = result.distances
        if idle == floor:
            result = replace(result, high=result.high + up)
        else:
            result = replace(result, low=result.low - down)
    return result


def _busy_cycles(part: Run, idle: float) -> tuple[int, int]:
    """How many cycles have a value other than `idle`, and how many have any."""
    cycle = np.floor(part.instants[: part.values.size] / part.period + cycles.SLACK)
    return np.unique(cycle[part.values != idle]).size, np.unique(cycle).size


def _during(run: Run, period: float, phase: int, phases: int) -> Run:
    """The run's stretches in one phase, end to end: a run whose period is the phase's width."""
    width = period / phases
    elapsed = cycles.time_in_phase(run.instants, period, phase * width, width)
    run = replace(run, period=width)
    if run.times is None:
        inside = np.floor(run.instants / width + cycles.SLACK) % phases == phase
        return replace(run, values=run.values[inside], clock=elapsed[inside])
    held = np.flatnonzero(np.diff(elapsed) > cycles.SLACK * width)
    return replace(run, values=run.values[held], times=np.append(elapsed[held], elapsed[-1]))
