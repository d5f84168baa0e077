"""How long runs take to reach their steady state, and whether they do."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simci.estimate.options import Options
from simci.estimate.run import Run, stretches
from simci.results import Cause, FloatArray, Interval, Reading, Refusal, rounded

_STRETCHES, _COSINES = 16, 4
_FALSE_TREND, _FALSE_START = 0.002, 0.01  # the chances of a false alarm
_LONG_CORRELATION, _LONG_WARMUP = 0.17, 0.2  # as shares of a run
_MATERIAL = 0.1  # a gap between two readings, in standard deviations of the values


def warmup(run: Run, rule: str | int) -> int:
    """How many values one run loses under this rule."""
    from simci.methods.default.periodicity import FEWEST_PERIODS  # loads SciPy
    from simci.methods.default.warmup import mser5, transient_blocks

    if isinstance(rule, int):
        if rule >= run.values.size:
            raise ValueError(f"a warmup of {rule} leaves none of the {run.values.size} values")
        return rule
    if rule == "none" or run.values.size == 1:
        return 0
    if rule == "mser5":
        cut = mser5(run.series)
    else:
        count = transient_blocks(run.blocks)
        cut = run.blocks[:count].n if count else 0
        if not cut and run.cycles >= FEWEST_PERIODS:
            # A start that is over within a cycle shows better in the values than in a few slices.
            return warmup(replace(run, cycles=0), rule)
    return run.rows_within(cut * run.weight / run.series.size)


def warmups(runs: list[Run], options: Options) -> list[int]:
    """Each run's own warm-up, or the one that shows only in all of them together."""
    if options.period and options.seeks_warmup:
        runs = [run.whole_cycles(options.period) for run in runs]
    cuts = [warmup(run, options.rule) for run in runs]
    if not options.seeks_warmup or len(runs) == 1 or min(run.values.size for run in runs) == 1:
        return cuts
    average = average_run(runs)
    share = warmup(average, options.rule) / average.weight
    if options.rule == "auto" and starts_unusual(runs):
        # A start is remembered for a few autocorrelation times, even where noise hides it.
        rests = [run.after(cut) for run, cut in zip(runs, cuts, strict=True) if not run.cycles]
        share = max(share, min(2 * autocorrelation_share(rests or runs)[0], 0.5))
    length = share * min(run.weight for run in runs)
    return [max(cut, run.rows_within(length)) for cut, run in zip(cuts, runs, strict=True)]


def average_run(runs: Sequence[Run]) -> Run:
    """The runs' average path, over the length that they all have."""
    shortest = min(run.weight for run in runs)
    ordered = sorted(runs, key=lambda run: run.mean)  # so that their order cannot move the sum
    paths = [r.series[: max(round(r.series.size * shortest / r.weight), 1)] for r in ordered]
    size = min(path.size for path in paths)
    return Run(sum((stretches(path, size) for path in paths), np.zeros(size)) / len(runs))


def starts_unusual(runs: Sequence[Run]) -> bool:
    """In a steady state, the runs' first values rank among all values as random ones would."""
    from scipy.special import ndtri

    pooled = np.sort(np.concatenate([run.series[:: run.series.size // 500 + 1] for run in runs]))
    firsts = [run.series[0] for run in runs]
    ranks = np.searchsorted(pooled, firsts, "left") + np.searchsorted(pooled, firsts, "right")
    gap = abs(ranks.mean() / (2 * pooled.size) - 0.5)
    return bool(gap * math.sqrt(12 * len(runs)) > ndtri(1 - _FALSE_START / 2))


def autocorrelation_share(runs: Sequence[Run]) -> tuple[float, float]:
    """The autocorrelation time as a share of a run's length, and its standard error.

    It is the share of a run's variance that lies on each of its slowest cosines.
    """
    varying = [run for run in runs if run.series.size >= _STRETCHES and run.series.var() > 0]
    if not varying:
        return 0, 0
    slowest = np.mean(_cosine_coefficients(varying)[:, :2] ** 2, axis=1)
    shares = np.sort(slowest / [run.series.var() for run in varying])
    return float(shares.mean()), float(shares.std() / math.sqrt(shares.size))


def with_leftover_bias(result: Interval, runs: Sequence[Run], kept: Sequence[Run]) -> Interval:
    """The limit away from an unusual start, moved out by the bias that the warm-up may have left.

    More runs shrink the error, but not this bias. A queue forgets its start slowly: the factor was
    chosen on empty starts of M/M/1.
    """
    if not (result.ok and result.se and result.effective_n and starts_unusual(runs)):
        return result
    sd = result.se * math.sqrt(result.effective_n)
    gap = result.mean - math.fsum(run.series[0] for run in runs) / len(runs)
    bias = 0.5 * autocorrelation_share(kept)[0] * min(max(gap, -sd), sd)
    return replace(result, low=result.low + min(bias, 0), high=result.high + max(bias, 0))


def mean_depends_on_time(runs: Sequence[Run]) -> bool:
    """Whether the runs agree on a slope, a hump or one of the next slowest cosines.

    In a steady state each coefficient has a mean of zero, whatever the correlation within a run,
    and the runs are independent: so Student's test applies.
    """
    from scipy.special import stdtrit

    if not (found := _cosine_coefficients(runs)).size:
        return False
    limit = stdtrit(len(runs) - 1, 1 - _FALSE_TREND / 2 / found.shape[1]) / math.sqrt(len(runs))
    return bool((np.abs(found.mean(axis=0)) > limit * found.std(axis=0, ddof=1)).any())


def _cosine_coefficients(runs: Sequence[Run]) -> FloatArray:
    """A row for each run, scaled so that its squares add up to the run's variance."""
    count = min(_STRETCHES, *(run.series.size for run in runs))
    paths = np.array([stretches(run.series, count) for run in runs])
    angles = np.outer(np.arange(count) + 0.5, np.arange(1, min(_COSINES + 1, count)))
    return (paths - paths[:, :1]) @ np.cos(angles * np.pi / count) * math.sqrt(2) / count


def unsettled(runs: list[Run], kept: list[Run], result: Interval) -> str:
    """What suggests that these runs do not show a steady state, or "" if nothing does."""
    share = 1 - math.fsum(run.weight for run in kept) / math.fsum(run.weight for run in runs)
    if mean_depends_on_time(kept):
        return "the runs do not settle: their mean depends on time, even after a warm-up"
    if sum(autocorrelation_share(kept)) > _LONG_CORRELATION and starts_unusual(runs):
        return "the runs do not settle: they are too short to forget how they started"
    undropped = result.mean if result.undropped is None else result.undropped
    if share < _LONG_WARMUP or not result.ok or result.contains(undropped):
        return ""
    if abs(undropped - result.mean) > _MATERIAL * np.hstack([run.values for run in kept]).std():
        whole, rest = (rounded(value, result.half_width) for value in (undropped, result.mean))
        return (
            f"the start-up takes {share:.0%} of the runs, and the estimate is {whole} with it and "
            f"{rest} without"
        )
    return ""


TERMINATING = Reading("each run is a period that starts afresh and ends", {"terminating": True})


def ambiguous(finding: str, runs: Sequence[Run]) -> Refusal:
    """The two readings of runs that do not plainly settle."""
    half = min(run.values.size for run in runs) // 2
    meaning = "you know that the model reaches a steady state within half a run"
    return Refusal(
        Cause.AMBIGUOUS,
        f"{finding}; for a long-run answer, make each run ten times as long",
        (TERMINATING, Reading(meaning, {"warmup": half})),
    )
