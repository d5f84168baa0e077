"""Signs that some of a measure's values do not belong in its mean, each with the flag to give."""

import re
import shlex
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from simci.data.answering import roles
from simci.data.answering.roles import SAMPLE, Role
from simci.data.answering.structure import Rows, positions
from simci.data.reading import Table, fold, quoted
from simci.results import FloatArray

MARKER = re.compile(r"-1|-9|-?9{2,}(\.9+)?|-?(32767|32768|65535|2147483647|2147483648|4294967295)")
HUGE = 1e15  # such as 1e30, or the largest float
_IS = r"((is|was|has) ?)?"
FINISHED = re.compile(rf"{_IS}(finished|completed?|served|done|admitted)\??")
UNFINISHED = re.compile(
    rf"{_IS}(reject|reneg|bau?lk|abandon|unfinished|incomplete|unserved|not served|turned away"
    r"|interrupt|abort|cancel|censor|vaporized)[\w ]{0,12}\??"
)
# These may as well name a measure, so they count only where they come with no real value.
MAYBE_FINISHED = re.compile(rf"{_IS}(success\w*|accepted|delivered|received|arrived|ok)\??")
MAYBE_UNFINISHED = re.compile(rf"{_IS}(lost|drop(ped)?|blocked|failed|timeout|timed out)\??")
UNFINISHED_LABEL = re.compile(
    rf"{UNFINISHED.pattern}|{MAYBE_UNFINISHED.pattern}|in ?(progress|queue|service)|waiting|pending"
)
END_NAME = re.compile(r"(.* )?(end|exit|finish|complet|depart|leave|arrival)\w*( (time|date|at))?")


def marker(values: FloatArray, name: str) -> Iterator[str]:
    """A warning for each value, such as -999, that lies apart as a sign for "no value" would."""
    for extreme in (np.nanmin, np.nanmax):
        rest = values
        for _ in range(3):  # a column may use -1 and -999 for different reasons
            value = float(extreme(rest))
            text = f"{value:.0f}" if value.is_integer() and abs(value) < HUGE else f"{value:.7g}"
            if not (MARKER.fullmatch(text) or abs(value) >= HUGE):
                break
            marked = rest == value
            rest = rest[~marked & ~np.isnan(rest)]
            if not len(rest):
                break
            if _lies_apart(value, count := int(marked.sum()), rest):
                flag = f"--missing={value!r}" if "e" in text else f"--missing {text}"
                yield (
                    f"Column {quoted(name)} holds {text} in {_rows(count)}, apart from its other "
                    f"values, and it counts as a number here. If it means no value, give {flag}."
                )


def _lies_apart(value: float, count: int, rest: FloatArray) -> bool:
    low, high = float(rest.min()), float(rest.max())
    if value != -1:
        return bool(max(low - value, value - high) > 2 * (high - low) or value < 0 <= low)
    if low < 0 or len(pd.unique(rest[:SAMPLE])) < 3:  # as of a spin, or a step down or up
        return False
    # A count that just dips below zero does so less often than it touches zero.
    return not roles.is_whole(rest[:SAMPLE]) or count > 2 * int((rest == 0).sum()) + 5


def unfinished(table: Table, kinds: dict[str, Role], name: str) -> Iterator[tuple[str, str]]:
    """Columns that mark rows of `name` as rejected or unfinished, each with its warning."""
    if _is_flag(table.frame[name]):  # an outcome, which every row has
        return
    values = table.frame[name].to_numpy()
    # A label says outright what an empty end only suggests.
    for other, role in sorted(kinds.items(), key=lambda item: item[1] is not Role.TEXT):
        if other == name or role in (Role.FIXED, Role.EMPTY):
            continue
        if not (found := _unfinished_rows(table.frame[other], role)):
            continue
        marked, condition, certain = found
        theirs = values[marked & ~pd.isna(values)]
        if not 0 < len(theirs) < np.count_nonzero(~pd.isna(values)):
            continue
        # An end of 0 less a start is negative.
        unreal = np.all(theirs == theirs[:1]) or theirs.max() < 0 <= np.nanmin(values[~marked])
        if certain or (len(theirs) >= roles.MIN_ROWS and unreal):
            yield (
                other,
                f"Column {quoted(other)} marks {_rows(len(theirs))} as rejected or "
                f"unfinished, whose {quoted(name)} counts here with the others. To leave them "
                f"out, give --where {_shell_word(condition)}.",
            )


