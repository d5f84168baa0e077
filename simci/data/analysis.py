"""`simci analyze` as a Python call."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simci.data import answer, storing, summary
from simci.data.commands import Command
from simci.data.question import ASKING, READING, Time, from_flags
from simci.data.reading import expand, is_file

NUMBERS = ("mean", "low", "high", "quantile", "above", "target_half_width")


def analyze(
    data: Any,
    column: str | Sequence[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    replication: str | None = None,
    time: str | None = None,
    where: str | Sequence[str] | None = None,
    derive: Mapping[str, str] | None = None,
    terminating: bool = False,
    warmup: str | int | None = None,
    warmup_time: Time = None,
    period: Time = None,
    phases: int | None = None,
    until: Time = None,
    as_is: bool = False,
    level: float = 0.95,
    **flags: Any,
) -> pd.DataFrame:
    """Intervals for a table of simulation output: a row for each measure and group.

    `data` is a path, a data frame, a list of dicts or named tuples, or a salabim monitor; or a
    list of any of these, one for each run. Every flag of `simci analyze` that chooses values or
    asks a question is a keyword here, such as `quantile=[0.5, 0.9]` or `missing=-1`; see
    docs/command-line.md. `where` and the values of `derive` are parsed, and never run as code.

    The columns are the keys of the command's JSON. Where the rows are in doubt there is no
    interval, and `reason` has the call for each reading. Each such stop and each dropped row is
    also issued as a Python warning, and `frame.attrs["notes"]` says how the table was understood.
    """
    if unknown := flags.keys() - {*ASKING, *READING}:
        raise TypeError(f"analyze() got an unexpected keyword argument {min(unknown)!r}")
    named = {"column": column, "by": by, "replication": replication, "time": time, "where": where}
    named_too = {"derive": derive, "terminating": terminating, "as_is": as_is, "phases": phases}
    times = {"warmup": warmup, "warmup_time": warmup_time, "period": period, "until": until}
    flags = named | named_too | times | flags | ({} if level == 0.95 else {"level": level})
    if is_file(data):
        paths = expand([data])
        data = paths if len(paths) > 1 else paths[0]
    analysis, call = answer.analyze(data, *from_flags(flags)), Command([], flags)
    said = summary.of_analysis(analysis)
    left_out = dict.fromkeys(text for series in analysis.found.series for text in series.dropped)
    stops = ["\n".join([s.text, *map(" ".join, call.readings(s.refusal))]) for s in said.stops]
    for message in [*analysis.found.dropped, *left_out, *said.warnings, *stops]:
        warnings.warn(message, stacklevel=2)
    frame = pd.DataFrame(storing.of_analysis(analysis, call)["results"])
    frame = frame.astype({name: float for name in NUMBERS if name in frame})
    frame.attrs["notes"] = analysis.found.notes
    return frame
