"""The doubts under which a measure gets no interval, each with the sound readings of its rows.

docs/command-line.md lists them. A rule yields a stop with the measures that it concerns.
"""

from dataclasses import replace

from simci.data.split import Split
from simci.data.stops import of_layout, of_values
from simci.results import Reading, Refusal

RULES = (
    of_values.unfit,
    of_layout.pooled,
    of_layout.restarted,
    of_layout.stacked_logs,
    of_values.summary_row,
    of_values.markers,
    of_values.repeated,
    of_layout.event_log,
    of_values.unfinished,
    of_layout.shuffled,
)


def by_measure(split: Split) -> dict[str, Refusal]:
    """Each measure's first stop. Its readings spare the other measures, which they might harm."""
    found: dict[str, Refusal] = {}
    if split.question.as_is:
        return found
    for rule in RULES:
        for names, refusal in rule(split):
            only = {"column": names} if len(names) < len(split.measures) else {}
            readings = tuple(Reading(one.meaning, one.options | only) for one in refusal.readings)
            own = replace(refusal, readings=readings)
            found |= {name: _narrowed(found[name]) if name in found else own for name in names}
    return found


def _narrowed(refusal: Refusal) -> Refusal:
    """Without --as-is, which would also pass over a second doubt, unless there is no other way."""
    readings = tuple(one for one in refusal.readings if not one.options.get("as_is"))
    return replace(refusal, readings=readings or refusal.readings)
