"""The runs of one design, checked, and how much of each an estimate keeps."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from simci.estimate import settling, shapes
from simci.estimate.options import Options
from simci.estimate.run import Run
from simci.results import Refusal


@dataclass(frozen=True)
class Design:
    """Independent runs of one model. Each loses a warm-up of `cuts` values, and leaves `kept`."""

    runs: list[Run]
    kept: list[Run]
    cuts: list[int]
    doubt: Refusal | None = None  # about whether these are independent runs

    @classmethod
    def of(cls, runs: list[Run], doubt: Refusal | None = None) -> Self:
        return cls(runs, runs, [0] * len(runs), doubt)

    @classmethod
    def of_runs(cls, runs: Any, times: Any, clock: Any, name: str, options: Options) -> Self:
        """From a list with a series, or with a single value, for each run."""
        if hasattr(runs, "columns") or isinstance(runs, Mapping):
            raise ValueError(
                f"{name} must be a list with a series for each replication; for a table with a "
                "row for each, pick one column, or use simci.joint"
            )
        if isinstance(runs, str | bytes) or not isinstance(runs, Iterable):
            raise ValueError(f"{name} must be a list of runs or of numbers, got {runs!r:.60}")
        given: Any = runs if hasattr(runs, "__array__") else list(runs)
        items = list(given)
        each = [[None] * len(items) if t is None else list(t) for t in (times, clock)]
        if not items or any(len(listed) != len(items) for listed in each):
            raise ValueError("give at least one run and, with times or clock, an array for each")
        if times is None and clock is None and not any(map(shapes.is_series, items)):
            checked = Run.checked(given, name=name).singly()
        else:
            checked = [
                Run.checked(x if shapes.is_series(x) else [x], held, seen, f"{name}[{i}]")
                for i, (x, held, seen) in enumerate(zip(items, *each, strict=True))
            ]
        if timeless := [i for i, run in enumerate(checked) if run.weight == 0]:
            raise ValueError(f"no time passes in {name}[{timeless[0]}]")
        return cls.of(checked, shapes.doubt(given, checked, options))

    @classmethod
    def of_one_or_more(
        cls, x: Any, times: Any, clock: Any, name: str, options: Options, independent: bool = False
    ) -> Self:
        """A flat series is one run, unless it is said to hold a value for each replication."""
        x = reusable(x)
        if shapes.holds_runs(x):
            return cls.of_runs(x, times, clock, name, options)
        run = Run.checked(x, times, clock, name)
        if independent and run.has_clock:
            raise ValueError("independent rows are whole replications, so they cannot have times")
        if run.has_clock or not (independent or options.flat_is_runs):
            return cls.of([run])
        runs = run.singly()
        return cls.of(runs, None if options.method == "t" else shapes.copies(runs))

    def is_one_steady_run(self, options: Options) -> bool:
        return len(self.runs) == 1 and not options.flat_is_runs

    def warmed_up(self, options: Options) -> Self:
        if options.warmup_time is not None:
            return self.keeping([_after_time(r, options.warmup_time) for r in self.runs], options)
        return self.cut_at(settling.warmups(self.runs, options), options)

    def cut_at(self, cuts: list[int], options: Options) -> Self:
        runs = self.runs
        if options.period:  # positions stand in for a clock, so that a cut keeps the phase
            runs = [run if run.has_clock else replace(run, clock=run.instants) for run in runs]
        return self.keeping([run.after(cut) for run, cut in zip(runs, cuts, strict=True)], options)

    def keeping(self, rests: list[Run], options: Options) -> Self:
        """The design of which these remain after the warm-up, trimmed to whole cycles."""
        pairs = zip(self.runs, rests, strict=True)
        cuts = [run.values.size - rest.values.size for run, rest in pairs]
        if options.period and not options.terminating:
            rests = [rest.whole_cycles(options.period) for rest in rests]
        return replace(self, kept=rests, cuts=cuts)


def reusable(given: Any) -> Any:
    return list(given) if isinstance(given, Iterator) else given


def by_name(table: Any, what: str) -> dict[Any, Any]:
    """A dict, or a frame's columns."""
    if not hasattr(table, "items"):
        raise ValueError(
            f"{what} must be a dict of name: values, or a frame with a column for each"
        )
    pairs = list(table.items())
    if not pairs or len(dict(pairs)) < len(pairs):
        raise ValueError(f"{what} must not be empty, and each needs a name of its own")
    return dict(pairs)


def _after_time(run: Run, warmup_time: float) -> Run:
    """Numbers are times on the model's clock. Timestamps count from the first."""
    if not run.has_clock:
        raise ValueError("warmup_time needs each value's time: give clock or times")
    start = warmup_time if run.epoch is None else run.instants[0] + warmup_time
    if start >= run.instants[-1] and start > run.instants[0]:
        end = run.instants[-1] - (start - warmup_time)
        raise ValueError(f"a warmup_time of {warmup_time:g} leaves nothing: a run ends at {end:g}")
    return run.since(start)


def in_step(designs: list[tuple[str, Design]], options: Options, gaps: bool = True) -> list[Design]:
    """Paired designs after their warm-up: runs that share random numbers lose the same stretch.

    With `gaps`, the warm-up also covers a transient that shows only in their differences.
    """
    listed = [design for _, design in designs]
    counts = [len(design.runs) for design in listed]
    if len(set(counts)) > 1:
        found = ", ".join(f"{len(design.runs)} in {name}" for name, design in designs)
        raise ValueError(f"paired designs need the same number of runs, got {found}")
    if len({design.runs[0].times is None for design in listed}) > 1:
        raise ValueError("paired designs need times for all of them, or for none")
    if counts[0] == 1 and listed[0].runs[0].times is not None:
        return _on_one_clock(listed, options, gaps)
    lengths = [[run.weight for run in design.runs] for design in listed]
    alike = all(own == lengths[0] for own in lengths)
    if counts[0] == 1 and not alike:
        found = " and ".join(str(own[0]) for own in lengths)
        raise ValueError(f"paired runs must be equally long, got {found} values")
    warmed = [design.warmed_up(options) for design in listed]
    if counts[0] > 1 and not (options.seeks_warmup and max(map(max, lengths)) > 1):
        return warmed
    if gaps and alike and options.seeks_warmup:
        for design in listed[1:]:
            pairs = zip(listed[0].runs, design.runs, strict=True)
            runs = [replace(a.minus(b), clock=a.clock) for a, b in pairs]
            warmed.append(Design.of(runs).warmed_up(options))
    lost = [
        [run.weight - run.after(cut).weight for run, cut in zip(d.runs, d.cuts, strict=True)]
        for d in warmed
    ]
    starts = np.max(lost, axis=0)
    return [d.cut_at(list(map(Run.rows_within, d.runs, starts)), options) for d in listed]


def _on_one_clock(designs: list[Design], options: Options, gaps: bool) -> list[Design]:
    """One log of each design, all cut to the same stretch of time."""
    logs, epoch = [design.runs[0] for design in designs], designs[0].runs[0].epoch or 0
    logs = [replace(log, times=log.instants + ((log.epoch or 0) - epoch)) for log in logs]
    start, end = max(log.instants[0] for log in logs), min(log.instants[-1] for log in logs)
    if start >= end:
        raise ValueError("paired logs must cover the same stretch of time")
    logs = [log.until(end) for log in logs]
    differences = [logs[0].minus(log) for log in logs[1:] if gaps and options.seeks_warmup]
    for log in logs + differences:
        start = max(start, Design.of([log]).warmed_up(options).kept[0].instants[0])
    return [Design.of([log]).keeping([log.since(start)], options) for log in logs]
