"""A smooth function of several means, by the delta method. A ratio is one such function.

Near the means the function is linear, so it errs as the mean of one derived series does: the
columns' deviations, each times the function's slope in it.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from simci.estimate import inheriting
from simci.estimate.design import Design, by_name, in_step, reusable
from simci.estimate.options import Options, Warmup
from simci.estimate.pooling import mean_of, pooled_mean
from simci.estimate.replications import described, estimate, explained, linearised
from simci.estimate.run import Run
from simci.results import Cause, FloatArray, Interval, Refusal

_STEP = 0.03  # for slopes, in standard errors of independent values
_STRAIGHT, _MOST_BEND = 0.01, 0.5  # the error that a line leaves out, over the error that it gives
_TOO_CURVED = (
    "the function is too curved for these data: within the error of the means it is far from a "
    "line, as near a zero denominator or a turning point; run longer, or add runs"
)


def function_of_means(
    f: Callable[..., float],
    columns: Any,
    level: float = 0.95,
    *,
    independent: bool = False,
    method: str = "auto",
    warmup: Warmup = None,
    times: Any = None,
    terminating: bool = False,
    clock: Any = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Interval:
    """An interval for `f` at the means of `columns`, such as a variance or a factorial's effect.

    `columns` is {name: values} or a data frame, and `f` takes each mean by its name. The rows are
    one run or, with `independent`, one replication each. A column may also be a list of runs. All
    lose the same warm-up, and `parts` has their own intervals. The rest is as in `combine`.
    """
    options = Options(level, method, warmup, None, None, terminating, warmup_time, period)
    named = by_name(columns, "columns")
    try:
        inspect.signature(f).bind(**named)
    except TypeError as error:
        raise ValueError(f"f must take each of {list(named)} by its name: {error}") from None
    result, _ = of_function(f, _in_step(named, times, clock, options, independent), options)
    others = {"independent": independent, "times": times, "clock": clock}
    return explained(result, options, "function_of_means(f, columns", **others)


def ratio(
    numerator: Any,
    denominator: Any,
    level: float = 0.95,
    *,
    independent: bool = False,
    method: str = "auto",
    warmup: Warmup = None,
    times: Any = None,
    terminating: bool = False,
    clock: Any = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Interval:
    """An interval for mean(numerator) / mean(denominator), which is not the mean of the ratios.

    The arguments are as in `function_of_means`.
    """
    options = Options(level, method, warmup, None, None, terminating, warmup_time, period)
    named = {"numerator": numerator, "denominator": denominator}
    top, bottom = _in_step(named, times, clock, options, independent).values()
    others = {"independent": independent, "times": times, "clock": clock}
    result, _ = of_ratio(top, bottom, options)
    return explained(result, options, "ratio(numerator, denominator", **others)


def _in_step(
    named: dict[str, Any], times: Any, clock: Any, options: Options, independent: bool
) -> dict[str, Design]:
    times, clock = reusable(times), reusable(clock)
    designs = {
        name: Design.of_one_or_more(x, times, clock, name, options, independent)
        for name, x in named.items()
    }
    check_lengths(designs)
    return dict(zip(designs, in_step([*designs.items()], options, gaps=False), strict=True))


def check_lengths(designs: dict[str, Design]) -> None:
    sizes = {name: tuple(run.values.size for run in d.runs) for name, d in designs.items()}
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"{sum(own):,} values in {name}" for name, own in sizes.items())
        raise ValueError(f"the columns must be equally long, run by run; got {found}")


def of_ratio(top: Design, bottom: Design, options: Options) -> tuple[Interval, list[Run] | None]:
    if not options.is_mean:
        raise ValueError("a ratio is of two means, so per cannot go with quantile or above")
    return of_function(
        lambda numerator, denominator: numerator / denominator,
        {"numerator": top, "denominator": bottom},
        options,
        sizes_of(bottom, options),
        "the denominator's mean may be zero, or is too near it for its error, so the ratio has no "
        "firm bounds; run longer, or add runs",
    )


def sizes_of(bottom: Design, options: Options) -> FloatArray | None:
    """What each run weighs in a ratio. The textbook takes them as equal."""
    if options.method == "t":
        return None
    return np.array([abs(run.mean) * run.weight for run in bottom.kept])


def of_function(
    f: Callable[..., float],
    designs: dict[str, Design],
    options: Options,
    sizes: FloatArray | None = None,
    too_curved: str = _TOO_CURVED,
) -> tuple[Interval, list[Run] | None]:
    """The interval, and the derived runs whose mean errs as the function does."""
    parts = {name: estimate(design, options) for name, design in designs.items()}
    columns = [linearised(design.kept, options, None) or [] for design in designs.values()]
    unfit = {name: own for name, own in parts.items() if own.cause not in (None, Cause.CONSTANT)}

    def at(point: FloatArray) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(f(**dict(zip(designs, point, strict=True))))
        except (ArithmeticError, ValueError):  # such as the root of a negative number
            return math.nan

    means = np.array([pooled_mean(runs) if runs[0].weight else math.nan for runs in columns])
    value, derived = at(means), None
    result = Interval.refused(too_curved, value, options.level, 0, Cause.TOO_SHORT)
    if unfit:
        result = result.refusing(Refusal.of_parts(unfit))
    elif math.isfinite(value) and np.isfinite(slopes := _slopes(at, means, columns)).all():
        derived = [
            runs[0].holding(slopes @ (np.array([run.values for run in runs]) - means[:, None]))
            for runs in zip(*columns, strict=True)
        ]
        slow = np.array([inheriting.slow_means(runs, options) for runs in columns])
        if slopes.any():
            result = mean_of(derived, options, sizes).moved_to(value)
            bend = _bend(at, means, slopes, slow, result.se or 0)
            followed = zip(slow, parts.values(), strict=True)
            result = inheriting.widened(result, slopes @ slow, followed, options, bend > _STRAIGHT)
            result = inheriting.with_uncancelled(result, slopes, parts.values())
            if result.ok and not bend <= _MOST_BEND:
                result = result.withdrawn(too_curved, Cause.TOO_SHORT)
        else:
            reason = (
                f"the result is {value:g} in every stretch of the data, so it shows no error; if "
                "it counts a rare event, simulate until a few dozen have occurred"
            )
            result = result.withdrawn(reason, Cause.CONSTANT)
    result = described(result, next(iter(designs.values())), options)
    return replace(result, parts=parts), derived if result.ok else None


def _root(table: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The principal axes of the rows' joint spread, one deviation long, and their inverse."""
    centred = table - table.mean(axis=1, keepdims=True)
    scales = np.where(np.ptp(table, axis=1) > 0, centred.std(axis=1), np.inf)
    standard = centred / scales[:, None]
    variances, axes = np.linalg.eigh(standard @ standard.T / table.shape[1])
    varies = variances > 1e-13
    axes, deviations = axes.T[varies], np.sqrt(variances[varies])[:, None]
    return axes * deviations * np.nan_to_num(scales, posinf=0), axes / deviations / scales


