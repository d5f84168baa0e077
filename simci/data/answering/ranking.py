"""Choosing among several designs that are groups, files or columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from simci.data.answering.answers import (
    Answer,
    arguments,
    load,
    too_short,
    with_cut,
    words_after_cut,
)
from simci.data.answering.comparison import in_pairs
from simci.data.answering.question import Question
from simci.data.reading import ReadOptions, check_units, quoted
from simci.estimate.ranking import best
from simci.results import Ranking


@dataclass(frozen=True)
class Choice:
    question: Question
    ranking: Ranking
    designs: dict[str, Answer]  # each with its own estimate
    notes: list[str]
    dropped: list[str]

    @property
    def warnings(self) -> list[str]:
        own = [warning for design in self.designs.values() for warning in design.series.warnings]
        return list(dict.fromkeys([*own, *self.ranking.warnings]))


def choose(
    paths: Sequence[str | Path],
    question: Question,
    options: ReadOptions,
    largest: bool = False,
    paired: bool = False,
) -> Choice:
    """All that `simci best` finds out. Without `by`, the designs are the files or the columns."""
    if len(question.each()) > 1:
        raise ValueError("designs are ranked by one figure; give one --quantile or --above")
    if len(paths) > 1 and not question.by:
        question = replace(question, by=["file"])
    data = paths[0] if len(paths) == 1 else list(paths)
    found, notes, dropped = load(data, question, options, aligned=paired and not question.by)
    measures = list(dict.fromkeys(series.column for series in found))
    if found[0].by and len(measures) > 1:
        listed = ", ".join(map(quoted, measures[:10]))
        raise ValueError(f"designs are ranked by one measure; choose with --column from {listed}")
    # Columns may as well be different measures of one design, so they must be named.
    if len(found) < 2 or not (found[0].by or question.column):
        raise ValueError(
            "best needs two designs or more: give --by, a file for each, or a --column for each"
        )
    names = [series.column if series.group is None else series.group for series in found]
    for name, series in zip(names, found, strict=True):
        check_units(found[0].unit, series.unit, names[0], name)
        if reason := too_short(series, question):
            raise ValueError(f"{quoted(name)} cannot be ranked: {reason}")
    designs = dict(zip(names, in_pairs(names, found) if paired else found, strict=True))
    ranking = best(
        {name: series.runs for name, series in designs.items()},
        smallest=not largest,
        paired=paired,
        times={name: series.times for name, series in designs.items()} if found[0].times else None,
        per={name: series.per for name, series in designs.items()} if question.per else None,
        **arguments(question),
    )
    if any(series.cut for series in found):
        ranking = replace(ranking, **words_after_cut(ranking))
    answers = {
        name: Answer(series, with_cut(ranking.estimates[name], series), None, question)
        for name, series in designs.items()
    }
    return Choice(question, ranking, answers, notes, dropped)