def _unfinished_rows(column: pd.Series, role: Role) -> tuple[np.ndarray, str, bool] | None:
    """The rows, a condition that keeps the others, and whether the column's name settles it."""
    name, spelt = fold(str(column.name)), _in_expression(str(column.name))
    if role is Role.TEXT:
        labels = pd.unique(column.iloc[:SAMPLE].dropna())
        if len(labels) > roles.MAX_SETTINGS or roles.STATE_NAME.fullmatch(name):
            return None
        if name == "vaporized":  # SUMO's reason for removing a vehicle
            return column.notna().to_numpy(), f"empty({spelt})", True
        bad = [label for label in labels if UNFINISHED_LABEL.fullmatch(fold(str(label)))]
        listed = ", ".join(map(repr, bad))
        condition = f"{spelt} not in ({listed})" if len(bad) > 1 else f"{spelt} != {listed}"
        return (column.isin(bad).to_numpy(), condition, True) if bad else None
    for good, sure, unsure in ((1, FINISHED, MAYBE_FINISHED), (0, UNFINISHED, MAYBE_UNFINISHED)):
        if (sure.fullmatch(name) or unsure.fullmatch(name)) and _is_flag(column):
            marked = (column == 1 - good).to_numpy()
            return marked, spelt if good else f"not {spelt}", bool(sure.fullmatch(name))
    if END_NAME.fullmatch(name):
        if column.hasnans:
            return column.isna().to_numpy(), f"not empty({spelt})", True
        if column.dtype.kind in "if" and column.min() == -1:
            return (column == -1).to_numpy(), f"{spelt} >= 0", True
        if column.dtype.kind in "if" and column.min() == 0 < column.iloc[0]:
            ended = (column > 0).to_numpy()
            if roles.go_together(column.to_numpy()[ended], np.flatnonzero(ended)):  # a clock
                return ~ended, f"{spelt} > 0", False
    return None


def summary_row(table: Table, measures: Collection[FloatArray]) -> Iterator[str]:
    """A warning if one of the last rows is, unlabelled, the mean of the rows above it."""
    count = len(table.frame)
    for row in range(max(count - 3, roles.MIN_ROWS), count if count <= SAMPLE else 0):
        chances = [_chance_of_mean(values[:row], float(values[row])) for values in measures]
        if np.prod(chances) < 3e-4:  # NaN, and so false, unless it is the mean of every measure
            yield (
                f"The values at {table.place(row)} are the means of the rows above, and count "
                f"here as data. If a summary starts there, give --where 'row <= {row}'."
            )
            return


def _chance_of_mean(above: FloatArray, value: float) -> float:
    """Roughly how often a value of as many digits would hit the mean; NaN if this one does not."""
    above = above[~np.isnan(above)]
    if len(above) < 2 or not np.ptp(above) or not abs(value) < HUGE or np.abs(above).max() > HUGE:
        return np.nan
    margin = 10.0 ** -next((digits for digits in range(9) if round(value, digits) == value), 9)
    if abs(value - above.mean()) > margin:
        return np.nan
    return float(min(max(margin / above.std(), np.mean(np.abs(above - value) <= margin)), 1))


