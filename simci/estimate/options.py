"""What is asked of the data: the options that the calls share, checked once."""

from dataclasses import dataclass, field, fields
from typing import Any

from simci import checks, methods
from simci.estimate import clocks
from simci.results import Refusal

Warmup = str | int | None
"""A rule ("auto", "mser5" or "none"), a count of values, or None for the method's default."""


def method_names() -> list[str]:
    """The methods for replications: those for one run, and Student's t on a value from each."""
    return list(dict.fromkeys([*methods.names(), "t"]))


@dataclass(frozen=True)
class Options:
    """`combine` describes these."""

    level: float = 0.95
    method: str = "auto"
    warmup: Warmup = None
    quantile: float | None = None
    above: float | None = None
    terminating: bool = False
    warmup_time: Any = None
    period: Any = None
    of_method: dict[str, Any] = field(default_factory=dict)  # a named method's own options

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checks.check_share(self.level))
        checks.check_choice(self.method, "method", method_names())
        for name in ("warmup_time", "period"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, clocks.as_span(getattr(self, name), name))
        if self.period == 0:
            raise ValueError("period must be a positive number or a timedelta, got 0")
        if self.quantile is not None and self.above is not None:
            raise ValueError("give quantile or above, not both")
        if self.quantile is not None:
            checks.check_share(self.quantile, "quantile")
        if self.above is not None:
            checks.check_threshold(self.above)
        if self.terminating and self.method not in ("auto", "t"):
            raise ValueError(
                f"method {self.method!r} is for a steady state; terminating runs take auto or t"
            )
        self._check_warmup()

    def _check_warmup(self) -> None:
        if isinstance(self.warmup, str):
            checks.check_choice(self.warmup, "warmup rule", ("auto", "mser5", "none"))
        elif self.warmup is not None:
            object.__setattr__(self, "warmup", checks.check_count(self.warmup, "warmup", 0))
        if self.warmup_time is not None and self.warmup not in (None, "none", 0):
            raise ValueError("give warmup or warmup_time, not both")
        if self.terminating and self.seeks_warmup:
            raise ValueError(
                f"terminating runs have no warm-up for the rule {self.warmup!r} to find; leave it "
                "out, or give a count"
            )

    @property
    def rule(self) -> str | int:
        """The warm-up, with None settled: only simci's own method looks for one unasked."""
        if self.warmup is not None:
            return self.warmup
        is_settled = self.terminating or self.warmup_time is not None
        return "auto" if self.method in methods.OWN and not is_settled else "none"

    @property
    def is_mean(self) -> bool:
        """Whether neither a quantile nor a share is asked for."""
        return self.quantile is None and self.above is None

    @property
    def seeks_warmup(self) -> bool:
        return self.rule in ("auto", "mser5")

    @property
    def flat_is_runs(self) -> bool:
        """Whether the options say that a flat series has a value for each replication."""
        return self.terminating or self.method == "t"

    def explain(self, refusal: Refusal, call: str, **others: Any) -> str:
        """The finding, and the whole call for each reading. `call` ends before the keywords."""
        given = {
            option.name: getattr(self, option.name)
            for option in fields(self)
            if option.name != "of_method" and getattr(self, option.name) != option.default
        }
        for name, value in others.items():
            if value is not None and value is not False:
                call += f", {name}={True if value is True else name}"
        text = refusal.finding
        for reading in refusal.readings:
            keywords = given | reading.options
            if keywords.get("warmup") in ("auto", "mser5") and "independent" not in keywords:
                del keywords["warmup"]
            listed = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
            text += f"; if {reading.meaning}, call simci.{call}, {listed})"
        return text
