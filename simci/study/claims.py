"""A paper's conclusions, each with two answers: do we get its figure, and is it true?"""

import math
import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import pandas as pd

from simci.checks import check_choice
from simci.study.verdicts import STANDARD_ERRORS, Estimate, write_table


@dataclass(frozen=True)
class Claim:
    """A conclusion, reduced to one quantity that must lie from `at_least` to `at_most`.

    `where` is the paper's section, `test` says in words what the quantity is, and `ours` is our
    estimate of it. `whose` is "ours" for a question that the authors did not ask.

    `published` is the quantity from the paper's own numbers, if it has any, exact to `rounding`.
    Its standard error is the one that `ours` implies for the paper's count of runs, unless
    `published_se` gives it. `gap` is the cause to report if we do not reproduce it.

    `reconstruction` says that we had to guess a part of the method. `undecided` gives any other
    reason for which the test cannot settle the claim. `key` names it in links, as `#claim-<key>`.
    """

    claim: str
    where: str
    test: str
    published: float | None = None
    ours: Estimate | None = None
    at_least: float = -math.inf
    at_most: float = math.inf
    rounding: float = 0.0
    note: str = ""
    _: KW_ONLY
    published_se: float | None = None
    whose: str = "authors"
    reconstruction: bool = False
    undecided: str = ""
    gap: str = ""
    key: str = ""

    def __post_init__(self) -> None:
        check_choice(self.whose, "whose", ("authors", "ours"))
        if self.ours is None:
            raise ValueError(f"{self.claim!r} needs our estimate, as `ours`")
        if self.published is not None and not math.isfinite(self.published):
            raise ValueError(f"{self.claim!r} needs the paper's figure or None: {self.published}")
        if self.at_least > self.at_most or -self.at_least == self.at_most == math.inf:
            raise ValueError(f"{self.claim!r} needs a range in which it holds, and could fail")

    @property
    def estimate(self) -> Estimate:
        """Ours, with the paper's error as it was given."""
        assert self.ours is not None
        if self.published_se is None:
            return self.ours
        return replace(self.ours, paper_se=self.published_se, paper_count=0)

    @property
    def paper_se(self) -> float:
        if self.published is None:
            return math.nan
        if runs := self.estimate.paper_count:
            return math.sqrt(self.published * (1 - self.published) / runs)
        return self.estimate.paper_se

    @property
    def reproduces(self) -> bool | None:
        """None if either side has no figure."""
        if self.published is None or not self.estimate.exists:
            return None
        return bool(self.estimate.matches(self.published, self.rounding))

    @property
    def verdict(self) -> str:
        return "undecided" if self.doubt else self._measured

    @property
    def doubt(self) -> str:
        """Why our estimate cannot settle the claim, however precise it is."""
        if self.undecided or not self.reconstruction or self.reproduces:
            return self.undecided
        if self.reproduces is False:
            return "Our reconstruction misses the paper's figure, so it cannot settle the claim."
        if self._measured == "fails":
            return "The miss may be our reconstruction's: the paper has no figure to check it by."
        return ""

    @property
    def remarks(self) -> str:
        gap = self.gap or "The gap from the paper's figure is unexplained."
        parts = self.note, gap if self.reproduces is False else "", self.doubt
        return " ".join(filter(None, parts))

    @property
    def anchor(self) -> str:
        return "-".join(["claim", *re.findall(r"[a-z0-9_]+", (self.key or self.claim).lower())])

    @property
    def _measured(self) -> str:
        """Undecided unless our estimate is three standard errors inside the range, or outside."""
        ours = self.estimate
        reach = STANDARD_ERRORS * ours.se
        if reach == 0 and ours.count and ours.value in (0, 1):
            # All runs agreed, which a few may do by chance: go as far as Wilson's interval does.
            reach = STANDARD_ERRORS**2 / (ours.count + STANDARD_ERRORS**2)
        low, high = ours.value - reach, ours.value + reach
        if self.at_least <= low and high <= self.at_most:
            return "holds"
        return "fails" if high < self.at_least or low > self.at_most else "undecided"

    @property
    def condition(self) -> str:
        if self.at_most == math.inf:
            return f"at least {self.at_least:g}"
        if self.at_least == -math.inf:
            return f"at most {self.at_most:g}"
        return f"from {self.at_least:g} to {self.at_most:g}"


def judge(claims: Iterable[Claim]) -> pd.DataFrame:
    """A row for each claim. Its `test` ends with the range, so the verdict can be checked."""
    rows = [
        {
            "claim": claim.claim,
            "where": claim.where,
            "whose": claim.whose,
            "test": f"{claim.test.rstrip('.')}. Holds if {claim.condition}.",
            "published": math.nan if claim.published is None else claim.published,
            "published_se": claim.paper_se,
            "reproduced": claim.estimate.value,
            "se": claim.estimate.se,
            "reproduces": {True: "yes", False: "no", None: ""}[claim.reproduces],
            "verdict": claim.verdict,
            "note": claim.remarks,
            "anchor": claim.anchor,
        }
        for claim in claims
    ]
    return pd.DataFrame(rows)


def save(judged: pd.DataFrame, folder: str | Path, stem: str) -> None:
    """Write `<folder>/<stem>-claims.csv`. An empty `folder` writes nothing."""
    write_table(judged, folder, f"{stem}-claims")
