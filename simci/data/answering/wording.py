"""Answers in plain words and as tables, for the terminal and the report alike."""

import math
from collections import Counter
from collections.abc import Sequence

from simci.data.answering.answers import Answer
from simci.data.answering.comparison import Difference
from simci.data.answering.grouping import OVERALL
from simci.data.answering.question import Question
from simci.data.answering.ranking import Choice
from simci.data.answering.series import Series
from simci.data.reading import fold, quoted
from simci.results import Interval, RunPlan, percent, rounded

WORD_COLUMNS = ("column", "group", "design", "figure", "method", "verdict")  # set to the left


def figures(result: Interval) -> tuple[str, str, str]:
    """The estimate and both ends, with only the digits that the interval's width leaves."""
    if not result.ok:
        return ("" if math.isnan(result.mean) else f"{result.mean:.5g}"), "", ""
    mean, low, high = (
        rounded(v, result.half_width) for v in (result.mean, result.low, result.high)
    )
    return mean, low, high


def sentence(text: str) -> str:
    """With a capital, unless it opens with a file's name, and a full stop."""
    first = text[:1].upper() if text.partition(" ")[0].isalpha() else text[:1]
    return first + text[1:] + "." * (not text.endswith((".", "?")))


def quantity(question: Question, series: Series | None = None) -> str:
    if question.quantile is not None:
        return f"{percent(question.quantile)} quantile"
    if question.above is not None:
        return f"share above {question.above:g}"
    if question.per:
        return "ratio"
    return "time average" if question.time or (series and series.times) else "mean"


def subject(
    question: Question, column: str, group: str | None, series: Series | None = None
) -> str:
    """Such as "the long-run mean of wait for node 2". An empty `column` is left out."""
    timed = bool(question.time or (series and series.times))
    # A figure for each run may come from any kind of model.
    ends = question.terminating or (series and 1 < len(series.runs) == series.rows)
    the = "the" if ends else "the long-run"
    where = (
        "" if group is None else f" for {group_name(group, series.by if series else question.by)}"
    )
    if question.above is not None:
        share = f"{the} share of {'the time' if timed else 'rows'}"
        return f"{share}{f' with {column}' * bool(column)} above {question.above:g}{where}"
    of = f" of {column}" * bool(column) + f" to {question.per}" * bool(question.per)
    over_time = " over time" * bool(timed and question.quantile)
    return f"{the} {quantity(question, series)}{of}{where}{over_time}"


def group_name(group: str, by: Sequence[str]) -> str:
    if group == OVERALL:
        return "all groups together"
    return group if list(by) in ([], ["file"]) else f"{', '.join(by)} {group}"


def short_name(group: str, by: Sequence[str]) -> str:
    """A label of some words stands alone, but "2" or "B" needs its column's name."""
    speaks = group != OVERALL and len(by) == 1 and sum(map(str.isalpha, group)) > 3
    return group if speaks else group_name(group, by)


def unit(question: Question, series: Series) -> str:
    """What follows a figure, such as " minutes"."""
    if question.above is not None:
        return ""
    given = {fold(name): text for name, _, text in (u.rpartition("=") for u in question.unit)}
    own = "" if question.per else series.unit
    text = given.get(fold(series.column), given.get("", own)).strip()
    return f" {text}" * bool(text)


def headline(answer: Answer, question: Question) -> str:
    result, series, question = answer.interval, answer.series, answer.question or question
    about = subject(question, series.column, series.group, series)
    if not result.ok:
        return f"There is no interval for {about}. {sentence(result.reason)}"
    mean, low, high = figures(result)
    return sentence(
        f"{about} is about {mean}{unit(question, series)}: between {low} and {high}, with "
        f"{percent(result.level)} " + ("joint confidence" if question.joint else "confidence")
    )


def spread(answers: list[Answer], question: Question) -> str:
    """The lowest and the highest of one measure's groups, which all have intervals."""
    lowest, *_, highest = sorted(answers, key=lambda answer: answer.interval.mean)
    series, question = lowest.series, lowest.question or question
    ends = []
    for answer in (lowest, highest):
        mean, low, high = figures(answer.interval)
        group = short_name(str(answer.series.group), series.by)
        ends.append(f"{mean}{unit(question, series)} ({low} to {high}) for {group}")
    about = subject(question, series.column, None, series)
    return sentence(f"The estimates of {about} range from {' to '.join(ends)}")


def verdict(difference: Difference, question: Question, within_file: bool) -> str:
    result, (first, second) = difference.interval, difference.names
    (a, b), question = (
        (s.series for s in difference.sides),
        difference.sides[0].question or question,
    )
    two_groups = within_file and a.group != b.group
    column = difference.column if two_groups or not within_file else ""
    about = subject(question, column, difference.group, a)
    if two_groups:
        first, second = (group_name(name, a.by) for name in difference.names)
    if not result.ok:
        return f"There is no interval for the difference in {about}. {sentence(result.reason)}"
    confidence = f"with {percent(result.level)} confidence"
    gap, low, high = figures(result)
    if result.contains(0):
        return sentence(
            f"These runs do not show whether {about} is higher in {first} or in {second}: the "
            f"first less the second is between {low} and {high}{unit(question, a)}, {confidence}"
        )
    if result.high < 0:
        gap, low, high = (text.removeprefix("-") for text in (gap, high, low))
    direction = "lower" if result.high < 0 else "higher"
    return sentence(
        f"{about} is {direction} in {first} than in {second}, by about {gap}{unit(question, a)}: "
        f"between {low} and {high}, {confidence}"
    )


