"""Putting a question to each series of a table."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simci.data.answering.question import Question
from simci.data.answering.series import Series, find_series
from simci.data.answering.sources import read_source
from simci.data.reading import ReadOptions, display_name, errors_in, is_file, quoted
from simci.estimate import one_run
from simci.estimate.functions import ratio
from simci.estimate.planning import required_length, required_runs
from simci.estimate.replications import combine, joint
from simci.results import Interval, Ranking, Region, RunPlan


@dataclass(frozen=True)
class Answer:
    series: Series
    interval: Interval
    plan: RunPlan | None = None
    question: Question | None = None  # with the one quantile or threshold that this answers

    @property
    def warnings(self) -> list[str]:
        planning = self.plan.warnings if self.plan else ()
        return list(dict.fromkeys([*self.series.warnings, *self.interval.warnings, *planning]))


@dataclass(frozen=True)
class Analysis:
    question: Question
    answers: list[Answer]
    notes: list[str]  # choices that cost no data
    dropped: list[str]  # rows of the file that no answer uses
    regions: dict[str | None, Region] = field(default_factory=dict)  # by group

    @property
    def ok(self) -> bool:
        return all(answer.interval.ok for answer in self.answers)


def analyze(
    path: Any, question: Question, options: ReadOptions, name: str | None = None
) -> Analysis:
    """All that `simci analyze` finds out. `name` stands for the path in messages.

    `path` may also be data in memory, or a list of paths or data frames, one for each run.
    """
    found, notes, dropped = load(path, question, options, name, aligned=question.joint)
    if question.joint:
        return _joint(found, question, notes, dropped)
    answers = [_answer(series, one) for series in found for one in question.each()]
    return Analysis(question, answers, notes, dropped)


def load(
    path: Any,
    question: Question,
    options: ReadOptions,
    name: str | None = None,
    aligned: bool = False,
) -> tuple[list[Series], list[str], list[str]]:
    """The data's series, the reader's notes, and the rows it dropped."""
    name = name or (display_name(path) if is_file(path) else None)
    with errors_in(name) if name else nullcontext():
        table = read_source(path, question, options)
        found = find_series(table, question, aligned)
        return found, list(dict.fromkeys(table.notes)), list(dict.fromkeys(table.dropped))


def estimate(series: Series, question: Question) -> Interval:
    """The series' mean, ratio, quantile or share above a threshold, with its interval."""
    if reason := too_short(series, question):
        refusal = Interval.refused(reason, math.nan, question.level, series.rows)
        return with_cut(replace(refusal, method=question.method), series)
    asked: dict[str, Any] = arguments(question) | {"times": series.times}
    if not series.per:
        return with_cut(combine(series.runs, **asked), series)
    del asked["quantile"], asked["above"]
    return with_cut(ratio(series.runs, series.per, **asked), series)


def arguments(question: Question) -> dict[str, Any]:
    """What `combine`, `compare`, `joint` and `best` all take."""
    names = ("level", "method", "quantile", "above", "terminating")
    return {name: getattr(question, name) for name in names} | {"warmup": question.warmup_rule}


def with_cut(result: Interval, *series: Series) -> Interval:
    """Count the rows that --warmup-time took before the estimate saw them."""
    if not (cut := sum(one.cut for one in series)):
        return result
    details = {key: value for key, value in result.details.items() if key != "undropped"}
    return replace(result, warmup=result.warmup + cut, details=details, **words_after_cut(result))


def words_after_cut(result: Interval | Ranking) -> dict[str, Any]:
    """A result's reason and warnings, which know nothing of the rows that --warmup-time took."""
    reason, *warnings = (
        text.replace("with nothing dropped", "with only --warmup-time dropped")
        for text in (result.reason, *result.warnings)
    )
    return {"reason": reason, "warnings": tuple(warnings)}


def plan(series: Series, result: Interval, question: Question) -> RunPlan | None:
    """How many rows or runs the precision needs, if one was asked for and there is an interval."""
    if question.precision is None or not result.ok:
        return None
    if len(series.runs) > 1 or not question.is_of_mean:
        return required_runs(result, *question.precisions)
    [run], times = series.runs, series.times[0] if series.times else None
    needed = required_length(run, *question.precisions, question.level, question.warmup_rule, times)
    return replace(needed, n=needed.n + series.cut * needed.ok)


def too_short(series: Series, question: Question) -> str:
    """One small group should not stop the others, so these are refusals, not errors."""
    if series.fault or not series.runs:
        return series.fault or "it has no values"
    shortest, warmup = min(map(len, series.runs)), question.warmup_rule
    if isinstance(warmup, int) and warmup >= shortest:
        return f"a warm-up of {warmup:,} rows leaves nothing of a run of {shortest:,}"
    if series.times and any(times[0] == times[-1] for times in series.times):
        return "no time passes in one of its runs"
    return ""


def _answer(series: Series, question: Question) -> Answer:
    result = estimate(series, question)
    if result.ok and question.method != "auto":
        # The papers' methods give an interval even for a run with no steady state.
        default = estimate(series, replace(question, method="auto"))
        if not default.ok:
            objection = f"The default method gives no interval: {default.reason}"
            result = replace(result, warnings=(objection, *result.warnings))
    return Answer(series, result, plan(series, result, question), question)


def _joint(
    found: list[Series], question: Question, notes: list[str], dropped: list[str]
) -> Analysis:
    answers, regions = [], {}
    for group in dict.fromkeys(series.group for series in found):
        members = [series for series in found if series.group == group]
        if len(members) < 2:
            raise ValueError(f"--joint needs two columns or more; got {quoted(members[0].column)}")
        if any(too_short(series, question) for series in members):
            answers += [Answer(series, estimate(series, question)) for series in members]
            continue
        regions[group], sides = _region(members, question)
        answers += [Answer(s, with_cut(side, s)) for s, side in zip(members, sides, strict=True)]
    return Analysis(question, answers, notes, dropped, regions)


def _region(members: list[Series], question: Question) -> tuple[Region, list[Interval]]:
    first = members[0]
    if len({(tuple(map(len, one.runs)), bool(one.times)) for one in members}) > 1:
        raise ValueError("--joint needs columns that share their rows")
    if len(first.runs) > 1 or first.times or question.terminating or not question.is_of_mean:
        measures = {series.column: series.runs for series in members}
        region = joint(measures, times=first.times, **arguments(question))
        own = region.details["intervals"].values()  # each at its own, stricter level
        return region, [replace(side, level=region.level) for side in own]
    table = np.column_stack([series.runs[0] for series in members])
    region = one_run.region(table, question.level, question.method, warmup=question.warmup_rule)
    common = {key: getattr(region, key) for key in _SHARED_FIELDS}
    sides = zip(region.center.tolist(), region.low.tolist(), region.high.tolist(), strict=True)
    return region, [Interval(*side, **common) for side in sides]


_SHARED_FIELDS = ("level", "n", "method", "warmup", "ok", "reason", "warnings")
