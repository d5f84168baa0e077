"""`simci analyze` as a Python call."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import timedelta
from typing import Any

import pandas as pd

from simci.data.answering import answers, records, wording
from simci.data.answering.question import Question
from simci.data.reading import ReadOptions

READING = {field.name for field in fields(ReadOptions)} - {"keys"}
ASKING = {field.name for field in fields(Question)}
FIGURES = ("mean", "low", "high", "quantile", "above", "target_half_width")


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
    warmup_time: float | str | timedelta | None = None,
    level: float = 0.95,
    **flags: Any,
) -> pd.DataFrame:
    """Intervals for a table of simulation output: a row for each measure and group.

    `data` is a path, a data frame, a list of dicts or named tuples, or a salabim monitor; or a
    list of any of these, one for each run. Every flag of `simci analyze` that chooses values or
    asks a question is a keyword here, such as `quantile=[0.5, 0.9]` or `missing=-1`; see
    docs/command-line.md. `where` and the values of `derive` are parsed, and never run as code.

    The columns are the keys of the command's JSON. Each warning and each refusal is also issued
    as a Python warning, and `frame.attrs["notes"]` says how the table was understood.
    """
    if unknown := flags.keys() - ASKING - READING:
        raise TypeError(f"analyze() got an unexpected keyword argument {min(unknown)!r}")
    options = ReadOptions(**{name: flags.pop(name) for name in READING & flags.keys()})
    flags |= {"column": column, "by": by, "replication": replication, "time": time}
    flags |= {"where": where, "derive": derive, "terminating": terminating, "level": level}
    question = Question(warmup=warmup, warmup_time=warmup_time, **flags)
    analysis = answers.analyze(data, question, options)
    refusals = [wording.headline(a, question) for a in analysis.answers if not a.interval.ok]
    for message in [*analysis.dropped, *wording.warnings_of(analysis.answers), *refusals]:
        warnings.warn(message, stacklevel=2)
    frame = pd.DataFrame(records.of_analysis(analysis)["results"])
    frame = frame.astype({name: float for name in FIGURES if name in frame})
    frame.attrs["notes"] = analysis.notes
    return frame
