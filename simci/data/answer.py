"""Putting a question to each series of a table."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simci.data import roles, stops
from simci.data.expressions import compared_with_text
from simci.data.question import ASKING, Question
from simci.data.reading import ReadOptions, display_name, errors_in, is_file, load, quoted
from simci.data.series import Series, series_of
from simci.data.split import split
from simci.data.stops.of_runs import ONE_RUN, first_stop
from simci.estimate.functions import ratio
from simci.estimate.one_run import region
from simci.estimate.planning import required_runs
from simci.estimate.profiles import profile
from simci.estimate.replications import combine, joint
from simci.results import Cause, Interval, Ranking, Reading, Refusal, Region, RunPlan


@dataclass(frozen=True)
class Found:
    """The series in a user's data, and what there is to say about getting them."""

    series: list[Series]
    notes: list[str]  # choices that cost no data
    dropped: list[str]  # rows of the file that no answer uses


@dataclass(frozen=True)
class Answer:
    series: Series
    question: Question  # with the one statistic that this answers
    interval: Interval
    plan: RunPlan | None = None
    phase: int | None = None  # counted from 0


@dataclass(frozen=True)
class Analysis:
    found: Found
    answers: list[Answer]
    regions: dict[str | None, Region] = field(default_factory=dict)  # by group


def find(data: Any, question: Question, options: ReadOptions, aligned: bool = False) -> Found:
    """`data` is a path, data in memory, or a list of either, one for each run.

    With `aligned`, a row that is empty in one column is left out of all.
    """
    keys = [*question.by, *filter(None, [question.replication]), *roles.DESIGN_NAMES]
    keys += [name for text in question.where for name in compared_with_text(text)]
    with errors_in(display_name(data)) if is_file(data) else nullcontext():
        table = load(data, replace(options, keys=tuple(keys)))
        stored = [name for name in question.column if name not in question.derived]
        # In a long table, --column has already chosen among the parts.
        asked = replace(question, column=()) if table.known.series else question
        series: list[Series] = []
        for part in table.parts(stored):
            rows = split(part, asked)
            series += series_of(rows, stops.by_measure(rows), aligned)
    for one in series:
        one.stop = one.stop or first_stop(one)
    return Found(series, list(dict.fromkeys(table.notes)), list(dict.fromkeys(table.dropped)))


def analyze(data: Any, question: Question, options: ReadOptions) -> Analysis:
    """All that `simci analyze` finds out."""
    found = find(data, question, options, aligned=question.joint)
    if question.joint:
        return _joint(found, question)
    each = question.each()
    answer = _profile if question.phases else _answer
    return Analysis(found, [a for s in found.series for one in each for a in answer(s, one)])


def keywords(question: Question, series: Series) -> dict[str, Any]:
    """The question as `simci.combine` and its like take it."""
    names = ("level", "method", "warmup", "quantile", "above", "terminating")
    asked = {name: getattr(question, name) for name in names}
    return asked | {"warmup_time": series.timeline.warmup_time, "period": series.timeline.period}


def estimate(series: Series, question: Question) -> Interval:
    """The series' mean, ratio, quantile or share above a threshold, with its interval."""
    if series.stop:
        return stopped(series.stop, series, question)
    asked = keywords(question, series) | series.beside
    if not series.per:
        return fit_for(combine(series.runs, **asked), [series])
    del asked["quantile"], asked["above"]
    return fit_for(ratio(series.runs, asked.pop("per"), **asked), [series])


def stopped(refusal: Refusal, series: Series, question: Question) -> Interval:
    result = Interval.refused(refusal.finding, math.nan, question.level, series.rows)
    return replace(result, method=question.method, refusal=refusal)


def fit_for(result: Interval, designs: Sequence[Series]) -> Interval:
    """An ambiguous result without its number, and with only the readings that suit the table."""
    if not result.refusal:
        return result
    result = replace(result, refusal=sound(result.refusal, designs))
    is_ambiguous = result.cause is Cause.AMBIGUOUS
    return replace(result, mean=math.nan, undropped=None) if is_ambiguous else result