def decision(choice: Choice) -> str:
    ranking, question = choice.ranking, choice.question
    series = choice.designs[ranking.leader].series
    about = subject(question, series.column * bool(series.by), None, series)
    goal = "lowest" if ranking.smallest else "highest"
    if not ranking.ok:
        return f"These runs cannot show where {about} is {goal}. {sentence(ranking.reason)}"
    leader = short_name(ranking.leader, series.by)
    rivals = [short_name(name, series.by) for name in ranking.contenders if name != ranking.leader]
    mean = figures(choice.designs[ranking.leader].interval)[0] + unit(question, series)
    confidence = f"with {percent(ranking.level)} confidence"
    if not rivals:
        return sentence(
            f"The best of the {len(choice.designs)} designs is {leader}, {confidence}: {about} is "
            f"{goal} there, at about {mean}"
        )
    if not ranking.shortfall:
        tied = _some([leader, *rivals])
        return sentence(f"In these runs {tied} tie for best: {about} is about {mean} for each")
    gap = rounded(ranking.shortfall, ranking.intervals[ranking.leader].half_width)
    return sentence(
        f"{about} came out {goal} for {leader}, at about {mean}, but {_some(rivals, 'or')} may yet "
        f"be better, though by no more than {gap}{unit(question, series)}, {confidence}"
    )


def advice(answer: Answer, question: Question) -> str:
    """What the wanted precision takes, or "" if none was asked for."""
    return planned(answer.plan, question, figure_name(answer, question), [answer.series])


def figure_name(answer: Answer, question: Question) -> str:
    """Such as "wait [2]", or "the 90% quantile of wait [2]"."""
    question, label = answer.question or question, answer.series.label
    per = f" to {question.per}" * bool(question.per)
    return label if question.is_of_mean else f"the {quantity(question)} of {label}{per}"


def planned(plan: RunPlan | None, question: Question, label: str, designs: list[Series]) -> str:
    if plan is None:
        return ""
    if not plan.ok:
        return sentence(f"No run length for {label}: {plan.reason}")
    goal = f"A precision of ±{question.precision} for {label}"
    if not plan.more:
        return f"{goal} is already reached."
    each = " of each design" * (len(designs) > 1)
    if (runs := min(len(series.runs) for series in designs)) > 1:
        return f"{goal} needs about {_round_up(plan.runs):,} such runs{each}; there are {runs:,}."
    times = _round_up(plan.n) / sum(series.rows + series.cut for series in designs)
    return (
        f"{goal} needs about {_round_up(plan.n):,} rows in all, "
        f"{times:,.{int(times < 10)}f} times this run{each}."
    )


def dropped(results: Sequence[Interval]) -> str:
    """How much warm-up was dropped from several results."""
    if len({result.dropped for result in results}) == 1:
        return results[0].dropped
    most = max(results, key=lambda result: result.warmup / max(result.warmup + result.n, 1))
    count = sum(bool(result.warmup) for result in results)
    which = f"A warm-up was dropped for {count:,} of the {len(results):,} results"
    return f"{which}. At most, {most.dropped[0].lower()}{most.dropped[1:]}"


def result_row(result: Interval, estimate: str) -> dict[str, str]:
    """A result's cells in a table, under the heading `estimate` and the others."""
    counts = {"rows used": f"{result.n:,}", "warm-up": f"{result.warmup:,}"}
    return estimate_row(result, estimate) | counts


def estimate_row(result: Interval, estimate: str) -> dict[str, str]:
    mean, low, high = figures(result)
    if result.ok:  # five digits at least, so that it can be checked against a spreadsheet
        mean = rounded(result.mean, min(result.half_width or math.inf, abs(result.mean) / 100))
    return {
        estimate: mean,
        f"{percent(result.level)} interval": f"{low} to {high}" if result.ok else "none",
    }


def answer_rows(answers: list[Answer], question: Question) -> list[dict[str, str]]:
    several_runs = any(len(answer.series.runs) > 1 for answer in answers)
    grouped = any(answer.series.group is not None for answer in answers)
    quantities = [quantity(answer.question or question, answer.series) for answer in answers]
    mixed = len(set(quantities)) > 1
    rows = []
    for answer, what in zip(answers, quantities, strict=True):
        series = answer.series
        row = {"column": series.column} | ({"group": series.group or ""} if grouped else {})
        row |= {"figure": what} if mixed else {}
        row |= result_row(answer.interval, "estimate" if mixed else what)
        row |= {"runs": f"{len(series.runs):,}"} if several_runs else {}
        rows.append(row | {"method": answer.interval.method})
    return rows


def warnings_of(answers: Sequence[Answer | Difference]) -> list[str]:
    """Each warning once, headed by the series that it concerns unless it is plain which."""
    concerned: dict[str, list[Series]] = {}
    each = [one.series if isinstance(one, Answer) else one.sides[0].series for one in answers]
    for answer, series in zip(answers, each, strict=True):
        for warning in answer.warnings:
            concerned.setdefault(warning, []).append(series)
    counts, said = Counter(series.column for series in each), []
    for warning, own in concerned.items():
        column, labels = own[0].column, [*dict.fromkeys(series.label for series in own)]
        names_it = (
            quoted(column) in warning and [s.column for s in own] == [column] * counts[column]
        )
        plain = names_it or len(own) == len(answers)
        said.append(f"{_some(labels)}: " * (not plain) + sentence(warning))
    return said


def _some(labels: list[str], last: str = "and") -> str:
    *others, final = labels if len(labels) <= 5 else [*labels[:4], f"{len(labels) - 4} more"]
    return f"{', '.join(others)} {last} {final}" if others else final


def _round_up(count: int) -> int:
    """To two significant digits, since a planned length is itself an estimate."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return -(-count // unit) * unit
