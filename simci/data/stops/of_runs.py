"""Signs that a series' runs are not independent, do not agree, or lack their ends."""

from typing import Any

import numpy as np

from simci.data import roles
from simci.data.reading import quoted
from simci.data.roles import MAX_LEVELS, MIN_ROWS, SAMPLE
from simci.data.series import Series
from simci.data.split import Split
from simci.data.stops.of_layout import as_is, stop
from simci.data.timeline import in_numbers
from simci.estimate import agreement
from simci.results import Cause, FloatArray, Reading, Refusal

ONE_RUN: dict[str, Any] = {"replication": None, "terminating": False}


def first_stop(series: Series) -> Refusal | None:
    split, timeline, runs = series.split, series.timeline, series.runs
    question, warmup = split.question, timeline.warmup_time
    if not runs:
        return Refusal(Cause.TOO_SHORT, "it has no values")
    times = [in_numbers(own) for own in series.times or series.clock]
    by_rows = isinstance(question.warmup, int) and question.warmup >= min(map(len, runs))
    if by_rows or (warmup and min(own[-1] for own in times) <= warmup):
        return Refusal(Cause.TOO_SHORT, "the warm-up leaves nothing of its shortest run")
    several = len(runs) > 1 and not question.as_is
    if series.times:
        if timeline.unsure:
            return stop(
                f"it is not clear whether the values of {quoted(timeline.unsure)} take turns",
                Reading("they take turns, as shifts do", {"timeline": "shared"}),
                Reading("they run side by side, as wards do", {"timeline": "separate"}),
            )
        is_open = several and question.until is None and timeline.ends is None
        if is_open and agreement.end_matters(runs, times):
            return _open_end(split, times)
        if not all(map(np.ptp, times)):
            return Refusal(Cause.TOO_SHORT, "no time passes in one of its runs")
    if several and split.run_keys:
        return _dependent(series) or _copies(series) or _odd_chain(series)
    return None


def _open_end(split: Split, times: list[FloatArray]) -> Refusal:
    """A log of changes does not say how long its last state lasted."""
    last = max(own[-1] for own in times)
    scale = 10 ** np.floor(np.log10(last) - 1) if last > 0 else 1
    until = float(f"{np.ceil(last / scale) * scale:.2g}")
    readings = [Reading(f"each ends at {until:g} (or put in the true time)", {"until": until})]
    if all(map(np.ptp, times)):
        readings.append(as_is(split, "each ends at its last row"))
    finding = "the log does not say when each run ends, so its last state would not count"
    return stop(finding, *readings)


def _dependent(series: Series) -> Refusal | None:
    """Single rows, or days on one clock, may be the parts of one run."""
    split, runs = series.split, series.runs
    if not (split.runs_are_consecutive or max(map(len, runs)) == 1):
        return None
    if not agreement.has_memory(np.array([run.sum() / run.size for run in runs])):
        return None
    key = split.run_keys[-1]
    one_run = ONE_RUN | {"as_is": roles.is_named(key, roles.RUN)}
    finding = f"each {quoted(key)} is like the one before, which independent runs are not"
    return stop(finding, Reading("they are parts of one run", one_run))


def _copies(series: Series) -> Refusal | None:
    split, runs = series.split, dict(zip(series.run_names, series.runs, strict=True))
    twins: dict[bytes, list[str]] = {}
    for label, run in runs.items():
        twins.setdefault(run[:SAMPLE].tobytes(), []).append(label)
    sets = [same for same in twins.values() if len(same) > 1 and _is_varied(runs[same[0]])]
    if not sets:
        return None
    named = ", ".join(sets[0][:10]) + (" and more" if len(sets[0]) > 10 else "")
    finding = f"the runs {named} are identical copies; give each run its own seed"
    spare, question = [repr(label) for same in sets for label in same[1:]], split.question
    if len(spare) > MAX_LEVELS or split.run_keys != [question.replication]:
        return stop(finding)
    where = [*question.where, f"{question.replication} not in ({', '.join(spare)})"]
    return stop(finding, Reading("you cannot run them again", {"where": where}))


def _is_varied(run: FloatArray) -> bool:
    """Whether a second run like this one cannot be chance."""
    changes = np.count_nonzero(np.diff(run[:SAMPLE]))
    return bool(changes >= (20 if roles.is_whole(run[:SAMPLE]) else 2))


def _odd_chain(series: Series) -> Refusal | None:
    chains = series.runs
    if not series.split.runs_are_chains or min(map(len, chains)) < 2 * MIN_ROWS:
        return None
    odd, fault = agreement.stuck_chain(chains), "is stuck"
    if odd is None:
        odd, fault = agreement.odd_chain(chains), "disagrees with the others"
    if odd is None:
        return None
    return stop(f"chain {series.run_names[odd]} {fault}, so the sampler has not converged")
