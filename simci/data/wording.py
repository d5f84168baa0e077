"""Answers in plain words, for the terminal and the page alike."""

import math
from collections.abc import Sequence

from simci.data.answer import Answer
from simci.data.designs import Choice, Difference
from simci.data.question import DAY, HOUR, Question
from simci.data.reading import fold
from simci.data.series import Series
from simci.data.timeline import Clock
from simci.results import Cause, Interval, RunPlan, percent, rounded

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def number(value: float, width: float) -> str:
    """With separators, and with the digits that an uncertainty of `width` leaves."""
    if not (0 < width < math.inf and math.isfinite(value)):
        return f"{value:,.6g}"
    decimals = 2 - math.floor(math.log10(width))
    if decimals > 8 or abs(value) >= 1e15:
        return rounded(value, width)
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"


def figures(result: Interval) -> tuple[str, str, str]:
    """The estimate and both limits."""
    mean, low, high = (number(v, result.half_width) for v in (result.mean, result.low, result.high))
    return mean, low, high


def sentence(text: str) -> str:
    """With a capital, unless it opens with a file's name, and a full stop."""
    first = text[:1].upper() if text.partition(" ")[0].isalpha() else text[:1]
    return first + text[1:] + ("" if text.endswith((".", "?")) else ".")


def listed(labels: Sequence[str], last: str = "and") -> str:
    if len(labels) > 5:
        labels = [*labels[:4], f"{len(labels) - 4:,} others"]
    comma = "; " if any("," in label for label in labels[:-1]) else ", "
    return f"{comma.join(labels[:-1])} {last} {labels[-1]}" if len(labels) > 1 else labels[0]


def statistic(answer: Answer) -> str:
    question = answer.question
    if question.quantile is not None:
        return f"{percent(question.quantile)} quantile"
    if question.above is not None:
        return f"share above {question.above:,.10g}"
    if question.per:
        return "ratio"
    return "time average" if question.time or answer.series.times else "mean"


def subject(answer: Answer, column: bool = True, group: bool = True) -> str:
    """Such as "the long-run mean of wait for node=2"."""
    question, series = answer.question, answer.series
    # One value for each run may come from any kind of model.
    ends = question.terminating or not series.runs or 1 < len(series.runs) == series.rows
    of, with_it = (f" of {series.column}", f" with {series.column}") if column else ("", "")
    if question.above is not None:
        whole = "the time" if series.times else "rows"
        text = f"share of {whole}{with_it} above {question.above:,.10g}"
    elif question.per:
        text = f"ratio{of} to {question.per}"
    else:
        text = statistic(answer) + of + (" over time" if series.times and question.quantile else "")
    if group and series.by:
        text += f" for {series.group_name}"
    return f"the {text}" if ends else f"the long-run {text}"


def unit(answer: Answer) -> str:
    """What follows a number, such as " minutes"."""
    question, series = answer.question, answer.series
    given = {fold(name): text for name, _, text in (u.rpartition("=") for u in question.unit)}
    own = "" if question.per else series.unit
    text = given.get(fold(series.column), given.get("", own)).strip()
    return f" {text}" if text and question.above is None else ""


def phase_name(answer: Answer) -> str:
    """Such as "8 to 9", "08:00 to 09:00", or for timestamps "Tue"."""
    start, end = phase_ends(answer)
    is_whole_day = answer.question.phases == 7 and start.startswith(WEEKDAYS)
    return start.removesuffix(" 00:00") if is_whole_day else f"{start} to {end}"


def phase_ends(answer: Answer) -> list[str]:
    return [_moment(time, answer.series) for time in phase_limits(answer)]


def phase_limits(answer: Answer) -> tuple[float, float]:
    period, phase = answer.series.timeline.period or 0, answer.phase or 0
    width = period / (answer.question.phases or 1)
    return phase * width, (phase + 1) * width


