"""Comparing two designs, or choosing among several. They are files, columns or groups."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simci.data.answer import Answer, Found, estimate, find, fit_for, keywords, plan, sound, stopped
from simci.data.question import Question
from simci.data.reading import ReadOptions, check_units, closest, display_names, fold, quoted
from simci.data.roles import Role
from simci.data.series import Series
from simci.data.stops.of_layout import stop
from simci.estimate.comparing import compare
from simci.estimate.ranking import best
from simci.results import Cause, Interval, Ranking, Reading, Refusal, RunPlan

SAME_SEEDS = "The designs have the same seeds, so their runs are paired."


@dataclass(frozen=True)
class Difference:
    """The first design's estimate minus the second's."""

    keys: tuple[str, str]  # as in the JSON
    names: tuple[str, str]
    sides: tuple[Answer, Answer]
    interval: Interval
    paired: bool
    plan: RunPlan | None


@dataclass(frozen=True)
class Comparison:
    found: Found
    differences: list[Difference]


@dataclass(frozen=True)
class Choice:
    found: Found
    question: Question
    designs: dict[str, Answer]  # by their names in the JSON, each with its own estimate
    ranking: Ranking | None = None  # of those that are not set aside
    refusal: Refusal | None = None  # why there is none
    set_aside: list[str] = field(default_factory=list)
    plan: RunPlan | None = None


def compare_files(paths: Sequence[str], question: Question, options: ReadOptions) -> Comparison:
    """A difference for each column and group that both files have."""
    a, b = display_names(paths)
    names = (a, b) if paths[0] != paths[1] else ("the first", "the second")
    found, sides = Found([], [], []), []
    for path, name in zip(paths, names, strict=True):
        own = find(path, question, options)
        for series in own.series:
            series.dropped = [f"{name}: {text}" for text in series.dropped]
        found.series.extend(own.series)
        found.notes.extend(f"{name}: {text}" for text in own.notes)
        found.dropped.extend(f"{name}: {text}" for text in own.dropped)
        sides.append({(fold(series.column), series.group): series for series in own.series})
    first, second = sides
    if len(first) == len(second) == 1 and first.keys() != second.keys():
        a, b = (quoted(series.label) for series in found.series)
        found.notes.append(f"Compared {a} with {b}, although their names differ.")
        second = dict(zip(first, second.values(), strict=True))
    for name, ours, theirs in zip(names, (first, second), (second, first), strict=True):
        if alone := [quoted(ours[key].label) for key in ours if key not in theirs]:
            found.notes.append(f"Skipped {', '.join(alone)}, found only in {name}.")
    pairs = [(first[key], second[key]) for key in first if key in second]
    return _comparison(found, names, names, pairs, question)


def compare_within(
    path: str, chosen: Sequence[str], question: Question, options: ReadOptions
) -> Comparison:
    """Two groups if there are groups, else two columns. `chosen` names them, or is empty."""
    found = find(path, question, options)
    groups = {
        str(series.group): series.group_name
        for series in sorted(found.series, key=_first_row)
        if series.by
    }
    spelt = {name: key for key, name in groups.items()}  # "nurses=2" will do for "2"
    names_groups = not chosen or set(map(fold, chosen)) & set(map(fold, [*groups, *spelt]))
    if groups and (question.by or (names_groups and len(question.column) < 2)):
        what, other = "group", "column"
        keys = [closest(spelt.get(name, name), list(groups), what) for name in chosen] or [*groups]
    else:
        what, other, groups = "column", "group", {}
        if chosen or question.paired:
            asked = replace(question, column=chosen or question.column)
            found = find(path, asked, options, aligned=question.paired)
        keys = [series.column for series in found.series]
    keys = list(dict.fromkeys(keys))
    if len(keys) != 2:
        raise ValueError(
            f"a comparison needs two {what}s, not {len(keys)} ({', '.join(map(quoted, keys[:10]))})"
            "; name two after the file, give --by or a second file, or use simci best for more"
        )
    first, second = (
        {getattr(s, other): s for s in found.series if getattr(s, what) == key} for key in keys
    )
    pairs = [(first[key], second[key]) for key in first if key in second]
    a, b = keys
    return _comparison(found, (a, b), (groups.get(a, a), groups.get(b, b)), pairs, question)


def _first_row(series: Series) -> int:
    return int(series.split.table.positions(next(iter(series.places.values()))).min())


def _comparison(
    found: Found,
    keys: tuple[str, str],
    names: tuple[str, str],
    pairs: list[tuple[Series, Series]],
    question: Question,
) -> Comparison:
    if not pairs:
        raise ValueError(f"{names[0]} and {names[1]} have no column or group in common")
    differences = []
    for pair in pairs:
        designs, paired = _matched(dict(zip(names, pair, strict=True)), question, found.notes)
        a, b = designs.values()
        for one in question.each():
            result, own = _difference(names, a, b, one, paired)
            sides = Answer(a, one, own[0]), Answer(b, one, own[1])
            differences.append(Difference(keys, names, sides, result, paired, plan(result, one)))
    return Comparison(found, differences)


def _difference(
    names: Sequence[str], a: Series, b: Series, question: Question, paired: bool
) -> tuple[Interval, list[Interval]]:
    """The difference, and each design's own interval. A refusal names the design at fault."""
    if doubt := a.stop or b.stop:
        own = [estimate(a, question), estimate(b, question)]
        result = stopped(doubt, a, question)
    else:
        both: dict[str, Any] = {k: (a.beside[k], b.beside[k]) for k in a.beside if k in b.beside}
        result = compare(a.runs, b.runs, paired=paired, **keywords(question, a) | both)
        own = [fit_for(side, [a, b]) for side in result.sides]
        result = fit_for(result, [a, b])
    for name, side in zip(names, own, strict=True):
        if side.refusal and not result.ok:
            alike = own[0].refusal == own[1].refusal
            finding = side.refusal.finding if alike else f"in {name}, {side.refusal.finding}"
            return replace(result, refusal=replace(side.refusal, finding=finding)), own
    return result, own


