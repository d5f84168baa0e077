"""Times as numbers, and a state that holds between events as a series."""

import math
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from simci.checks import as_run, check_unmasked
from simci.results import FloatArray


def as_times(times: Any, count: int, name: str) -> tuple[FloatArray, float | None]:
    """A time for each value, and optionally one more at which the last value ends.

    Durations become seconds. Timestamps become seconds since the Monday before the first, which is
    returned too, as seconds since 1970.
    """
    numbers, epoch = _as_numbers(times, name)
    clock = as_run(numbers, name)
    if clock.size not in (count, count + 1):
        raise ValueError(f"{name} has {clock.size} entries for {count} values; give one for each")
    if (backwards := np.flatnonzero(clock[1:] < clock[:-1])).size:
        raise ValueError(f"{name}: time goes backwards at position {backwards[0] + 1}; sort by it")
    return clock, epoch


def as_span(span: Any, name: str) -> float:
    """A length of time on the model's clock. A timedelta becomes seconds."""
    if isinstance(span, timedelta):
        span = span.total_seconds()
    elif isinstance(span, np.timedelta64):
        span = span / np.timedelta64(1, "s")
    if isinstance(span, bool) or not (isinstance(span, Real) and 0 <= float(span) < math.inf):
        raise ValueError(f"{name} must be a positive number or a timedelta, got {span!r}")
    return float(span)


def time_averages(x: FloatArray, times: FloatArray, slices: int) -> FloatArray:
    """The state's averages over equal slices of time. Their mean is the time-weighted mean."""
    times = times - times[0]
    durations = np.diff(times)
    held = x[: durations.size]
    origin = held[durations.argmax()]  # integrating deviations keeps a constant state constant
    area = np.concatenate([[0], np.cumsum((held - origin) * durations)])
    edges, width = np.linspace(0, times[-1], slices + 1, retstep=True)
    return origin + np.diff(np.interp(edges, times, area)) / width


def _as_numbers(times: Any, name: str) -> tuple[Any, float | None]:
    check_unmasked(times, name)
    is_dated = getattr(getattr(times, "dtype", None), "kind", "") == "M"
    if not is_dated and np.asarray(times).dtype.kind not in "MmO":
        return times, None
    import pandas as pd

    index = pd.Index(times).infer_objects()
    if index.dtype.kind not in "Mm" or index.empty:
        return times, None
    if index.hasnans:
        raise ValueError(f"{name} has a missing time at position {index.isna().argmax()}")
    if index.dtype.kind == "m":
        return index.total_seconds(), None
    monday = index[0].normalize() - pd.Timedelta(days=index[0].weekday())
    return (index - monday).total_seconds(), monday.timestamp()