def _moment(time: float, series: Series) -> str:
    """A time within the cycle. Only timestamps tell on which day a week starts."""
    clock, period = series.timeline.clock, series.timeline.period or 0
    unit = clock.unit if clock and clock.unit else 0
    day, seconds = divmod(round(time * unit), DAY)
    hours, minutes = divmod(seconds // 60, 60)
    if math.isclose(period * unit, DAY):
        return f"{24 * day + hours:02}:{minutes:02}"
    if clock and clock.origin is not None and period == 7 * DAY:
        return f"{WEEKDAYS[day % 7]} {hours:02}:{minutes:02}"
    return f"{time:,.6g}"


def headline(answer: Answer) -> str:
    mean, low, high = figures(answer.interval)
    joint = "joint " if answer.question.joint else ""
    return sentence(
        f"{subject(answer)} is about {mean}{unit(answer)}: between {low} and {high}, with "
        f"{percent(answer.interval.level)} {joint}confidence"
    )


def spread(answers: list[Answer]) -> str:
    """The lowest and the highest of one measure's groups or phases."""
    lowest, *_, highest = sorted(answers, key=lambda answer: answer.interval.mean)
    is_profile, ends = lowest.phase is not None, []
    for answer in (lowest, highest):
        mean, low, high = figures(answer.interval)
        name = phase_name(answer) if is_profile else answer.series.group_name
        ends.append(f"{mean}{unit(answer)} ({low} to {high}) for {name}")
    opening = "Over the cycle, the" if is_profile else "The"
    about = subject(lowest, group=is_profile)
    return f"{opening} estimates of {about} range from {ends[0]} up to {ends[1]}."


def compared(difference: Difference) -> str:
    """What the two designs have in common, such as "the mean of wait"."""
    a, b = (side.series for side in difference.sides)
    return subject(difference.sides[0], a.column not in difference.keys, a.group == b.group)


def verdict(difference: Difference) -> str:
    result, (first, second), about = difference.interval, difference.names, compared(difference)
    confidence, units = f"with {percent(result.level)} confidence", unit(difference.sides[0])
    gap, low, high = figures(result)
    if result.contains(0):
        return sentence(
            f"These runs do not show whether {about} is higher in {first} or in {second}: the "
            f"first minus the second is between {low} and {high}{units}, {confidence}"
        )
    if result.high < 0:
        gap, low, high = (text.removeprefix("-") for text in (gap, high, low))
    direction = "lower" if result.high < 0 else "higher"
    return sentence(
        f"{about} is {direction} in {first} than in {second}, by about {gap}{units}: "
        f"between {low} and {high}, {confidence}"
    )


def design_name(answer: Answer) -> str:
    return answer.series.group_name if answer.series.by else answer.series.column


def ranked(choice: Choice) -> str:
    """What the designs are ranked by."""
    first = max(choice.designs.values(), key=lambda answer: bool(answer.series.runs))
    return subject(first, column=bool(first.series.by), group=False)


def winning(question: Question) -> str:
    """Only the user knows whether less is better."""
    return "best" if question.largest or question.smallest else "lowest"


def decision(choice: Choice) -> str:
    assert choice.ranking
    ranking, designs, about = choice.ranking, choice.designs, ranked(choice)
    leader, units = design_name(designs[ranking.leader]), unit(designs[ranking.leader])
    rivals = [design_name(designs[name]) for name in ranking.contenders if name != ranking.leader]
    goal, more = ("lowest", "lower") if ranking.smallest else ("highest", "higher")
    mean = figures(designs[ranking.leader].interval)[0] + units
    confidence = f"with {percent(ranking.level)} confidence"
    if rivals and not any(ranking.intervals[name].mean for name in ranking.contenders):
        tied = listed([leader, *rivals])
        return sentence(f"In these runs {tied} tie: {about} is about {mean} for each")
    if rivals:
        gap = number(ranking.shortfall, ranking.intervals[ranking.leader].half_width)
        others = listed(rivals, "or") if len(rivals) <= 3 else f"any of {len(rivals):,} others"
        return sentence(
            f"{about} came out {goal} for {leader}, at about {mean}, but it may yet be {more} for "
            f"{others}, though by no more than {gap}{units}, {confidence}"
        )
    text = f"{about} is {goal} for {leader}, at about {mean}, {confidence}"
    if winning(choice.question) == "best":
        text = (
            f"The best design is {leader}, {confidence}: {about} is {goal} there, at about {mean}"
        )
    if not ranking.gaps:
        return sentence(text)
    next_one, margin = next(iter(ranking.gaps.items()))
    lead, *limits = (figure.removeprefix("-") for figure in figures(margin))
    low, high = limits if ranking.smallest else limits[::-1]
    return sentence(
        f"{text}. That is about {lead}{units} {more} than for the next, "
        f"{design_name(designs[next_one])} ({100 * margin.level:.4g}% interval: {low} to {high})"
    )


def planned(plan: RunPlan | None, question: Question, label: str, designs: list[Series]) -> str:
    """What the wanted precision takes, or "" if none was asked for."""
    if plan is None:
        return ""
    if not plan.ok:
        return sentence(f"No plan for {label}: {plan.reason}")
    goal, first = f"A precision of ±{question.precision} for {label}", designs[0]
    if not plan.more:
        return f"{goal} is already reached."
    length, warmup = f"{_about(plan.length)} rows", f"{_about(plan.warmup)} rows"
    if plan.duration and (clock := first.timeline.clock):
        length = f"{_on_clock(plan.duration, clock)} ({length})"
        warmup = _on_clock(plan.warmup_time or 0, clock)
    if plan.warmup:
        length += f", with a warm-up of {warmup}"
    each = " of each design" if len(designs) > 1 else ""
    if not plan.runs:
        likely = " to ".join(_about(n / len(designs)) for n in plan.n_range or (plan.n,))
        return f"{goal} needs one run{each} of about {length}: likely {likely} rows."
    has_length = first.rows > len(first.runs) and not question.terminating
    study = f"{_about(plan.runs)} runs{each}" + (f" × {length}" if has_length else "")
    likely = " to ".join(map(_about, plan.runs_range or (plan.runs,)))
    there = min(len(series.runs) for series in designs)
    return f"{goal} needs about {study}: likely {likely} runs, and there are {there:,}."


def _on_clock(time: float, clock: Clock) -> str:
    if not clock.unit:
        return f"{_about(time)} on {clock}"
    time *= clock.unit
    units = (("days", DAY), ("hours", HOUR), ("minutes", 60))
    name, size = next(((name, size) for name, size in units if time >= 2 * size), ("seconds", 1))
    return f"{_about(time / size)} {name}"


def _about(value: float) -> str:
    """Rounded up to two significant digits, since a plan is itself an estimate."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return f"{math.ceil(value / step - 1e-9) * step:,.12g}"


def dropped(results: Sequence[Interval]) -> str:
    """How much warm-up was dropped from those results that have an interval."""
    results = [result for result in results if result.ok]
    if len({result.dropped for result in results}) <= 1:
        return results[0].dropped if results else ""
    most = max(results, key=lambda result: result.warmup / max(result.warmup + result.n, 1))
    count = sum(bool(result.warmup) for result in results)
    which = f"A warm-up was dropped for {count:,} of the {len(results):,} results"
    return f"{which}. At most, {most.dropped[0].lower()}{most.dropped[1:]}"


def estimate_cells(result: Interval, heading: str) -> dict[str, str]:
    """A result's cells in a table. Without an interval, only a constant has a value to give."""
    interval = f"{percent(result.level)} interval"
    if not result.ok:
        value = number(result.mean, 0) if result.cause is Cause.CONSTANT else ""
        return {heading: value, interval: "none"}
    _, low, high = figures(result)
    # Five digits at least, so that it can be checked against a spreadsheet.
    width = min(result.half_width or math.inf, abs(result.mean) / 100 or math.inf)
    return {heading: number(result.mean, width), interval: f"{low} to {high}"}


def count_cells(result: Interval) -> dict[str, str]:
    if not result.ok:
        return {"rows used": "", "warm-up": ""}
    return {"rows used": f"{result.n:,}", "warm-up": f"{result.warmup:,}"}