def choose(data: Any, question: Question, options: ReadOptions) -> Choice:
    """All that `simci best` finds out. Without groups, the designs are the files or the columns."""
    if len(question.each()) > 1:
        raise ValueError("designs are ranked by one statistic; give one --quantile or --above")
    asked = question
    if isinstance(data, list) and not question.by:
        asked = replace(question, by=["file"])
    found = find(data, asked, options, aligned=question.paired and not asked.by)
    first, measures = found.series[0], list(dict.fromkeys(s.column for s in found.series))
    stops = (series.stop for series in found.series if series.stop)
    doubt = next((one for one in stops if one.cause is Cause.AMBIGUOUS), None)
    if first.by and len(measures) > 1:
        listed = ", ".join(map(quoted, measures[:10]))
        raise ValueError(f"designs are ranked by one measure; choose with --column from {listed}")
    # Columns may as well be different measures of one design, so they must be named.
    if not doubt and (len(found.series) < 2 or not (first.by or question.column)):
        raise ValueError(
            "best needs two designs or more: give --by, a file for each, or a --column for each"
        )
    if doubt and len(found.series) < 2:  # of its readings, only those that give designs will do
        doubt = replace(doubt, readings=tuple(r for r in doubt.readings if r.options.get("by")))
    named = {str(s.group) if s.by else s.column: s for s in found.series}
    named, paired = _matched(named, question, found.notes)
    fit = {name: series for name, series in named.items() if not series.stop}
    doubt = doubt or next((s.stop for s in named.values() if s.stop and s.stop.readings), None)
    if not doubt and len(fit) > 1:
        return _ranked(found, question, named, fit, paired)
    answers = {name: Answer(s, question, estimate(s, question)) for name, s in named.items()}
    too_few = Refusal(Cause.TOO_SHORT, "fewer than two designs have values to rank")
    return Choice(found, question, answers, refusal=doubt or too_few)