def _slopes(
    at: Callable[[FloatArray], float], means: FloatArray, columns: list[list[Run]]
) -> FloatArray:
    """The function's gradient, by central differences of the fourth order.

    The steps follow the columns' joint spread, so that x and x² move together as they do in fact.
    """
    table = np.array([np.concatenate([run.values for run in runs]) for runs in columns])
    axes, inverse = _root(table)
    step = _STEP / math.sqrt(table.shape[1])
    stencil = [(-2, 1 / 12), (-1, -2 / 3), (1, 2 / 3), (2, -1 / 12)]
    rises = np.array([sum(w * at(means + k * step * axis) for k, w in stencil) for axis in axes])
    rises[np.abs(rises) <= 64 * np.spacing(abs(at(means)))] = 0
    return rises @ inverse / step


def _bend(
    at: Callable[[FloatArray], float],
    means: FloatArray,
    slopes: FloatArray,
    slow: FloatArray,
    se: float,
) -> float:
    """How far the function leaves its tangent under errors of the means like the true ones."""
    axes, _ = _root(slow)
    normals = np.random.default_rng(0).standard_normal((32, len(axes)))
    errors = np.vstack([normals, -normals]) @ axes / math.sqrt(slow.shape[1])
    if not (size := np.sqrt(np.mean((errors @ slopes) ** 2))):
        return 0
    errors *= max(se / size, 1)  # correlated stretches understate the error
    line = errors @ slopes
    rest = np.array([at(means + error) for error in errors]) - at(means) - line
    return float(np.linalg.norm(rest) / np.linalg.norm(line))
