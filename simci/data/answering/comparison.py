"""Comparing two designs that are in two files, two columns or two groups."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from simci.data.answering.answers import Answer, arguments, estimate, load, too_short, with_cut
from simci.data.answering.question import Question
from simci.data.answering.series import Series
from simci.data.reading import ReadOptions, check_units, closest, display_name, fold, quoted
from simci.estimate import comparing
from simci.estimate.planning import required_runs
from simci.results import Interval, RunPlan


@dataclass(frozen=True)
class Difference:
    """The first design's figure less the second's."""

    names: tuple[str, str]
    sides: tuple[Answer, Answer]
    interval: Interval
    column: str
    group: str | None
    plan: RunPlan | None = None

    @property
    def warnings(self) -> list[str]:
        own = [warning for side in self.sides for warning in side.series.warnings]
        planning = self.plan.warnings if self.plan else ()
        return list(dict.fromkeys([*own, *self.interval.warnings, *planning]))


@dataclass(frozen=True)
class Comparison:
    question: Question
    paired: bool
    differences: list[Difference]
    notes: list[str]
    dropped: list[str]
    within_file: bool = False

    @property
    def ok(self) -> bool:
        return all(difference.interval.ok for difference in self.differences)


def compare_files(
    paths: Sequence[str], question: Question, options: ReadOptions, paired: bool
) -> Comparison:
    """A difference for each column and group that both files have."""
    names = (display_name(paths[0]), display_name(paths[1]))
    found, notes, dropped = [], [], []
    for path, name in zip(paths, names, strict=True):
        series, its_notes, its_dropped = load(path, question, options)
        for one in series:
            one.warnings = [f"{name}: {text}" for text in one.warnings]
        found.append({(fold(one.column), one.group): one for one in series})
        notes += [f"{name}: {text}" for text in its_notes]
        dropped += [f"{name}: {text}" for text in its_dropped]
    first, second = found
    if len(first) == len(second) == 1:
        if first.keys() != second.keys():
            labels = [quoted(one.label) for side in found for one in side.values()]
            notes.append(f"Compared {labels[0]} with {labels[1]}, although their names differ.")
        second = dict(zip(first, second.values(), strict=True))
    for name, own, other in zip(names, (first, second), (second, first), strict=True):
        alone = [quoted(own[key].label) for key in own if key not in other]
        if alone:
            notes.append(f"Skipped {', '.join(alone)}, found only in {name}.")
    pairs = [(first[key], second[key]) for key in first if key in second]
    if not pairs:
        raise ValueError(f"{names[0]} and {names[1]} have no column or group in common")
    if paired:
        for a, b in pairs:
            a.warnings += _unlike_indexes(names, a, b)
    differences = [
        difference(names, a, b, a.column, a.group, one, paired)
        for a, b in pairs
        for one in question.each()
    ]
    return Comparison(question, paired, differences, notes, dropped)


def compare_within(
    path: str | Path, chosen: Sequence[str], question: Question, options: ReadOptions, paired: bool
) -> Comparison:
    """Two groups if the question has `by`, else two columns. `chosen` names them, or is empty."""
    if chosen and not question.by:
        question = replace(question, column=chosen)
    found, notes, dropped = load(path, question, options, aligned=paired and not question.by)
    by_group = bool(question.by or (found[0].by and not question.column[1:]))
    what = "group" if by_group else "column"
    in_file_order = sorted(found, key=lambda series: series.first_row * by_group)
    present = list(dict.fromkeys(str(getattr(series, what)) for series in in_file_order))
    if chosen and by_group:
        present = list(dict.fromkeys(closest(name, present, what) for name in chosen))
    if len(present) != 2:
        raise ValueError(
            f"a comparison needs two {what}s, not {len(present)} "
            f"({', '.join(map(quoted, present[:10]))}); name two after the file"
            + ("" if question.by else ", give --by, or give a second file")
            + "; simci best compares more" * (len(present) > 2)
        )
    names = (present[0], present[1])
    other = "column" if by_group else "group"
    firsts, seconds = (
        {getattr(s, other): s for s in found if getattr(s, what) == name} for name in names
    )
    differences = [
        difference(names, a, seconds[key], *about, one, paired)
        for key, a in firsts.items()
        if key in seconds
        for about in [(a.column, None) if by_group else (" − ".join(names), a.group)]
        for one in question.each()
    ]
    if not differences:
        raise ValueError(f"{names[0]} and {names[1]} have no {other} in common")
    return Comparison(question, paired, differences, notes, dropped, within_file=True)


def difference(
    names: tuple[str, str],
    a: Series,
    b: Series,
    column: str,
    group: str | None,
    question: Question,
    paired: bool,
) -> Difference:
    check_units(a.unit, b.unit, *names)
    if bool(a.times) != bool(b.times) and a.runs and b.runs:
        raise ValueError(f"only one of {names[0]} and {names[1]} is a state; give --time")
    if too_short(a, question) or too_short(b, question):
        own = [estimate(a, question), estimate(b, question)]
        result = comparing.difference(*own)
    else:
        if paired:
            a, b = in_pairs(names, (a, b))
        times = (a.times, b.times) if a.times else None
        per = (a.per, b.per) if question.per else None
        result = comparing.compare(
            a.runs, b.runs, paired=paired, times=times, per=per, **arguments(question)
        )
        own = [with_cut(result.details["a"], a), with_cut(result.details["b"], b)]
        result = with_cut(result, a, b)

    def named(text: str) -> str:
        return re.sub(r"(^|; )in ([ab]),", lambda m: f"{m[1]}in {names[m[2] == 'b']},", text)

    result = replace(result, reason=named(result.reason), warnings=(*map(named, result.warnings),))
    wanted = question.precision is not None and result.ok
    plan = required_runs(result, *question.precisions) if wanted else None
    sides = Answer(a, own[0], None, question), Answer(b, own[1], None, question)
    return Difference(names, sides, result, column, group, plan)


def in_pairs(names: Sequence[str], designs: Sequence[Series]) -> list[Series]:
    """The designs with their runs in matching order. Single runs must match row by row."""
    first, matched = designs[0], []
    for name, own in zip(names, designs, strict=True):
        if len(first.runs) == len(own.runs) == 1:
            if not first.times:
                _check_rows_pair((names[0], name), first, own)
            matched.append(own)
        elif odd := set(first.run_names) ^ set(own.run_names):
            raise ValueError(
                f"--paired needs the same runs in {names[0]} and {name}; not {quoted(min(odd))}"
            )
        else:
            places = {label: place for place, label in enumerate(own.run_names)}
            matched.append(own.taking([places[label] for label in first.run_names]))
    return matched


def _check_rows_pair(names: tuple[str, str], a: Series, b: Series) -> None:
    if a.rows != b.rows:
        raise ValueError(
            f"--paired needs the same number of rows, but {names[0]} has {a.rows:,} and "
            f"{names[1]} has {b.rows:,}"
        )
    if [*map(list, a.gaps)] != [*map(list, b.gaps)]:
        raise ValueError("--paired needs empty cells in the same rows of both designs, or none")


def _unlike_indexes(names: tuple[str, str], a: Series, b: Series) -> Iterator[str]:
    for name, ours in a.indexes.items():
        theirs = b.indexes.get(name, ours)
        if not a.times and len(ours) == len(theirs) and (ours != theirs).any():
            row = int((ours != theirs).argmax())
            yield (
                f"Rows are paired by position, but in row {row + 1:,} {quoted(name)} is "
                f"{ours[row]} in {names[0]} and {theirs[row]} in {names[1]}. If it tells who is "
                f"who, keep the same ones in both files, and give --order {shlex.quote(name)}."
            )
