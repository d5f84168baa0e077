"""Published against reproduced: estimates with both sides' Monte Carlo errors, and a verdict."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simci.writing import write_together

KEYS = ["table", "process", "n", "method", "variant", "measure"]
STANDARD_ERRORS = 3
# A match is weak if a gap above these would have matched too: for a share or a p-value, and as a
# part of any other published value.
WEAK_FOR_SHARES, WEAK_PART = 0.05, 0.25
FEW_RUNS = 100  # below this, a skewed statistic often lies beyond three of its estimated errors
_SHARE_OR_P_VALUE = re.compile(r"coverage|.*_(p|share|rate)|share_.*")


@dataclass(frozen=True)
class Estimate:
    """Our value and its standard error, with the error of the paper's own experiment.

    With the defaults it is an exact value. `paper_count` marks a share of that many runs.
    """

    value: float
    se: float = 0.0
    paper_se: float = 0.0
    paper_count: float = 0
    count: int = 0

    @property
    def exists(self) -> bool:
        return not (math.isnan(self.value) or math.isnan(self.se))

    def se_of_difference(self, published: float) -> float:
        if not self.paper_count:
            return math.hypot(self.se, self.paper_se)
        if not 0 <= published <= 1:
            raise ValueError(f"a published share must be between 0 and 1, got {published}")
        # Pool both experiments, as a test of equal shares does: either alone may be 0 or 1.
        total = self.count + self.paper_count
        pooled = (self.value * self.count + published * self.paper_count) / total
        return math.sqrt(pooled * (1 - pooled) * (1 / self.count + 1 / self.paper_count))

    def matches(self, published: float, rounding: float = 0.0) -> bool:
        """Whether the gap is within three standard errors of the difference, plus the rounding."""
        limit = STANDARD_ERRORS * self.se_of_difference(published) + rounding * (1 + 1e-9)
        return abs(self.value - published) <= limit

    def tolerance(self, published: float, rounding: float = 0.0) -> float:
        """The largest gap that would have matched; if ours did not, on our side."""
        if not self.paper_count:
            return STANDARD_ERRORS * self.se_of_difference(published) + rounding
        # A share's pooled error depends on the gap itself, so the limit solves a quadratic.
        k = STANDARD_ERRORS**2 * (1 / self.count + 1 / self.paper_count)
        ours, gaps = self.count / (self.count + self.paper_count), {}
        for side, room in ((-1, published), (1, 1 - published)):
            a, b = 1 + k * ours**2, rounding + k * ours * side * (0.5 - published)
            c = rounding**2 - k * published * (1 - published)
            gaps[side] = min((b + math.sqrt(max(b * b - a * c, 0))) / a, room)
        if self.matches(published, rounding):
            return max(gaps.values())
        return gaps[1 if self.value > published else -1]


@dataclass(frozen=True)
class Quoted:
    """A published number that cannot be rerun, and why."""

    note: str


def share(flags: ArrayLike, paper_count: float) -> Estimate:
    """The share of true flags, where the paper looked at `paper_count` runs."""
    values = np.asarray(flags, dtype=float)
    if values.size == 0:
        return Estimate(math.nan, math.nan, math.nan)
    value = float(values.mean())
    sd = math.sqrt(value * (1 - value))
    errors = sd / math.sqrt(values.size), sd / math.sqrt(paper_count)
    return Estimate(value, *errors, paper_count, values.size)


def average(values: ArrayLike, paper_count: float) -> Estimate:
    series = pd.Series(np.asarray(values, dtype=float))
    return from_se(series.mean(), series.sem(), series.count(), paper_count)


def spread(values: ArrayLike, paper_count: float) -> Estimate:
    """The standard deviation. Its error comes from the fourth moment, not from normal theory."""
    series = pd.Series(np.asarray(values, dtype=float))
    sd = series.std()
    n = series.count()
    if not sd > 0:
        return from_se(sd, sd, n, paper_count)
    # Var(s²) = σ⁴ (kurtosis - (n - 3) / (n - 1)) / n, which stays above zero even for n = 2.
    kurtosis = (((series - series.mean()) / series.std(ddof=0)) ** 4).mean()
    se = sd / 2 * math.sqrt((kurtosis - (n - 3) / (n - 1)) / n)
    return from_se(sd, se, n, paper_count)


def from_se(value: float, se: float, count: int, paper_count: float) -> Estimate:
    """Any statistic of `count` runs. The paper's error is ours, scaled to its number of runs."""
    paper_se = float(se) * math.sqrt(count / paper_count)
    return Estimate(float(value), float(se), paper_se, count=int(count))


def pooled(estimates: Sequence[Estimate], weights: ArrayLike | None = None) -> Estimate:
    """The mean of estimates from independent runs, or their sum with these weights.

    For cells that share their runs, pool or subtract within each run, and take the `average`.
    """
    values, errors, theirs = np.array([(e.value, e.se, e.paper_se) for e in estimates]).T
    w = np.full(len(values), 1 / len(values)) if weights is None else np.asarray(weights, float)
    se, paper_se = math.hypot(*w * errors), math.hypot(*w * theirs)
    return Estimate(float(w @ values), se, paper_se, count=sum(e.count for e in estimates))


