"""A salabim monitor. Only a level monitor has durations, and its last value holds until now."""

from typing import Any

import numpy as np

from simci.data.reading.choices import ReadOptions
from simci.data.reading.names import quoted
from simci.data.reading.table import Known, Table
from simci.data.reading.typed import table_of


def is_monitor(data: Any) -> bool:
    return hasattr(type(data), "xduration") and hasattr(type(data), "tx")


def read_monitor(monitor: Any) -> Table:
    name, (times, values) = str(monitor.name()), monitor.tx(force_numeric=False)
    try:
        monitor.xduration()
        is_level = True
    except TypeError:
        is_level = False
    if not is_level and len(set(monitor.xweight(force_numeric=False)[1])) > 1:
        raise ValueError(
            f"the values of {quoted(name)} have weights; for their weighted mean, take x and w "
            "from its xweight() and call simci.ratio(x * w, w)"
        )
    on = np.array([not is_level or value != monitor.off for value in values], dtype=bool)
    paused = ~on & np.logical_or.accumulate(on)  # the clock stops while it is off
    idle = np.where(paused[:-1], np.diff(times), 0)
    clock = np.array(times) - np.append(0, idle.cumsum())[: len(times)]
    rows = np.flatnonzero(on).tolist()
    held = [values[row] for row in rows]
    if rows and not on[-1]:  # the last value holds until it was switched off
        rows, held = [*rows, -1], [*held, held[-1]]
    table = table_of({"t": clock[rows], name: held}, ReadOptions())
    if idle.any():
        table.notes.append("Left out the time for which the monitor was off.")
    if (unit := monitor.env.get_time_unit()) != "n/a":
        table.units["t"] = unit
    states = tuple(table.frame.columns[1:]) if is_level else ()
    table.known = Known("a salabim monitor", clock="t", states=states)
    return table