def repeated(
    table: Table, kinds: dict[str, Role], name: str, rows: Rows
) -> Iterator[tuple[str, str]]:
    """A step whose rows all share one value of `name`, as a model's agents do, with its warning."""
    for key, role in sorted(kinds.items(), key=lambda item: item[1] is Role.LABEL):
        if role not in (Role.COUNTER, Role.CLOCK, Role.LABEL) or key == name:
            continue
        if roles.GROUP_NAME.fullmatch(fold(key)):  # a price for each class is each customer's own
            continue
        first = slice(SAMPLE) if isinstance(rows, slice) else rows[:SAMPLE]
        head = table.frame[[key, name]].iloc[first].dropna()
        codes, steps = pd.factorize(head[key])
        if not roles.MIN_ROWS <= len(steps) <= 0.9 * len(codes):
            continue
        values = pd.factorize(head[name])[0]
        once = values[np.unique(codes, return_index=True)[1]]
        # Were the value each row's own, it would change within a step as it does between steps.
        expected = (once[1:] != once[:-1]).mean() * (len(codes) - len(steps))
        if expected >= 20 and np.array_equal(once[codes], values):
            yield key, _repeats_within(name, key)
            return


def repeated_in_runs(runs: list[FloatArray], name: str, key: str) -> Iterator[str]:
    """A warning if each run has one value, on as many rows as it happens to have."""
    unequal = len(set(map(len, runs))) > 1 and sum(map(len, runs)) >= 2 * len(runs)
    if unequal and all(np.all(run == run[0]) for run in runs) and np.ptp([r[0] for r in runs]):
        yield _repeats_within(name, key)


def _repeats_within(name: str, key: str) -> str:
    return (
        f"Column {quoted(name)} repeats one value within each {quoted(key)}, as a model's value "
        f"does on each agent's row, so one with more rows weighs more here. To count each once, "
        f"give --distinct {shlex.quote(key)}."
    )


def copies(runs: list[FloatArray], labels: list[str], key: str | None) -> Iterator[str]:
    """A warning if runs are identical, and too varied for that to be chance."""
    twins: dict[tuple[int, bytes], list[int]] = {}
    for position, run in enumerate(runs):
        twins.setdefault((len(run), run[:SAMPLE].tobytes()), []).append(position)
    sets = [found for found in twins.values() if len(found) > 1]
    if max(map(len, runs), default=0) > 1:
        sets = [found for found in sets if _is_varied(runs[found[0]])]
    elif len({len(found) for found in twins.values()}) > 1 or not _are_varied(runs, len(twins)):
        return  # single figures often tie, but not each as often as the next
    if not sets:
        return
    named = ", ".join(labels[position] for position in sets[0][:5]) + ", …" * (len(sets[0]) > 5)
    spare = [labels[position] for found in sets for position in found[1:]]
    way_out = "Give each run its own seed"
    if key and len(twins) > 1 and len(spare) <= 10:
        condition = f"{_in_expression(key)} not in ({', '.join(map(repr, spare))})"
        way_out += f", or leave the copies out with --where {_shell_word(condition)}"
    yield (
        f"Runs {named} are identical, as when they share a seed: only {len(twins):,} of the "
        f"{len(runs):,} runs differ{'s' * (len(twins) == 1)}, and copies make an interval too "
        f"narrow. {way_out}."
    )


def _is_varied(run: FloatArray) -> bool:
    changes = np.count_nonzero(np.diff(run[:SAMPLE]))
    return bool(changes >= (20 if roles.is_whole(run[:SAMPLE]) else 2))


def _are_varied(figures: list[FloatArray], distinct: int) -> bool:
    values = np.concatenate(figures)
    return not roles.is_whole(4 * values) or float(np.ptp(values)) > 3 * distinct >= 9


def lost_to_distinct(table: Table, name: str, key: str, runs: list[Rows]) -> Iterator[str]:
    """A warning if --distinct drops values that are no mere repeats."""
    rows = positions(table, runs[0])[:SAMPLE]
    if table.frame[name].iloc[rows].groupby(table.frame[key].iloc[rows]).nunique().max() > 1:
        yield (
            f"Column {quoted(name)} varies within a {quoted(key)}, and --distinct keeps only the "
            "first row of each. Analyse this column without it."
        )


def _is_flag(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" and set(roles.sample(column, slice(None))) <= {0, 1}


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _in_expression(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _shell_word(text: str) -> str:
    """Double quotes read better around a condition that holds single ones."""
    return (
        f'"{text}"' if "'" in text and not re.search(r'[`$"\\]|!(?!=)', text) else shlex.quote(text)
    )
