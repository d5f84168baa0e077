"""The values of a split table: a series for each measure and group, made of one or more runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simci.data.arranging import arranged
from simci.data.grouping import Runs
from simci.data.reading import quoted
from simci.data.split import Split
from simci.data.timeline import Timeline
from simci.results import FloatArray, Refusal

BY_RUN = ("runs", "run_names", "times", "clock", "per", "seeds")


@dataclass
class Series:
    column: str
    group: str | None  # these three are a `Group`
    group_name: str
    places: Runs
    split: Split
    timeline: Timeline
    stop: Refusal | None
    # An entry for each run, or none at all:
    runs: list[FloatArray] = field(default_factory=list)
    run_names: list[str] = field(default_factory=list)
    times: list[np.ndarray] = field(default_factory=list)  # of a state, which is weighted by them
    clock: list[np.ndarray] = field(default_factory=list)  # of values that all count the same
    per: list[FloatArray] = field(default_factory=list)
    seeds: list[str] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)  # where in their runs cells were empty
    dropped: list[str] = field(default_factory=list)  # a message about those

    @property
    def by(self) -> bool:
        return self.group is not None

    @property
    def rows(self) -> int:
        return sum(map(len, self.runs))

    @property
    def label(self) -> str:
        return f"{self.column} [{self.group_name}]" if self.by else self.column

    @property
    def unit(self) -> str:
        """As written in the cells."""
        return self.split.table.units.get(self.column, "")

    @property
    def beside(self) -> dict[str, Any]:
        """What goes with the values, by the keywords of `simci.compare`."""
        lists = {"times": self.times, "clock": self.clock, "per": self.per}
        return {keyword: own for keyword, own in lists.items() if own}

    def taking(self, runs: list[int]) -> "Series":
        """With these runs, in this order."""
        lists = {name: getattr(self, name) for name in BY_RUN}
        taken: dict[str, Any] = {k: [own[i] for i in runs] for k, own in lists.items() if own}
        return replace(self, **taken)


def series_of(split: Split, stops: dict[str, Refusal], aligned: bool) -> Iterator[Series]:
    """A measure in `stops` gets no values. With `aligned`, a row with any empty cell gives none."""
    table, question, timeline = split.table, split.question, Timeline(split)
    _check_flags(split)
    per = table.numbers(question.per) if question.per else None
    needed = list(split.values.values()) if aligned else []
    if per is not None:
        needed.append(per)
    incomplete = np.logical_or.reduce([np.isnan(column) for column in needed])
    groups = arranged(split, timeline.order)
    for name, values in split.values.items():
        empty = np.isnan(values) | incomplete
        if timeline.clock and (name in split.states or question.is_on_clock):
            empty |= np.isnan(timeline.clock.values)
        for group in groups:
            series = Series(name, *group, split, timeline, stops.get(name))
            if not series.stop:
                _fill(series, empty, per)
            yield series


def _check_flags(split: Split) -> None:
    question = split.question
    if not split.states and (question.until is not None or question.timeline):
        raise ValueError("--until and --timeline are for an event log; give --time")
    if split.states and question.overall:
        raise ValueError("--overall cannot pool states, as each group has its own")
    has_runs = split.run_keys or question.restarts == "runs"
    if (question.terminating or question.method == "t") and not has_runs:
        raise ValueError(
            f"{'--terminating' if question.terminating else '--method t'} needs several "
            "independent runs: name their column with --replication, give a file for each, or "
            "give --replication row if each row is a whole run"
        )


def _fill(series: Series, empty: np.ndarray, per: FloatArray | None) -> None:
    split, timeline, table = series.split, series.timeline, series.split.table
    values, is_state = split.values[series.column], series.column in split.states
    left_out = []
    for name, rows in series.places.items():
        gaps, kept = empty[rows], rows
        if gaps.any():
            left_out.append(table.positions(rows)[gaps])
            kept = table.positions(rows)[~gaps]
        if gaps.all():
            continue
        run = values[kept]
        if is_state:
            series.times.append(timeline.of_state(rows, ~gaps))
            if split.question.until is not None:
                run = run[: len(series.times[-1]) - 1]
        elif clock := timeline.clock:
            series.clock.append(clock.as_given(np.fmax.accumulate(clock.values[kept])))
        elif timeline.period:  # an empty cell keeps its place in the cycle
            series.clock.append(np.flatnonzero(~gaps).astype(float))
        series.runs.append(run)
        series.run_names.append(name)
        series.gaps += np.flatnonzero(gaps).tolist()
        if per is not None:
            series.per.append(per[kept][: len(run)])
        if split.seeds is not None:
            series.seeds.append(str(split.seeds[kept][0]))
    if left_out:
        rows = np.sort(np.concatenate(left_out))
        holding = " The value before each holds on through its time." if is_state else ""
        series.dropped.append(
            f"Left out {len(rows):,} of the rows of {quoted(series.column)} for an empty cell: "
            f"{table.places(rows)}.{holding}"
        )