def _ranked(
    found: Found, question: Question, named: dict[str, Series], fit: dict[str, Series], paired: bool
) -> Choice:
    first = next(iter(fit.values()))
    asked = keywords(question, first)
    asked |= {key: {name: s.beside[key] for name, s in fit.items()} for key in first.beside}
    runs = {name: series.runs for name, series in fit.items()}
    ranking = best(runs, smallest=not question.largest, paired=paired, **asked)
    own = ranking.estimates | ranking.set_aside
    answers = {
        name: Answer(s, question, fit_for(own[name], [s]) if name in own else estimate(s, question))
        for name, s in named.items()
    }
    if not ranking.ok:
        refusal = ranking.refusal or Refusal(Cause.OTHER, ranking.reason)
        return Choice(found, question, answers, ranking, sound(refusal, list(fit.values())))
    aside = [name for name in named if name not in ranking.intervals]
    return Choice(found, question, answers, ranking, None, aside, plan(ranking, question))


def _matched(
    designs: dict[str, Series], question: Question, notes: list[str]
) -> tuple[dict[str, Series], bool]:
    """The designs with their runs in matching order, and whether they are paired."""
    fit = {name: series for name, series in designs.items() if not series.stop}
    if len(fit) < 2:
        return designs, question.paired
    (first_name, first), *others = fit.items()
    for name, series in others:
        check_units(first.unit, series.unit, first_name, name)
        if bool(first.times) != bool(series.times):
            raise ValueError(f"only one of {first_name} and {name} is a state; give --time")
    seeds = sorted(set(first.seeds))
    by_seed = len(seeds) > 1 and all(sorted(series.seeds) == seeds for series in fit.values())
    if not (by_seed or question.paired):
        if len(seeds) > 1 and any(set(seeds) & set(series.seeds) for _, series in others):
            notes.append("The designs share only some of their seeds, so no runs are paired.")
        return designs, False
    if by_seed and not question.paired and SAME_SEEDS not in notes:
        notes.append(SAME_SEEDS)
    order = first.seeds if by_seed else first.run_names
    for name, series in others:
        labels = series.seeds if by_seed else series.run_names
        if len(order) == len(labels) == 1:
            fit[name] = _paired_by_row((first_name, name), first, series, question)
        elif odd := set(order) ^ set(labels):
            raise ValueError(
                f"--paired needs the same runs in {first_name} and {name}; not {quoted(min(odd))}"
            )
        else:
            places = {label: place for place, label in enumerate(labels)}
            fit[name] = series.taking([places[label] for label in order])
    return designs | fit, True


def _paired_by_row(names: tuple[str, str], a: Series, b: Series, question: Question) -> Series:
    if a.times:
        return b
    if a.rows != b.rows:
        raise ValueError(
            f"--paired needs the same number of rows, but {names[0]} has {a.rows:,} and "
            f"{names[1]} has {b.rows:,}"
        )
    if a.gaps != b.gaps:
        raise ValueError("--paired needs empty cells in the same rows of both designs, or none")
    if question.as_is:
        return b
    for name, ours in _indexes(a).items():
        theirs = _indexes(b).get(name, ours)
        unlike = ours - ours[0] != theirs - theirs[0]
        if unlike.any():
            row = int(unlike.argmax())
            readings = [Reading("the rows need not be paired", {"paired": False})]
            if sorted(ours) == sorted(theirs):
                readings.insert(0, Reading("it tells who is who", {"order": name}))
            finding = f"row {row + 1:,} has {quoted(name)} {theirs[row]}, against {ours[row]}"
            return replace(b, stop=stop(f"{finding} in {names[0]}", *readings))
    return b


def _indexes(series: Series) -> dict[str, np.ndarray]:
    """The columns that tell who each row of a single run is."""
    split, (rows, *others) = series.split, series.places.values()
    names = [] if others else split.with_role(Role.INDEX)
    return {name: split.table.frame[name].to_numpy()[rows] for name in names}
