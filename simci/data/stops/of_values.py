"""Signs that some of a measure's values do not belong in its mean."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simci.data import roles
from simci.data.reading import fold, quoted
from simci.data.roles import MAX_LEVELS, MIN_ROWS, SAMPLE
from simci.data.split import Split
from simci.data.stops.of_layout import Stops, as_is, stop
from simci.results import FloatArray, Reading, Refusal

MARKER = re.compile(r"-1|-9|-?9{2,}(\.9+)?|-?(32767|32768|65535|2147483647|2147483648|4294967295)")
HUGE = 1e15  # such as 1e30, or the largest float
FINISHED = re.compile(r"((is|was|has) ?)?(finished|completed?|done|served|admitted|success\w*)\??")
UNFINISHED = re.compile(
    r"((is|was|has) ?)?(reject|reneg|bau?lk|abandon|unfinished|incomplete|unserved|censor|lost"
    r"|drop|block|cancel|abort|vaporized|in (progress|queue|service)|pending)[\w ]{0,12}\??"
)
CENSORED = re.compile(r".*(finished|complete|censor|in (progress|queue|service)|pending|done\b).*")
END = re.compile(r"(.* )?(end|exit|finish|complet|depart|leave|arrival)\w*( (time|date|at))?")


def unfit(split: Split) -> Stops:
    """The format itself says that a column's mean would mislead."""
    for name, why in split.table.known.unfit.items():
        if name in split.values:
            yield [name], stop(why)


def markers(split: Split) -> Stops:
    marked: dict[tuple[str, ...], list[str]] = {}
    for name, values in split.values.items():
        if not np.isnan(values).all() and (found := tuple(_markers(values))):
            marked.setdefault(found, []).append(name)
    for found, names in marked.items():
        finding = f"some cells hold {' or '.join(found)}, far from the other values"
        missing = Reading("that means no value", {"missing": [*split.question.missing, *found]})
        yield names, stop(finding, missing, as_is(split, "it is a real value"))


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


def repeated(split: Split) -> Stops:
    """A model's value stands on each agent's row, so that steps with more agents weigh more."""
    question = split.question
    for key in [question.distinct] if question.distinct else split.counters:
        codes = pd.factorize(split.table.frame[key].iloc[split.head], use_na_sentinel=False)[0]
        firsts, sizes = np.unique(codes, return_index=True, return_counts=True)[1:]
        if len(sizes) < MIN_ROWS or np.mean(sizes > 1) < 0.2:
            continue
        repeating, varying = [], []
        for name in split.measures:
            values = np.nan_to_num(split.first(name))
            once = values[firsts]
            # Were the value each row's own, it would change within a step as between steps.
            expected = np.mean(once[1:] != once[:-1]) * (len(codes) - len(sizes))
            if not np.array_equal(once[codes], values):
                varying.append(name)
            elif expected >= 20 and np.ptp(sizes[:-1]):
                repeating.append(name)
        if question.distinct:
            finding = f"the values vary within a {quoted(key)}, of which --distinct keeps one"
            yield varying, stop(finding, Reading("all of them count", {"distinct": None}))
        elif not split.states:
            yield repeating, _repeats(split, key)
    if question.replication and not question.distinct and len(set(map(len, split.runs))) > 1:
        fixed = [n for n, x in split.values.items() if roles.is_fixed_in_each(x, split.runs)]
        varied = [name for name in fixed if np.ptp(split.values[name]) and name not in split.states]
        yield varied, _repeats(split, question.replication)


def _repeats(split: Split, key: str) -> Refusal:
    return stop(
        f"one value is repeated on all the rows of each {quoted(key)}, and their count varies",
        Reading(f"each {quoted(key)} counts once", {"distinct": key}),
        as_is(split, "each row counts once"),
    )


def unfinished(split: Split) -> Stops:
    """Entities that never finished have a value that is cut short, or a mere stand-in."""
    frame, question = split.table.frame, split.question
    if split.states or question.per or len(split.runs) == len(frame):
        return
    for other in split.kinds:
        found = _unfinished_rows(split, other)
        if not (found and found[0].any()):
            continue
        marked, condition, censored = found
        names = [n for n, x in split.values.items() if n != other and _spoilt(x, marked, censored)]
        finding = f"the column {quoted(other)} marks some rows as rejected or unfinished"
        without = Reading("only the others count", {"where": [*question.where, condition]})
        yield names, stop(finding, without, as_is(split, "all rows count"))


def _spoilt(values: FloatArray, marked: np.ndarray, censored: bool) -> bool:
    filled = ~np.isnan(values)
    theirs, rest = values[marked & filled], values[~marked & filled]
    if not (len(theirs) and len(rest)) or set(values[:SAMPLE]) <= {0, 1}:
        return False
    stand_in = np.ptp(theirs) == 0 and np.mean(rest == theirs[0]) ** len(theirs) < 1e-4
    negative = theirs.max() < 0 <= rest.min()  # an end of 0, minus a start
    return censored or bool(len(theirs) >= MIN_ROWS and (stand_in or negative))


def _unfinished_rows(split: Split, name: str) -> tuple[np.ndarray, str, bool] | None:
    """The rows, a condition that keeps the others, and whether their values are cut short."""
    column, folded = split.table.frame[name], fold(name)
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
        ends = split.first(name)
        ends = ends[ends > column.min()]
        # Times rise with the rows. A count, such as the queue at arrival, is 0 in earnest.
        is_varied = len(set(ends)) > max(1, min(len(ends) / 2, MAX_LEVELS))
        if is_varied and np.corrcoef(ends, np.arange(len(ends)))[0, 1] > 0.9:
            return (column == column.min()).to_numpy(), f"{name} > {column.min():g}", False
    return None


def summary_row(split: Split) -> Stops:
    """One of the last rows is, without a label, the mean of the rows above it."""
    count = len(split.table.frame)
    if split.question.where or count > SAMPLE:
        return
    measures = list(split.values.values())[:MAX_LEVELS]
    for row in range(max(count - 3, MIN_ROWS), count):
        # The product is NaN unless the row has the mean of every measure.
        if np.prod([_chance_of_mean(x[:row], float(x[row])) for x in measures]) < 3e-4:
            finding = f"the values at {split.table.place(row)} are the means of the rows above"
            above = Reading("a summary starts there", {"where": [f"row <= {row}"]})
            yield split.measures, stop(finding, above, as_is(split, "that is chance"))


def _chance_of_mean(above: FloatArray, value: float) -> float:
    """Roughly how often a value of as many digits would hit the mean; NaN if this one does not."""
    above = above[~np.isnan(above)]
    if len(above) < 2 or not np.ptp(above) or not abs(value) < HUGE or np.abs(above).max() > HUGE:
        return np.nan
    margin = 10.0 ** -next((digits for digits in range(9) if round(value, digits) == value), 9)
    if abs(value - above.mean()) > margin:
        return np.nan
    return float(min(max(margin / above.std(), np.mean(np.abs(above - value) <= margin)), 1))
