"""What a user asks of a table. Each field is also a flag of the commands."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from typing import Any, Self

from simci import checks
from simci.data.reading import ReadOptions, several
from simci.estimate.options import Options

HOUR, DAY = 3600, 86_400
SECONDS_IN = {
    "ms|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "m|mins?|minutes?": 60.0,
    "h|hrs?|hours?": HOUR,
    "d|days?": DAY,
    "w|weeks?": 7 * DAY,
}
CHOICES = {"restarts": ("last", "runs", "keep"), "timeline": ("shared", "separate")}
# Each flag that opens a row excludes the others in it.
CONFLICTS = (
    ("per", "quantile", "above", "joint", "phases"),
    ("joint", "precision", "phases"),
    ("phases", "precision", "method"),
    ("largest", "smallest"),
)
LISTS = ("column", "by", "missing", "where")
KEYS = ("time", "replication", "order", "per", "distinct")  # each names one column
Time = str | float | timedelta | None  # in the clock's unit, or such as "168h"


@dataclass(frozen=True)
class Question:
    # What is done to the table first:
    missing: Sequence[str] = ()
    derive: Sequence[str] | Mapping[str, str] = ()  # "stay = end - start"
    where: Sequence[str] = ()
    # Which values:
    column: Sequence[str] = ()
    by: Sequence[str] = ()
    replication: str | None = None
    time: str | None = None
    until: Time = None
    timeline: str | None = None
    distinct: str | None = None
    order: str | None = None
    restarts: str | None = None
    as_is: bool = False
    # What about them:
    terminating: bool = False
    level: float = 0.95
    method: str = "auto"
    warmup: str | int | None = None
    warmup_time: Time = None
    period: Time = None
    phases: int | None = None
    mean: bool = False  # beside the quantiles and shares
    quantile: Any = None  # a number, or several: see `each`
    above: Any = None  # likewise
    per: str | None = None  # the column by whose mean each measure's is divided
    precision: str | None = None  # "5%" of the estimate, or "0.1" in the data's unit
    joint: bool = False
    overall: bool = False
    paired: bool = False
    largest: bool = False
    smallest: bool = False
    unit: Sequence[str] = ()  # "minutes", or "wait=minutes"

    def __post_init__(self) -> None:
        self._normalise()
        for name, choices in CHOICES.items():
            if getattr(self, name):
                checks.check_choice(getattr(self, name), f"--{name}", choices)
        for first, *others in CONFLICTS:
            for other in others:
                if self._is_given(first) and self._is_given(other):
                    raise ValueError(f"--{first} and --{other} cannot be used together")
        if self.phases is not None:
            checks.check_count(self.phases, "--phases", 1)
            if self.period is None:
                raise ValueError("--phases needs --period, the length of the cycle")
        if self.joint and len(self.each()) > 1:
            raise ValueError("--joint takes one --quantile or --above")
        # Fail now, and not after a long file is read.
        _ = self.precisions, self.derived, self.span("warmup_time"), self.span("period")
        if not (self.joint or isinstance(self.quantile, tuple) or isinstance(self.above, tuple)):
            Options(self.level, self.method, self.warmup, terminating=self.terminating)

    def each(self) -> list[Self]:
        """A question for each statistic. Quantiles and shares together bring the mean along."""
        quantiles, thresholds = several(self.quantile), several(self.above)
        plain = replace(self, quantile=None, above=None) if quantiles or thresholds else self
        asked = [replace(self, quantile=share, above=None) for share in quantiles]
        asked += [replace(self, quantile=None, above=limit) for limit in thresholds]
        with_mean = self.mean or not asked or (quantiles and thresholds)
        return [plain, *asked] if with_mean else asked

    @property
    def is_of_mean(self) -> bool:
        return self.quantile is None and self.above is None and not self.per

    @property
    def is_on_clock(self) -> bool:
        return self.warmup_time is not None or self.period is not None

    def span(self, name: str) -> tuple[float, float | None] | None:
        """The length of time in the field `name`, and the seconds in its unit if it has one."""
        given = getattr(self, name)
        if given is None:
            return None
        if isinstance(given, timedelta):
            return given.total_seconds(), 1.0
        found = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) ?(.*)", str(given).strip())
        if not found or (found[2] and not seconds_in(found[2])):
            raise ValueError(
                f"--{name.replace('_', '-')} must be a time in the clock's unit, or one such as "
                f"168h, with ms, s, min, h, d or w; got {given!r}"
            )
        return float(found[1]), seconds_in(found[2])

    @property
    def precisions(self) -> tuple[float | None, float | None]:
        """The relative and the absolute precision; at most one is set."""
        if self.precision is None:
            return None, None
        text = str(self.precision).strip()
        relative = text.endswith("%")
        value = as_number(text.removesuffix("%"))
        if not 0 < value < (100 if relative else math.inf):
            raise ValueError(
                "--precision must be a share of the estimate, such as 5%, or a positive "
                f"half-width, such as 0.1; got {text!r}"
            )
        return (value / 100, None) if relative else (None, value)

    @property
    def derived(self) -> dict[str, str]:
        """Each new column's name and expression."""
        if isinstance(self.derive, Mapping):
            return {str(name): str(text) for name, text in self.derive.items()}
        found = {}
        for text in self.derive:
            parts = re.fullmatch(r"(?s)\s*([^=<>!\s][^=<>!]*)=(?!=)(.*)", text)
            if not parts:
                raise ValueError(f'--derive takes NAME=EXPR, such as "stay=end - start": {text!r}')
            name = parts[1].strip(" `") or parts[1]
            if name in found:
                raise ValueError(f"--derive gives {name!r} twice")
            found[name] = parts[2].strip()
        return found

    def _normalise(self) -> None:
        """Let one value stand for a list of one, and a position for a column's name."""
        values: dict[str, Any] = {n: tuple(map(str, several(getattr(self, n)))) for n in LISTS}
        values |= {name: str(getattr(self, name)) for name in KEYS if self._is_given(name)}
        for name in ("quantile", "above"):
            asked = tuple(dict.fromkeys(several(getattr(self, name))))
            values[name] = asked if len(asked) > 1 else next(iter(asked), None)
        if not isinstance(self.derive, Mapping):
            values["derive"] = several(self.derive)
        units = map("=".join, self.unit.items()) if isinstance(self.unit, Mapping) else self.unit
        values["unit"] = several(units)
        if str(self.warmup).removeprefix("-").isdecimal():
            values["warmup"] = checks.check_count(int(str(self.warmup)), "--warmup", 0)
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _is_given(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(Question, name))


ASKING = [field.name for field in fields(Question)]
READING = [field.name for field in fields(ReadOptions) if field.name != "keys"]


def from_flags(flags: Mapping[str, Any]) -> tuple[Question, ReadOptions]:
    """Flags by their Python names, sorted into what is asked and how to read the file."""
    asked, reading = ({n: flags[n] for n in names if n in flags} for names in (ASKING, READING))
    return Question(**asked), ReadOptions(**reading)


def as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def seconds_in(unit: str) -> float | None:
    """None if `unit` is not one of time."""
    return next((s for forms, s in SECONDS_IN.items() if re.fullmatch(forms, unit.lower())), None)
