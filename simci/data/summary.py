"""All that a command has to say, in the one form that the terminal and the page both show."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from simci.data import wording
from simci.data.answer import Analysis, Answer, Found
from simci.data.designs import Choice, Comparison
from simci.data.grouping import OVERALL
from simci.results import Interval, Refusal

MOST_HEADLINES = 6
WORD_COLUMNS = ("column", "group", "design", "statistic", "method", "verdict")


@dataclass(frozen=True)
class Section:
    sentences: list[str]
    rows: list[dict[str, str]]


@dataclass(frozen=True)
class Stop:
    """Why some results have no interval."""

    text: str
    refusal: Refusal


@dataclass(frozen=True)
class Panel:
    """Intervals that share a scale."""

    heading: str
    bars: list[tuple[str, Interval]]
    of_differences: bool = False  # so that zero matters
    faded: frozenset[str] = frozenset()  # the labels of designs that are ruled out


@dataclass
class Summary:
    lead: str = ""  # the one sentence for whoever decides, unless all is stopped
    sections: list[Section] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # the warm-up, and what a precision takes
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of the papers' methods
    panels: list[Panel] = field(default_factory=list)
    profiles: dict[str, list[Answer]] = field(default_factory=dict)  # by heading
    answers: list[tuple[str, Answer]] = field(default_factory=list)  # with names for their plots

    def add_remarks(self, found: Found, results: list[tuple[str, Interval]]) -> None:
        """Each stop, note and warning once. `results` are named as in "no interval for ..."."""
        left_out = dict.fromkeys(text for series in found.series for text in series.dropped)
        self.notes += [*found.notes, *found.dropped, *left_out]
        self.notes += _once((name, one.notes) for name, one in results)
        self.warnings += _once((name, one.warnings) for name, one in results)
        self.advice.insert(0, wording.dropped([result for _, result in results]))
        self.advice = [text for text in self.advice if text]
        stopped: dict[str, tuple[Refusal, dict[str, None]]] = {}
        for name, result in results:
            if result.refusal:
                stopped.setdefault(repr(result.refusal), (result.refusal, {}))[1][name] = None
        for refusal, names in stopped.values():
            self.add_stop(f"There is no interval for {wording.listed(list(names), 'or')}", refusal)

    def add_stop(self, what: str, refusal: Refusal) -> None:
        self.stops.append(Stop(f"{what}. {wording.sentence(refusal.finding)}", refusal))


def of_analysis(analysis: Analysis) -> Summary:
    answers, summary = analysis.answers, Summary()
    given = [answer for answer in answers if answer.interval.ok]
    alike: dict[str, list[Answer]] = {}
    for answer in answers:
        about = wording.subject(answer, group=answer.phase is not None)
        alike.setdefault(_heading(about, answer), []).append(answer)
    for heading, own in alike.items():
        if own[0].phase is not None:
            summary.profiles[heading] = own
        else:
            bars = [(answer.series.group_name, answer.interval) for answer in own]
            summary.panels.append(Panel(heading, bars))
    sets = (
        [a for a in own if a.interval.ok and a.series.group != OVERALL] for own in alike.values()
    )
    spreads = [wording.spread(own) for own in sets if len({a.interval.mean for a in own}) > 1]
    headlines = [wording.headline(answer) for answer in given if answer.phase is None]
    summary.lead = next(iter([*spreads, *headlines]), "")
    few = headlines if 0 < len(headlines) <= MOST_HEADLINES else spreads[:MOST_HEADLINES]
    summary.sections = [Section(few, _rows(answers))] if given else []
    summary.answers = [(answer.series.label, answer) for answer in answers]
    summary.advice = [wording.planned(a.plan, a.question, _name(a), [a.series]) for a in answers]
    summary.add_remarks(analysis.found, [(_name(answer), answer.interval) for answer in answers])
    return summary


def of_comparison(comparison: Comparison) -> Summary:
    summary, results = Summary(), []
    for difference in comparison.differences:
        first, about = difference.sides[0], wording.compared(difference)
        name = f"the difference in {about}"
        results.append((name, difference.interval))
        sides = list(zip(difference.names, difference.sides, strict=True))
        summary.answers += [(f"{side.series.column} ({label})", side) for label, side in sides]
        if not difference.interval.ok:
            continue
        own = [(label, side.interval) for label, side in sides]
        gap = "paired difference" if difference.paired else "difference"
        rows = [
            {"design": label}
            | wording.estimate_cells(result, wording.statistic(first))
            | wording.count_cells(result)
            for label, result in [*own, (gap, difference.interval)]
        ]
        summary.sections.append(Section([wording.verdict(difference)], rows))
        summary.panels.append(Panel(_heading(about, first), own))
        minus = [("the first minus the second", difference.interval)]
        summary.panels.append(Panel(f"The {gap}", minus, of_differences=True))
        designs = [side.series for side in difference.sides]
        summary.advice.append(wording.planned(difference.plan, first.question, name, designs))
    summary.lead = summary.sections[0].sentences[0] if summary.sections else ""
    summary.add_remarks(comparison.found, results)
    return summary


def of_choice(choice: Choice) -> Summary:
    ranking, question, about = choice.ranking, choice.question, wording.ranked(choice)
    summary = Summary(answers=[(wording.design_name(a), a) for a in choice.designs.values()])
    if choice.refusal or not ranking:
        summary.add_remarks(choice.found, [])
        assert choice.refusal
        summary.add_stop(f"There is no ranking by {about}", choice.refusal)
        return summary
    win, rows, bars, out = wording.winning(question), [], [], set()
    for key in dict.fromkeys([*ranking.intervals, *choice.designs]):
        design = choice.designs[key]
        name, behind = wording.design_name(design), ""
        if key in choice.set_aside:
            verdict = "set aside"
        else:
            gap = ranking.intervals[key]
            behind = wording.number(gap.high if ranking.smallest else -gap.low, gap.half_width)
            verdict = win if len(ranking.contenders) == 1 else f"may be {win}"
            bars.append((name, design.interval))
            if key not in ranking.contenders:
                verdict = "ruled out"
                out.add(name)
        rows.append(
            {"design": name, "verdict": verdict}
            | wording.estimate_cells(design.interval, wording.statistic(design))
            | {"behind by at most": behind, "runs": f"{len(design.series.runs):,}"}
        )
    summary.lead = wording.decision(choice)
    summary.sections = [Section([summary.lead], rows)]
    leader = choice.designs[ranking.leader]
    summary.panels = [Panel(_heading(about, leader), bars, faded=frozenset(out))]
    # A design far behind would shrink a clear lead to a dot on the line of no difference.
    gaps = [(wording.design_name(choice.designs[key]), gap) for key, gap in ranking.gaps.items()]
    nearest_out = next((name for name, _ in gaps if name in out), None)
    gaps = [(name, gap) for name, gap in gaps if name not in out or name == nearest_out]
    if gaps:
        heading = f"The closest minus {wording.design_name(leader)}"
        summary.panels.append(Panel(heading, gaps, of_differences=True, faded=frozenset(out)))
    if win != "best":
        summary.advice.append("If higher is better, give --largest.")
    series = [a.series for key, a in choice.designs.items() if key not in choice.set_aside]
    summary.advice.append(wording.planned(choice.plan, question, "the ranking", series))
    summary.notes = [wording.sentence(text) for text in ranking.notes]
    summary.warnings = [wording.sentence(text) for text in ranking.warnings]
    if choice.set_aside:
        names = [wording.design_name(choice.designs[key]) for key in choice.set_aside]
        summary.sections[0].sentences.append(f"Set aside, with no rank: {wording.listed(names)}.")
    # A ranking speaks for its designs, and takes one that never varies as exact.
    own = {
        key: replace(design.interval, notes=(), warnings=(), refusal=None)
        for key, design in choice.designs.items()
    }
    own |= {key: choice.designs[key].interval for key in choice.set_aside}
    named = [(wording.design_name(choice.designs[key]), one) for key, one in own.items()]
    summary.add_remarks(choice.found, named)
    return summary


def _rows(answers: list[Answer]) -> list[dict[str, str]]:
    statistics = [wording.statistic(answer) for answer in answers]
    mixed = len(set(statistics)) > 1
    grouped = any(answer.series.by for answer in answers)
    phased = any(answer.phase is not None for answer in answers)
    several_runs = any(len(answer.series.runs) > 1 for answer in answers)
    rows = []
    for answer, statistic in zip(answers, statistics, strict=True):
        row = {"column": answer.series.column}
        if grouped:
            row["group"] = answer.series.group_name
        if mixed:
            row["statistic"] = statistic
        if phased:
            row["phase"] = "" if answer.phase is None else wording.phase_name(answer)
        row |= wording.estimate_cells(answer.interval, "estimate" if mixed else statistic)
        row |= wording.count_cells(answer.interval)
        if several_runs:
            row["runs"] = f"{len(answer.series.runs):,}"
        rows.append(row | {"method": answer.interval.method})
    return rows


def _name(answer: Answer) -> str:
    """Such as "wait [node=2]", or "the 90% quantile of wait"."""
    name = answer.series.label
    if not (answer.question.is_of_mean or answer.series.stop):
        name = f"the {wording.statistic(answer)} of {name}"
    return name if answer.phase is None else f"{name} in {wording.phase_name(answer)}"


def _heading(subject: str, answer: Answer) -> str:
    text, unit = subject.removeprefix("the "), wording.unit(answer)
    return text[0].upper() + text[1:] + (f", in{unit}" if unit else "")


def _once(remarks: Iterable[tuple[str, tuple[str, ...]]]) -> list[str]:
    """Each remark once, headed by the results that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    count = 0
    for name, texts in remarks:
        count += 1
        for text in texts:
            concerned.setdefault(text, []).append(name)
    return [
        wording.sentence(text if len(names) == count else f"for {wording.listed(names)}, {text}")
        for text, names in concerned.items()
    ]
