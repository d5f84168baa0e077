"""The doubts under which a measure gets no interval, each with the sound readings of its rows.

docs/command-line.md lists them. The first that holds is the one reported.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.reading import fold, quoted
from simci.data.roles import MAX_LEVELS, MIN_ROWS, SAMPLE, Role, Rows
from simci.data.split import MAX_GROUPS, Split
from simci.estimate import agreement
from simci.results import Cause, FloatArray, Reading, Refusal

MARKER = re.compile(r"-1|-9|-?9{2,}(\.9+)?|-?(32767|32768|65535|2147483647|2147483648|4294967295)")
HUGE = 1e15  # such as 1e30, or the largest float
EVENT = re.compile(r"event( ?(type|name|kind))?|action|transition")
STATE = re.compile(r".*(queue|in system|inventory|stock|busy|wip|occup).*")
# What each customer spent or saw, such as "queue size at arrival": its rows rightly count the same.
TALLY = re.compile(
    r".* (at|seen)\b.*|(?!.*\b(n|num|number|customers|jobs) ?waiting).*"
    r"(time|wait|delay|duration|latency|sojourn|stay|minutes|seconds|hours|cost|price).*"
)
FINISHED = re.compile(r"((is|was|has) ?)?(finished|completed?|done|served|admitted|success\w*)\??")
UNFINISHED = re.compile(
    r"((is|was|has) ?)?(reject|reneg|bau?lk|abandon|unfinished|incomplete|unserved|censor|lost"
    r"|drop|block|cancel|abort|vaporized|in (progress|queue|service)|pending)[\w ]{0,12}\??"
)
CENSORED = re.compile(r".*(finished|complete|done|censor|in (progress|queue|service)|pending).*")
END = re.compile(r"(.* )?(end|exit|finish|complet|depart|leave|arrival)\w*( (time|date|at))?")
ONE_RUN: dict[str, Any] = {"replication": None, "terminating": False}


def stop(finding: str, *readings: Reading) -> Refusal:
    return Refusal(Cause.AMBIGUOUS, finding, readings)


class Doubts:
    """Finds the stops of one split table. What concerns all measures is worked out once."""

    def __init__(self, split: Split, values: dict[str, FloatArray], states: set[str]) -> None:
        self.split, self.values, self.states = split, values, states
        self.question, self.frame = split.question, split.table.frame
        self.rows = roles.head(split.layout.run)

    def by_measure(self) -> dict[str, Refusal | None]:
        """If a stop concerns only some measures, so do its readings: they would harm the others."""
        unfit = dict(self.split.table.known.unfit)
        found: dict[str, Refusal | None] = dict.fromkeys(self.values)
        if self.question.as_is:
            return found
        shared = next(self._of_table(), None)
        stopped: dict[tuple[str, str], tuple[Refusal, list[str]]] = {}
        for name in self.values:
            own = stop(unfit[name]) if name in unfit else next(self._of_measure(name), None)
            if own := shared or own:
                stopped.setdefault((own.finding, repr(own.readings)), (own, []))[1].append(name)
        for refusal, names in stopped.values():
            only = {"column": names} if len(names) < len(found) else {}
            readings = (Reading(one.meaning, one.options | only) for one in refusal.readings)
            found |= dict.fromkeys(names, replace(refusal, readings=tuple(readings)))
        return found

    def as_is(self, meaning: str) -> Reading:
        """--as-is implies no keys, so the reading spells out those that are in use."""
        keys = {"by": list(self.question.by) or None, "replication": self.question.replication}
        return Reading(meaning, keys | {"as_is": True})

    def _of_table(self) -> Iterator[Refusal]:
        yield from self._pooled()
        yield from self._restarted()
        yield from self._stacked_logs()
        yield from self._summary_row()

    def _of_measure(self, name: str) -> Iterator[Refusal]:
        values = self.values[name]
        if np.isnan(values).all():
            return
        yield from self._marked(values)
        if name not in self.states:
            yield from self._repeated(name)
            yield from self._event_log(name)
            yield from self._unfinished(name)
            yield from self._shuffled(values)

    @cached_property
    def _counters(self) -> list[str]:
        return [n for n, role in self.split.others.items() if role in (Role.INDEX, Role.CLOCK)]

    @cached_property
    def _has_one_timeline(self) -> bool:
        """Whether a clock runs on through all of a run's rows, and few of them share a moment."""
        for name in self._counters:
            if (
                roles.is_named(name, roles.CLOCK, roles.STEP)
                or self.split.others[name] is Role.CLOCK
            ):
                steps = np.diff(roles.sample(self.frame[name], self.rows))
                if len(steps) and steps.min() >= 0 and np.mean(steps > 0) > 0.6:
                    return True
        return False

    def _pooled(self) -> Iterator[Refusal]:
        """Columns that sort the rows into designs, runs or parts of the model."""
        labels = [n for n, role in self.split.others.items() if role in (Role.LABEL, Role.TEXT)]
        names = [name for name in labels if self._sorts_rows(name)]
        if not names:
            return
        first, question = names[0], self.question
        counts = [self.frame[name].nunique() for name in names]
        by = [*question.by, *names]
        readings = [Reading("each is a design, or a part of the model", {"by": by})]
        named = roles.is_named(first, roles.DESIGN, roles.PART)
        may_be_runs = not (question.replication or names[1:] or self._has_one_timeline)
        if len(self.frame) == counts[0]:  # a group of one row has no interval
            readings = [Reading("each row is an independent run", {"replication": first})]
            readings = readings if may_be_runs else []
        elif may_be_runs and not (named or self._differ(first)):
            readings.append(Reading("each is an independent run", {"replication": first}))
        if not self._differ(first) or (roles.is_named(first, roles.PART) and not self.states):
            readings.append(self.as_is("you want one result over all these rows"))
        found = " and ".join(
            f"{quoted(n)} has {c:,} values" for n, c in zip(names, counts, strict=True)
        )
        yield stop(f"the column {found}, and their rows may not belong together", *readings)

    def _sorts_rows(self, name: str) -> bool:
        column, split, known = self.frame[name], self.split, self.split.table.known
        if name in split.table.bad_dates or roles.is_named(name, roles.CALENDAR):
            return False
        if column.iloc[: 2 * MAX_GROUPS].nunique() > MAX_GROUPS:
            return False
        codes = pd.factorize(column)[0] + 1  # so that none passes for a count of 0
        layout, own = split.layout, codes[self.rows]
        count, in_group = len(set(own)), len(np.unique(codes[layout.group]))
        in_run = count if len(own) > len(layout.runs) or layout.run is not layout.group else 1
        if in_group < 2 or name in (known.run, *known.bookkeeping):
            return False
        if roles.is_named(name, roles.RUN) or "seed" in fold(name):
            return 1 < in_run <= len(own) / 2  # else it only names the runs, or the rows, again
        if roles.is_named(name, roles.DESIGN) or name in (*known.settings, *known.groups):
            return True
        if self.states and 1 < in_run <= MAX_LEVELS:
            return not roles.is_named(name, EVENT) and self._has_own_states(own)
        if roles.is_named(name, roles.PART):
            return count <= len(own) / MIN_ROWS and (roles.is_laid_out(own) or self._differ(name))
        if self._has_one_timeline and np.count_nonzero(np.diff(own)) >= count > 1:
            return False  # kinds of event, or regimes that come and go, within one run
        if split.others[name] is Role.LABEL:
            return True
        if roles.is_fixed_in_each(codes, layout.runs):
            return in_group < len(layout.runs)
        if (
            in_run == 1
            and 1 < count <= len(own) / 3
            and not np.ptp(np.unique(own, return_counts=True)[1])
        ):
            return True  # as many runs of each, in any order
        is_name = count > MAX_LEVELS and count == len(own)  # of a customer, in each run again
        return not is_name and (roles.is_laid_out(codes[layout.group]) or roles.is_laid_out(own))

    def _has_own_states(self, codes: np.ndarray) -> bool:
        """Whether the labels of an event log mark logs that run side by side."""
        time = self.question.time or self.split.table.known.clock
        codes, times = pd.factorize(codes)[0], self.frame[time].to_numpy()[self.rows].astype(float)
        values = self.split.liveliest(self.frame, self.rows)
        if np.any(np.diff(times) < 0):
            return roles.is_laid_out(codes + 1)
        start_together = np.ptp(times[np.unique(codes, return_index=True)[1]]) == 0
        distinct = start_together or agreement.follows_own_group(codes, values)
        return bool(distinct) and agreement.take_turns(codes, times, values) is False

    def _differ(self, name: str) -> bool:
        codes = pd.factorize(self.frame[name].iloc[self.rows], use_na_sentinel=False)[0]
        for values in list(self.values.values())[:MAX_LEVELS]:
            filled = ~np.isnan(values[self.rows])
            if filled.any() and agreement.groups_differ(codes[filled], values[self.rows][filled]):
                return True
        return False

    def _restarted(self) -> Iterator[Refusal]:
        for rows in [] if self.question.restarts else self.split.runs:
            found = find_restart(self.split, rows)
            if not found:
                continue
            name, row = found
            column, table = self.frame[name], self.split.table
            readings = [Reading("the later rows replace the earlier ones", {"restarts": "last"})]
            if column.iloc[row] <= column.iloc[rows].iloc[:2].max():
                readings = [Reading("a new, independent run starts there", {"restarts": "runs"})]
                readings.append(Reading("only the last attempt counts", {"restarts": "last"}))
            if not self.states:
                readings.append(Reading("one run goes on through it", {"restarts": "keep"}))
            finding = f"{quoted(name)} starts to repeat at {table.place(row)}, as after a restart"
            yield stop(f"the column {finding}", *readings)

    def _stacked_logs(self) -> Iterator[Refusal]:
        """An event log whose clock starts again wherever another column changes, such as a day."""
        if not self.question.time or self.question.order or self.question.restarts:
            return
        falls = np.diff(self.frame[self.question.time].to_numpy()[self.rows].astype(float)) < 0
        for name in self.split.others if falls.any() else ():
            changes = np.diff(pd.factorize(self.frame[name].iloc[self.rows])[0]) != 0
            if changes[falls].all() and changes.sum() <= 2 * falls.sum():
                readings = [Reading("each is a design", {"by": [*self.question.by, name]})]
                if not self.question.replication:
                    readings.insert(0, Reading("each is an independent run", {"replication": name}))
                yield stop(f"the clock starts again with each {quoted(name)}", *readings)

    def _summary_row(self) -> Iterator[Refusal]:
        """One of the last rows is, without a label, the mean of the rows above it."""
        count = len(self.frame)
        if self.question.where or count > SAMPLE:
            return
        for row in range(max(count - 3, MIN_ROWS), count):
            chance = 1.0
            for values in self.values.values():
                chance *= _chance_of_mean(values[:row], float(values[row]))
                if np.isnan(chance):
                    break
            if chance < 3e-4:
                yield stop(
                    f"the values at {self.split.table.place(row)} are the means of the rows above",
                    Reading("a summary starts there", {"where": [f"row <= {row}"]}),
                    self.as_is("that is chance"),
                )

    def _marked(self, values: FloatArray) -> Iterator[Refusal]:
        markers = list(_markers(values))
        if markers:
            yield stop(
                f"some cells hold {' or '.join(markers)}, far from the other values",
                Reading("that means no value", {"missing": [*self.question.missing, *markers]}),
                self.as_is("it is a real value"),
            )

    @cached_property
    def _shared_steps(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each counter that rows share: each row's step, and each step's first row."""
        found = {}
        for name in filter(
            None, [self.question.distinct] if self.question.distinct else self._counters
        ):
            codes = pd.factorize(self.frame[name].iloc[self.rows], use_na_sentinel=False)[0]
            firsts = np.unique(codes, return_index=True)[1]
            if len(firsts) >= MIN_ROWS and np.mean(np.bincount(codes) > 1) > 0.2:
                found[name] = codes, firsts
        return found

    def _repeated(self, name: str) -> Iterator[Refusal]:
        """A model's value stands on each agent's row, so that steps with more agents weigh more."""
        values, runs = self.values[name], self.split.runs
        keys = []
        for key, (codes, firsts) in self._shared_steps.items():
            own = np.nan_to_num(values[self.rows])
            once = own[firsts]
            repeats = np.array_equal(once[codes], own)
            if self.question.distinct and not repeats:
                finding = f"the values vary within a {quoted(key)}, of which --distinct keeps one"
                yield stop(finding, Reading("all of them count", {"distinct": None}))
            # Were the value each row's own, it would change within a step as between steps.
            expected = np.mean(once[1:] != once[:-1]) * (len(codes) - len(firsts))
            if repeats and expected >= 20 and np.ptp(np.bincount(codes)[:-1]):
                keys.append(key)
        if self.question.replication and roles.is_fixed_in_each(values, runs) and np.ptp(values):
            keys += [self.question.replication] if len(set(map(len, runs))) > 1 else []
        if keys and not self.question.distinct:
            key = quoted(keys[0])
            yield stop(
                f"one value is repeated on all the rows of each {key}, and their count varies",
                Reading(f"each {key} counts once", {"distinct": keys[0]}),
                self.as_is("each row counts once"),
            )

    @cached_property
    def _event_clock(self) -> tuple[str, FloatArray] | None:
        """A clock that moves from event to event, and not in fixed steps, with its steps."""
        clocks = [name for name in self._counters if self.split.others[name] is Role.CLOCK]
        clocks += [n for n in self._counters if not roles.is_named(n, roles.INDEX, roles.CALENDAR)]
        clocks += [name for name in self.split.kinds if self._is_short_clock(name)]
        for name in sorted(clocks, key=lambda name: not roles.is_named(name, roles.CLOCK)):
            stays = np.diff(self.frame[name].to_numpy()[self.rows].astype(float))
            moves = stays[stays > 0]
            if (
                len(moves) > 3 * np.sum(stays < 0)
                and np.isclose(moves, np.median(moves)).mean() <= 0.6
            ):
                return name, np.nan_to_num(stays)
        return None

    def _is_short_clock(self, name: str) -> bool:
        """Where short runs are stacked, the clock falls too often to count as rising."""
        if self.split.kinds[name] is not Role.MEASURE or not roles.is_named(name, roles.CLOCK):
            return False
        steps = np.diff(roles.sample(self.frame[name], self.rows))
        return len(steps) > 30 and bool(np.mean(steps > 0) > 0.7)

    @cached_property
    def _is_event_log(self) -> bool:
        """Whether some measure is a state: it is named as one, or behaves as one."""
        if not self._event_clock or self.split.table.known.states:
            return False
        clock, stays = self._event_clock
        if roles.is_named(clock, roles.PASSAGE) or len(stays) < MIN_ROWS:
            return False
        for name in self.values:
            if name == clock or roles.is_named(name, TALLY):
                continue
            values = np.nan_to_num(self.values[name][self.rows])
            if agreement.go_together(values[:-1], stays):
                return True
            is_count = roles.is_whole(values)
            if is_count and roles.is_named(name, STATE):
                return True
            if is_count and agreement.go_together(values[1:], values[:-1]):
                return True
        return False

    def _event_log(self, name: str) -> Iterator[Refusal]:
        if self._event_clock and self._is_event_log and not roles.is_named(name, TALLY):
            yield stop(
                "the rows look like an event log, in which some states last longer than others",
                Reading("each value holds until the next row", {"time": self._event_clock[0]}),
                self.as_is("each row is one observation"),
            )

    @cached_property
    def _outcomes(self) -> list[tuple[str, np.ndarray, str, bool]]:
        """Columns that mark rows as unfinished: see `_unfinished_rows`."""
        found = ((name, _unfinished_rows(self.frame[name])) for name in self.split.kinds)
        return [(name, *marks) for name, marks in found if marks and marks[0].any()]

    def _unfinished(self, name: str) -> Iterator[Refusal]:
        """Entities that never finished have a value that is cut short, or a mere stand-in."""
        values = self.values[name]
        for other, marked, condition, censored in self._outcomes:
            filled = ~np.isnan(values)
            theirs, rest = values[marked & filled], values[~marked & filled]
            if other == name or not (len(theirs) and len(rest)) or set(values[:SAMPLE]) <= {0, 1}:
                continue
            stand_in = np.ptp(theirs) == 0 and np.mean(rest == theirs[0]) ** len(theirs) < 1e-4
            negative = theirs.max() < 0 <= rest.min()  # an end of 0, minus a start
            several_rows = len(self.split.runs) < len(values) and not self.question.per
            if several_rows and (censored or (len(theirs) >= MIN_ROWS and (stand_in or negative))):
                yield stop(
                    f"the column {quoted(other)} marks some rows as rejected or unfinished",
                    Reading("only the others count", {"where": [*self.question.where, condition]}),
                    self.as_is("all rows count"),
                )

    @cached_property
    def _hidden_order(self) -> tuple[str, np.ndarray] | None:
        for name in [] if self.question.order or self.question.terminating else self._counters:
            keys = self.frame[name].to_numpy()[self.rows].astype(float)
            if 0.25 < np.mean(np.diff(keys) < 0) < 0.9 and len(np.unique(keys)) > 0.9 * len(keys):
                return name, np.argsort(keys, kind="stable")
        return None

    def _shuffled(self, values: FloatArray) -> Iterator[Refusal]:
        """Rows out of order hide their autocorrelation, on which the interval rests."""
        if not self._hidden_order or len(self.split.runs) == len(values):
            return
        name, order = self._hidden_order
        own = np.nan_to_num(values[self.rows])
        if agreement.has_memory(own[order]) and not agreement.has_memory(own):
            yield stop(
                f"the rows are not in order of {quoted(name)}, which hides their correlation",
                Reading("they came about in that order", {"order": name}),
            )

    @cached_property
    def runs_are_consecutive(self) -> bool:
        """Whether a clock runs on from each run into the next, as through the days of one run."""
        runs = self.split.layout.runs
        for name in self._counters if len(runs) > 1 else []:
            column = self.frame[name]
            if column.dtype.kind == "M" or roles.is_named(name, roles.CLOCK):
                times = column.to_numpy()
                return all(times[a].max() <= times[b].min() for a, b in pairwise(runs))
        return False

    def of_runs(self, runs: dict[str, FloatArray], are_chains: bool) -> Refusal | None:
        """Runs that are not independent, that are copies, or of which one chain is at odds."""
        values, key = list(runs.values()), self.split.run_keys[-1]
        single = max(map(len, values)) == 1
        may_be_one_run = single or self.runs_are_consecutive
        if may_be_one_run and agreement.has_memory(np.array([run.mean() for run in values])):
            return stop(
                f"each {quoted(key)} is like the one before, which independent runs are not",
                Reading(
                    "they are parts of one run", ONE_RUN | {"as_is": roles.is_named(key, roles.RUN)}
                ),
            )
        return None if single else self._copies(runs) or self._odd_chain(runs, are_chains)

    def _copies(self, runs: dict[str, FloatArray]) -> Refusal | None:
        twins: dict[bytes, list[str]] = {}
        for label, run in runs.items():
            twins.setdefault(run[:SAMPLE].tobytes(), []).append(label)
        copies = [same for same in twins.values() if len(same) > 1 and _is_varied(runs[same[0]])]
        if not copies:
            return None
        named = ", ".join(copies[0][:10]) + (" and more" if copies[0][10:] else "")
        finding = f"the runs {named} are identical copies; give each run its own seed"
        spare = [repr(label) for same in copies for label in same[1:]]
        if len(spare) > MAX_LEVELS or self.split.run_keys != [self.question.replication]:
            return stop(finding)
        where = [*self.question.where, f"{self.question.replication} not in ({', '.join(spare)})"]
        return stop(finding, Reading("you cannot run them again", {"where": where}))

    def _odd_chain(self, runs: dict[str, FloatArray], are_chains: bool) -> Refusal | None:
        chains = list(runs.values())
        if not are_chains or min(map(len, chains)) < 2 * MIN_ROWS:
            return None
        odd, fault = agreement.stuck_chain(chains), "is stuck"
        if odd is None:
            odd, fault = agreement.odd_chain(chains), "disagrees with the others"
        if odd is None:
            return None
        apart = {"by": [*self.question.by, *self.split.run_keys], "replication": None}
        return stop(
            f"chain {list(runs)[odd]} {fault}, so the sampler has not converged",
            Reading("you want to look at each chain, to find the cause", apart),
        )


def find_restart(split: Split, rows: Rows) -> tuple[str, int] | None:
    """An index or a clock that goes back over its own values, and the row where it first does."""
    if not isinstance(rows, slice) and len(rows) < 2:
        return None
    counters = [name for name, role in split.others.items() if role in (Role.INDEX, Role.CLOCK)]
    columns = {name: split.table.frame[name].to_numpy()[rows] for name in counters}
    for name, values in columns.items():
        back = goes_back(values)
        if not back.any() or roles.is_named(name, roles.CALENDAR):
            continue
        if not roles.is_even(values) and back.mean() > 0.01:
            continue
        # Agents' numbers start again at each step, and a time of day with each day.
        steps = [columns[n] for n in counters if n != name and not roles.is_named(n, roles.INDEX)]
        if any(np.array_equal(step[1:] > step[:-1], back) for step in steps):
            continue
        if roles.is_even(values) or split.others[name] is Role.INDEX:
            back &= pd.Series(values).duplicated().to_numpy()[1:]
        else:  # rows that were written a little late are no restart
            back &= values[1:] <= np.sort(values[:SAMPLE])[min(len(values), SAMPLE) // 10]
        if back.any():
            return name, int(split.positions(rows)[back.argmax() + 1])
    return None


def goes_back(values: np.ndarray) -> np.ndarray:
    """Two events may share a time; two rows never share a step."""
    return values[1:] <= values[:-1] if roles.is_even(values) else values[1:] < values[:-1]


def _markers(values: FloatArray) -> Iterator[str]:
    """Each value, such as -999, that lies apart as a sign for "no value" would."""
    for extreme in (np.nanmin, np.nanmax):
        rest = values
        for _ in range(3):  # a column may use -1 and -999 for different reasons
            value = float(extreme(rest))
            text = f"{value:.0f}" if value.is_integer() and abs(value) < HUGE else repr(value)
            if not (MARKER.fullmatch(text) or abs(value) >= HUGE):
                break
            marked = rest == value
            rest = rest[~marked & ~np.isnan(rest)]
            if not len(rest):
                break
            if _lies_apart(value, int(marked.sum()), rest):
                yield text


def _lies_apart(value: float, count: int, rest: FloatArray) -> bool:
    low, high = float(rest.min()), float(rest.max())
    if value != -1:
        return bool(max(low - value, value - high) > 2 * (high - low) or value < 0 <= low)
    if low < 0 or len(pd.unique(rest[:SAMPLE])) < 3:  # as of a spin, or a step down or up
        return False
    # A count that just dips below zero does so less often than it touches zero.
    return not roles.is_whole(rest[:SAMPLE]) or count > 2 * int((rest == 0).sum()) + 5


def _unfinished_rows(column: pd.Series) -> tuple[np.ndarray, str, bool] | None:
    """The rows, a condition that keeps the others, and whether their values are cut short."""
    name = str(column.name)
    folded = fold(name)
    if column.dtype.kind not in "biufM":
        if folded == "vaporized":  # SUMO's reason for removing a vehicle
            return column.notna().to_numpy(), f"empty({name})", True
        labels = pd.unique(column.iloc[:SAMPLE].dropna())[:MAX_LEVELS]
        bad = [str(label) for label in labels if UNFINISHED.fullmatch(fold(str(label)))]
        censored = any(CENSORED.fullmatch(fold(label)) for label in bad)
        return column.isin(bad).to_numpy(), f"{name} not in ({', '.join(map(repr, bad))})", censored
    if roles.is_named(name, FINISHED, UNFINISHED) and column.dropna().isin([0, 1]).all():
        good = int(roles.is_named(name, FINISHED))
        censored = bool(CENSORED.fullmatch(folded))
        return (column == 1 - good).to_numpy(), f"{name} == {good}", censored
    if END.fullmatch(folded) and column.hasnans:
        return column.isna().to_numpy(), f"not empty({name})", True
    if END.fullmatch(folded) and column.dtype.kind in "if" and column.min() in (0, -1):
        return (column == column.min()).to_numpy(), f"{name} > {column.min():g}", False
    return None


def _chance_of_mean(above: FloatArray, value: float) -> float:
    """Roughly how often a value of as many digits would hit the mean; NaN if this one does not."""
    above = above[~np.isnan(above)]
    if len(above) < 2 or not np.ptp(above) or not abs(value) < HUGE or np.abs(above).max() > HUGE:
        return np.nan
    margin = 10.0 ** -next((digits for digits in range(9) if round(value, digits) == value), 9)
    if abs(value - above.mean()) > margin:
        return np.nan
    return float(min(max(margin / above.std(), np.mean(np.abs(above - value) <= margin)), 1))


def _is_varied(run: FloatArray) -> bool:
    """Whether a second run like this one cannot be chance."""
    changes = np.count_nonzero(np.diff(run[:SAMPLE]))
    return bool(changes >= (20 if roles.is_whole(run[:SAMPLE]) else 2))
