"""Signs that a series' runs are not independent, do not agree, or lack their ends."""

from typing import Any

import numpy as np

from simci.data import roles
from simci.data.reading import quoted
from simci.data.roles import MAX_LEVELS, MIN_ROWS, SAMPLE
from simci.data.split import Split
from simci.data.stops.of_layout import as_is, stop
from simci.estimate import agreement
from simci.results import FloatArray, Reading, Refusal

ONE_RUN: dict[str, Any] = {"replication": None, "terminating": False}


def open_end(split: Split, runs: list[FloatArray], times: list[FloatArray]) -> Refusal | None:
    """A log of changes does not say how long its last state lasted."""
    if not agreement.end_matters(runs, times):
        return None
    last = max(own[-1] for own in times)
    scale = 10 ** np.floor(np.log10(last) - 1) if last > 0 else 1
    until = float(f"{np.ceil(last / scale) * scale:.2g}")
    readings = [Reading(f"each ends at {until:g} (or put in the true time)", {"until": until})]
    if all(map(np.ptp, times)):
        readings.append(as_is(split, "each ends at its last row"))
    finding = "the log does not say when each run ends, so its last state would not count"
    return stop(finding, *readings)


def dependent(split: Split, runs: list[FloatArray]) -> Refusal | None:
    """Single rows, or days on one clock, may be the parts of one run."""
    if not (split.runs_are_consecutive or max(map(len, runs)) == 1):
        return None
    if not agreement.has_memory(np.array([run.sum() / run.size for run in runs])):
        return None
    key = split.run_keys[-1]
    one_run = ONE_RUN | {"as_is": roles.is_named(key, roles.RUN)}
    finding = f"each {quoted(key)} is like the one before, which independent runs are not"
    return stop(finding, Reading("they are parts of one run", one_run))


def copies(split: Split, runs: dict[str, FloatArray]) -> Refusal | None:
    twins: dict[bytes, list[str]] = {}
    for label, run in runs.items():
        twins.setdefault(run[:SAMPLE].tobytes(), []).append(label)
    sets = [same for same in twins.values() if len(same) > 1 and _is_varied(runs[same[0]])]
    if not sets:
        return None
    named = ", ".join(sets[0][:10]) + (" and more" if sets[0][10:] else "")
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


def odd_chain(split: Split, runs: dict[str, FloatArray]) -> Refusal | None:
    chains = list(runs.values())
    if not split.runs_are_chains or min(map(len, chains)) < 2 * MIN_ROWS:
        return None
    odd, fault = agreement.stuck_chain(chains), "is stuck"
    if odd is None:
        odd, fault = agreement.odd_chain(chains), "disagrees with the others"
    if odd is None:
        return None
    return stop(f"chain {list(runs)[odd]} {fault}, so the sampler has not converged")
