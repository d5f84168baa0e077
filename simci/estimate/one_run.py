"""The mean of one run, a quantile or a share of it, or its vector of means."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from simci import checks, methods
from simci.estimate import settling
from simci.estimate.design import Design
from simci.estimate.options import Options, Warmup
from simci.estimate.replications import estimate
from simci.estimate.run import Run
from simci.methods.default import diagnosis
from simci.results import Cause, Interval, Region


def interval(
    x: ArrayLike,
    level: float = 0.95,
    method: str = "auto",
    warmup: Warmup = None,
    times: ArrayLike | None = None,
    *,
    clock: ArrayLike | None = None,
    warmup_time: Any = None,
    period: Any = None,
    **options: Any,
) -> Interval:
    """A confidence interval for the steady-state mean of one run `x`.

    `warmup` is "auto", "mser5", "none" or a count of values to drop. None means "auto" for the
    default method and 0 for a named one, which so stays as published. `options` go to the method.

    With `times`, `x[i]` holds from `times[i]` to `times[i + 1]`, and the mean is weighted by time.
    `clock` says when each value was seen, and weighs nothing. With either, `warmup_time` drops
    all before that time. `period` is a cycle's length, on that clock or else in values: the mean
    is then that over whole cycles.

    A wrong call raises ValueError. Data that cannot support an interval gives `ok=False`.
    """
    methods.find("interval", method, options)
    asked = Options(level, method, warmup, None, None, False, warmup_time, period, options)
    return of_one_run(Run.checked(x, times, clock), asked)


def quantile(
    x: ArrayLike,
    p: float,
    level: float = 0.95,
    warmup: Warmup = None,
    times: ArrayLike | None = None,
    *,
    clock: ArrayLike | None = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Interval:
    """An interval for the steady-state `p` quantile: 0.95 for the 95th percentile."""
    p = checks.check_share(p, "p")
    options = Options(level, warmup=warmup, quantile=p, warmup_time=warmup_time, period=period)
    return of_one_run(Run.checked(x, times, clock), options)


def exceedance(
    x: ArrayLike,
    threshold: float,
    level: float = 0.95,
    warmup: Warmup = None,
    times: ArrayLike | None = None,
    *,
    clock: ArrayLike | None = None,
    warmup_time: Any = None,
    period: Any = None,
) -> Interval:
    """An interval for the steady-state share of values, or of time, above `threshold`."""
    checks.check_threshold(threshold)
    options = Options(level, warmup=warmup, above=threshold, warmup_time=warmup_time, period=period)
    return of_one_run(Run.checked(x, times, clock), options)


def of_one_run(run: Run, options: Options) -> Interval:
    return estimate(Design.of([run]).warmed_up(options), options)


def region(
    X: ArrayLike,
    level: float = 0.95,
    method: str = "auto",
    warmup: Warmup = None,
    **options: Any,
) -> Region:
    """A joint confidence region for the means of the columns of `X`, which is n by d.

    The default is a box of default intervals. `warmup` is as in `interval`, and all the columns
    lose the longest.
    """
    estimator, table = methods.find("region", method, options), checks.as_table(X)
    if warmup is None and method not in methods.OWN:
        warmup = "none"
    asked = Options(level, warmup=warmup)
    cut = max(settling.warmup(Run(column), asked.rule) for column in table.T)
    result = estimator(table[cut:], asked.level, **options)
    if (result.low >= result.high).any():
        result = Region.refused(diagnosis.ROUNDING, result.center, level, result.n, Cause.CONSTANT)
    return replace(result, method=method, warmup=cut)