def sound(refusal: Refusal, designs: Sequence[Series]) -> Refusal:
    """Neither a sampler's chains nor the consecutive days of one run are periods that end."""
    readings = [one for one in refusal.readings if one.options.keys() <= set(ASKING)]
    if any(series.split.runs_are_chains for series in designs):
        readings = [one for one in readings if not one.options.get("terminating")]
    unsettled = refusal.cause in (Cause.TREND, Cause.AMBIGUOUS)
    if unsettled and any(series.split.runs_are_consecutive for series in designs):
        readings = [Reading("the runs follow each other, as the clock suggests", ONE_RUN)]
    elif unsettled and any(map(_runs_are_days, designs)):
        readings.append(Reading("each carries on where the one before ended", ONE_RUN))
    return replace(refusal, readings=tuple(readings))


def _runs_are_days(series: Series) -> bool:
    is_dated = roles.is_named(series.split.question.replication, roles.CALENDAR)
    return is_dated and len(series.runs) > 1 and not series.times


def plan(result: Interval | Ranking, question: Question) -> RunPlan | None:
    """The study that reaches the precision, if one was asked for and there is a result."""
    wanted = question.precision is not None and result.ok
    return required_runs(result, *question.precisions) if wanted else None


def _answer(series: Series, question: Question) -> list[Answer]:
    result = estimate(series, question)
    if result.ok and question.method not in ("auto", "t"):
        # A named method stays as published, and so answers even where there is no steady state.
        refusal = estimate(series, replace(question, method="auto")).refusal
        if refusal:
            objection = f"the default method gives no interval: {refusal.finding}"
            result = replace(result, warnings=(objection, *result.warnings))
    return [Answer(series, question, result, plan(result, question))]


def _profile(series: Series, question: Question) -> list[Answer]:
    if series.stop:
        return _answer(series, question)
    asked = keywords(question, series) | series.beside
    del asked["method"]
    results = profile(series.runs, phases=question.phases or 1, **asked)
    return [Answer(series, question, fit_for(r, [series]), phase=i) for i, r in enumerate(results)]


def _joint(found: Found, question: Question) -> Analysis:
    groups: dict[str | None, list[Series]] = {}
    for series in found.series:
        groups.setdefault(series.group, []).append(series)
    answers, regions = [], {}
    for group, members in groups.items():
        if len(members) < 2:
            raise ValueError(f"--joint needs two columns or more; got {quoted(members[0].column)}")
        if stop := next((series.stop for series in members if series.stop), None):
            sides = [stopped(stop, series, question) for series in members]
        else:
            regions[group], sides = _region(members, question)
        answers += [Answer(s, question, side) for s, side in zip(members, sides, strict=True)]
    return Analysis(found, answers, regions)


def _region(members: list[Series], question: Question) -> tuple[Region, list[Interval]]:
    first = members[0]
    if len({(tuple(map(len, one.runs)), bool(one.times)) for one in members}) > 1:
        raise ValueError("--joint needs columns that share their rows")
    if question.method in ("auto", "t"):
        measures = {series.column: series.runs for series in members}
        box = joint(measures, **keywords(question, first), **first.beside)
        return box, [replace(fit_for(one, members), level=box.level) for one in box.sides.values()]
    if len(first.runs) > 1 or first.beside or not question.is_of_mean:
        raise ValueError("with --joint, a named --method takes only the means of one run's rows")
    table = np.column_stack([series.runs[0] for series in members])
    box = region(table, question.level, question.method, warmup=question.warmup)
    shared = ("level", "n", "method", "warmup", "ok", "reason", "warnings", "refusal")
    common = {name: getattr(box, name) for name in shared}
    sides = zip(box.center.tolist(), box.low.tolist(), box.high.tolist(), strict=True)
    return box, [Interval(*side, **common) for side in sides]