def load_published(source: str | Path) -> pd.DataFrame:
    """A paper's numbers, by the stem of a file that ships with simci or by a CSV's path.

    `n` is an integer, or 0 where the table has none. `rounding` is half the last printed digit.
    """
    shipped = Path(__file__).with_name("published") / f"{source}.csv"
    table = pd.read_csv(shipped if shipped.exists() else source, dtype=str, keep_default_na=False)
    printed = table.pop("value")
    return table.assign(
        n=[int(n or 0) for n in table.n],
        published=printed.astype(float),
        rounding=[0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent) for text in printed],
    )


def judge(
    source: str | Path,
    reproduce: Callable[[Any], Estimate | Quoted],
    explain: Callable[[Any], str | None] = lambda row: None,
) -> pd.DataFrame:
    """Give every published row a verdict: match, differs or quoted.

    `reproduce(row)` gives our side of a row, which has the key columns as attributes. A row
    matches within three standard errors of the difference, plus its rounding. Otherwise
    `explain(row)` gives the cause, seeing `reproduced`, `se` and `z` too; None is "unexplained".
    A row for which we have no estimate is only quoted. `tolerance` and `power` say how hard the
    row was to fail.
    """
    table = load_published(source)
    sides: list[dict[str, Any]] = []
    for row in table.itertuples():
        ours = reproduce(row)
        if isinstance(ours, Estimate) and not ours.exists:
            ours = Quoted("too few replications fell in this cell to estimate it")
        if isinstance(ours, Quoted):
            sides.append({"verdict": "quoted", "note": ours.note, "power": ""})
            continue
        gap, error = ours.value - row.published, ours.se_of_difference(row.published)
        tolerance = ours.tolerance(row.published, row.rounding)
        is_share = ours.paper_count or _SHARE_OR_P_VALUE.fullmatch(row.measure)
        strong = tolerance <= (WEAK_FOR_SHARES if is_share else WEAK_PART * abs(row.published))
        sides.append(
            {
                "reproduced": ours.value,
                "se": ours.se,
                "paper_se": ours.paper_se,
                "z": gap / error if error else math.nan,
                "verdict": "match" if ours.matches(row.published, row.rounding) else "differs",
                "tolerance": tolerance,
                "power": "strong" if strong else "weak",
                "runs": ours.count,
            }
        )
    columns = ["reproduced", "se", "z", "verdict", "note", "tolerance", "power", "paper_se"]
    table = table.join(pd.DataFrame(sides, columns=[*columns, "runs"]))
    table["note"] = [_note(row, explain) for row in table.itertuples()]
    return table.drop(columns=["rounding", "runs"])


def _note(row: Any, explain: Callable[[Any], str | None]) -> str:
    if row.verdict != "differs":
        return row.note if row.verdict == "quoted" else ""
    if cause := explain(row):
        return cause
    if 0 < row.runs < FEW_RUNS:
        return f"unexplained, but a standard error from only {row.runs:.0f} runs can be too small"
    return "unexplained"


def count_verdicts(verdicts: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """How many rows of each group have each verdict, and how many of the matches are weak."""
    flags = {name: verdicts.verdict == name for name in ("match", "differs", "quoted")}
    if "power" in verdicts:
        flags["weak matches"] = flags["match"] & (verdicts.power == "weak")
    return verdicts.assign(**flags).groupby(by, sort=False)[list(flags)].sum().reset_index()


def tally(verdicts: pd.DataFrame) -> str:
    """The counts in words, such as "12 match (9 of them weakly), 2 differ and 1 is quoted"."""
    match, differ, quoted, weak = count_verdicts(verdicts.assign(all=0), "all").iloc[:, 1:].sum()
    matches = f"{match:,} {'matches' if match == 1 else 'match'} ({weak:,} of them weakly)"
    differs = f"{differ:,} {'differs' if differ == 1 else 'differ'}"
    if not quoted:
        return f"{matches} and {differs}"
    return f"{matches}, {differs} and {quoted:,} {'is' if quoted == 1 else 'are'} quoted"


def save(verdicts: pd.DataFrame, folder: str | Path, stem: str) -> None:
    """Write `<folder>/<stem>.csv`. An empty `folder` writes nothing."""
    judgement = ["published", "reproduced", "se", "verdict", "note", "tolerance", "power"]
    table = verdicts.reindex(columns=[*KEYS, *judgement])
    table["n"] = [n or "" for n in table.n]
    table["published"] = table.published.map("{:.12g}".format)
    write_table(table, folder, stem)


def write_table(table: pd.DataFrame, folder: str | Path, stem: str) -> None:
    if folder:
        text = table.to_csv(index=False, float_format="%.7g", lineterminator="\n")
        write_together({Path(folder, f"{stem}.csv"): text})
