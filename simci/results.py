"""What the methods return: frozen results that read well in a terminal and in a notebook."""

import html
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
SOLE_MEASURE = "value"  # the name of a model's only measure, if it gives none


def rounded(value: float, width: float) -> str:
    """Write `value` with the digits that an uncertainty of `width` leaves meaningful."""
    if not (math.isfinite(value) and math.isfinite(width) and width > 0):
        return f"{value:.6g}"
    decimals = 2 - math.floor(math.log10(width))
    if -6 <= decimals <= 8:
        return f"{value:z.{max(decimals, 0)}f}"
    digits = decimals + math.floor(math.log10(max(abs(value), width)))
    return f"{value:.{min(digits, 16)}e}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def most_unseen(trials: float, level: float) -> float:
    """The greatest chance at which, at this level, `trials` independent tries could all miss."""
    return -math.expm1(math.log1p(-level) / trials)


def _unseen_note(chance: float) -> str:
    return (
        f"note: an event rarer than 1 in {math.floor(1 / chance):,} runs could still be unseen; "
        "if one would matter, raise min_runs"
    )


def _dropped(warmup: int, kept: int) -> str:
    if not warmup:
        return "no values were dropped as warm-up"
    share = warmup / (warmup + kept)
    shown = f"{share:.0%}" if share >= 0.01 else "under 1%"
    verb = "was" if warmup == 1 else "were"
    return f"{warmup:,} of {warmup + kept:,} values ({shown}) {verb} dropped as warm-up"


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


class Cause(Enum):
    """The kind of fault for which a result is refused."""

    TREND = auto()  # no steady state: an overloaded queue, a running total or a running mean
    CONSTANT = auto()  # no variation from which to estimate an error
    TOO_SHORT = auto()  # too few values, runs or events
    AMBIGUOUS = auto()  # the data can be read in several ways, with different answers
    OTHER = auto()


@dataclass(frozen=True)
class Reading:
    """One way to read ambiguous data, and the keywords that ask for it."""

    meaning: str  # completes "if ...", as in "they take turns"
    options: dict[str, Any] = field(hash=False)


@dataclass(frozen=True)
class Refusal:
    """Why there is no interval. `finding` names no call, so a command can quote it too."""

    cause: Cause
    finding: str
    readings: tuple[Reading, ...] = ()

    @staticmethod
    def of_parts(parts: Mapping[Any, "Interval"]) -> "Refusal":
        """The refusal of a whole, from that of its first part that has no interval."""
        refused = {name: part.refusal for name, part in parts.items() if part.refusal}
        name, first = next(iter(refused.items()))
        others = f" (and {len(refused) - 1:,} more)" if len(refused) > 1 else ""
        return replace(first, finding=f"in {name}{others}, {first.finding}")


def _by_part(texts: Mapping[Any, Iterable[str]]) -> tuple[str, ...]:
    return tuple(f"in {name}, {text}" for name, own in texts.items() for text in own)


class _Readable:
    """Gives a result its text and HTML forms: a headline, then its warnings and notes."""

    def _headline(self) -> str:
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        warnings, notes = getattr(self, "warnings", ()), getattr(self, "notes", ())
        return [*(f"warning: {text}" for text in warnings), *(f"note: {text}" for text in notes)]

    def __repr__(self) -> str:
        return "\n  ".join([self._headline(), *self._remarks()])

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(html.escape, repr(self).splitlines()))
        return f'<p class="simci-result">{lines}</p>'


@dataclass(frozen=True, repr=False)
class Interval(_Readable):
    """A confidence interval, which may be asymmetric about its estimate `mean`.

    `n` counts the values used and `warmup` those dropped before them. If the data cannot
    support an interval, `ok` is false, `reason` says why, and both ends are NaN.
    """

    mean: float
    low: float
    high: float
    level: float
    n: int
    df: float = math.nan
    method: str = ""
    warmup: int = 0
    ok: bool = True
    reason: str = ""
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict, compare=False)
    se: float | None = None  # the standard error
    effective_n: float | None = None  # the effective sample size
    period: float | None = None  # of a cycle that was allowed for
    notes: tuple[str, ...] = ()  # facts worth knowing, which cast no doubt on the interval
    refusal: Refusal | None = None
    runs: int = 1  # the count of replications; in a comparison, that of the design with fewer
    terminating: bool = False  # whether this is about runs that end, and not a steady state
    warmups: tuple[int, ...] = field(default=(), compare=False)  # the values that each run lost
    undropped: float | None = None  # the estimate from several runs with their warm-up left in
    warmup_time: float | None = None  # the longest warm-up, on the runs' clock
    duration: float | None = None  # what was kept of a run, on that clock
    skew: float | None = None  # of an estimate whose error is from the spread between runs
    slope: float | None = None  # of a quantile against the share above it, where that is smooth
    paired: bool = False
    sides: tuple["Interval", ...] = ()  # of a difference: the two designs' own intervals
    parts: dict[str, "Interval"] = field(default_factory=dict, hash=False)  # a function's means
    skewness: float | None = field(default=None, compare=False)  # of one run's values

    def __post_init__(self) -> None:
        """`details` lists all that is known, the typed facts too."""
        facts = {"se": self.se, "effective_n": self.effective_n, "warmups": [*self.warmups] or None}
        facts["skewness"] = self.skewness
        known = {name: value for name, value in facts.items() if value is not None}
        named = dict(zip("ab", self.sides, strict=False)) | self.parts
        object.__setattr__(self, "details", self.details | named | known)

    @classmethod
    def from_variance(
        cls,
        mean: float,
        variance: float,
        df: float,
        level: float,
        n: int,
        warnings: tuple[str, ...] = (),
        **details: Any,
    ) -> Self:
        """mean ± t(df) √variance, where `variance` is that of the mean. `df` may be infinite."""
        from scipy.special import stdtrit

        if not 0 < variance < math.inf:
            reason = f"the variance of the mean was estimated as {variance:g}, so it is unknown"
            return cls.refused(reason, mean, level, n, **details)
        mean, se = float(mean), math.sqrt(variance)
        arm = float(stdtrit(df, (1 + level) / 2)) * se
        low, high = mean - arm, mean + arm
        return cls(mean, low, high, level, n, float(df), warnings=warnings, details=details, se=se)

    @classmethod
    def refused(
        cls,
        reason: str,
        mean: float,
        level: float,
        n: int,
        cause: Cause = Cause.OTHER,
        **details: Any,
    ) -> Self:
        result = cls(float(mean), math.nan, math.nan, level, n, details=details)
        return result.withdrawn(reason, cause)

    def withdrawn(self, reason: str, cause: Cause = Cause.OTHER) -> Self:
        """The same estimate, with no interval."""
        return self.refusing(Refusal(cause, reason))

    def refusing(self, refusal: Refusal) -> Self:
        return replace(
            self,
            low=math.nan,
            high=math.nan,
            ok=False,
            reason=refusal.finding,
            warnings=(),
            notes=(),
            refusal=refusal,
        )

    @property
    def cause(self) -> Cause | None:
        return self.refusal.cause if self.refusal else None

    def moved_to(self, estimate: float) -> Self:
        """Limits at the same distances from another estimate."""
        down, up = self.distances
        return replace(self, mean=estimate, low=estimate - down, high=estimate + up)

    @property
    def estimate(self) -> float:
        return self.mean

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def distances(self) -> tuple[float, float]:
        """From the estimate to the lower and to the upper limit."""
        return self.mean - self.low, self.high - self.mean

    @property
    def longer_arm(self) -> float:
        """The distance from the estimate to the farther limit."""
        return max(self.distances)

    @property
    def variance(self) -> float:
        """The square of the standard error, or NaN if the method gives none."""
        return math.nan if self.se is None else self.se**2

    @property
    def dropped(self) -> str:
        """A sentence on how much was dropped as warm-up."""
        text = _dropped(self.warmup, self.n)
        if self.warmup and self.undropped is not None:
            whole = rounded(self.undropped, self.half_width)
            text += f"; with nothing dropped, the estimate is {whole}"
        return _sentence(text)

    def contains(self, value: float) -> bool:
        """Whether `value` lies inside. A refused interval contains nothing."""
        return bool(self.low <= value <= self.high)

    def _headline(self) -> str:
        basis = f"{self.method}, n = {self.n:,}" if self.method else f"n = {self.n:,}"
        counts = [side.runs for side in self.sides] or [self.runs]
        if max(counts) > 1:
            kind = "terminating runs" if self.terminating else "runs"
            runs = f"{' and '.join(f'{count:,}' for count in counts)} {kind}"
            basis = f"{self.method}, {runs}" if sum(counts) == self.n else f"{basis} in {runs}"
        dropped = _dropped(self.warmup, self.n)
        if not self.ok:
            return f"No interval ({basis}; {dropped}): {self.reason}"
        mean, low, high = (rounded(v, self.half_width) for v in (self.mean, self.low, self.high))
        return f"{mean}, {percent(self.level)} interval [{low}, {high}] ({basis}); {dropped}"


@dataclass(frozen=True, repr=False, eq=False)
class Region(_Readable):
    """A joint confidence region for a vector mean: a box, or an ellipsoid inside that box.

    With `shape` None it is the box from `low` to `high`. Otherwise it holds the points v with
    (v - center)' shape⁻¹ (v - center) <= 1.
    """

    center: FloatArray
    low: FloatArray
    high: FloatArray
    level: float
    n: int
    shape: FloatArray | None = None
    method: str = ""
    warmup: int = 0
    ok: bool = True
    reason: str = ""
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    refusal: Refusal | None = None
    sides: dict[Any, Interval] = field(default_factory=dict)  # a box's intervals, by measure

    @classmethod
    def box(cls, sides: dict[Any, Interval], level: float) -> Self:
        """From intervals that hold together at `level`. It is refused if one of them is."""
        center, low, high = np.array([(s.mean, s.low, s.high) for s in sides.values()]).T
        shortest = min(sides.values(), key=lambda side: side.n)
        if all(side.ok for side in sides.values()):
            warnings = _by_part({name: side.warnings for name, side in sides.items()})
            notes = _by_part({name: side.notes for name, side in sides.items()})
            result = cls(center, low, high, level, shortest.n, warnings=warnings, notes=notes)
        else:
            refusal = Refusal.of_parts(sides)
            result = replace(
                cls.refused(refusal.finding, center, level, shortest.n), refusal=refusal
            )
        result = replace(result, method=shortest.method, warmup=shortest.warmup)
        return replace(result, sides=sides, details={"intervals": sides})

    @classmethod
    def ellipsoid(
        cls,
        center: FloatArray,
        shape: FloatArray,
        level: float,
        n: int,
        warnings: tuple[str, ...] = (),
        **details: Any,
    ) -> Self:
        reach = np.sqrt(np.diag(shape))
        low, high = center - reach, center + reach
        return cls(center, low, high, level, n, shape, warnings=warnings, details=details)

    @classmethod
    def refused(
        cls,
        reason: str,
        center: FloatArray,
        level: float,
        n: int,
        cause: Cause = Cause.OTHER,
        **details: Any,
    ) -> Self:
        ends = np.full(len(center), np.nan)
        result = cls(center, ends, ends, level, n, ok=False, reason=reason, details=details)
        return replace(result, refusal=Refusal(cause, reason))

    @property
    def volume(self) -> float:
        if self.shape is None:
            return float(np.prod(self.high - self.low))
        reach, correlation = self._standardized(self.shape)
        half_d = len(reach) / 2
        unit_ball = math.pi**half_d / math.gamma(half_d + 1)
        return float(unit_ball * np.prod(reach) * np.sqrt(np.linalg.det(correlation)))

    @property
    def dropped(self) -> str:
        """A sentence on how much was dropped as warm-up."""
        return _sentence(_dropped(self.warmup, self.n))

    def contains(self, vector: ArrayLike) -> bool:
        point = np.asarray(vector, dtype=float)
        if point.shape != self.center.shape:
            raise ValueError(f"the vector needs {len(self.center)} values, got shape {point.shape}")
        if self.shape is None:
            return bool(np.all((self.low <= point) & (point <= self.high)))
        reach, correlation = self._standardized(self.shape)
        offset = (point - self.center) / reach
        return bool(offset @ np.linalg.solve(correlation, offset) <= 1)

    @staticmethod
    def _standardized(shape: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Split off the scales, since columns may be in very different units."""
        reach = np.sqrt(np.diag(shape))
        return reach, shape / np.outer(reach, reach)

    def _headline(self) -> str:
        basis = f"{self.method}, n = {self.n:,}"
        dropped = _dropped(self.warmup, self.n)
        if not self.ok:
            return f"No region ({basis}; {dropped}): {self.reason}"
        sides = " × ".join(
            f"[{rounded(low, (high - low) / 2)}, {rounded(high, (high - low) / 2)}]"
            for low, high in zip(self.low, self.high, strict=True)
        )
        kind = "box" if self.shape is None else "ellipsoid within"
        headline = f"{percent(self.level)} {kind} {sides}, volume {self.volume:.3g} ({basis})"
        return f"{headline}; {dropped}"


@dataclass(frozen=True, repr=False)
class SequentialRun(_Readable):
    """The end of a run that chose its own length.

    `n` counts every value drawn. `history` has a dict for each check, with at least `n`.
    If the run hit a cap first, `converged` is false and `reason` says why.

    `intervals` and `targets` are by measure. Of several, `interval` is the one that needed the
    longest run, and `n` counts the one with the most values.
    """

    interval: Interval
    n: int
    converged: bool
    history: tuple[dict[str, Any], ...] = ()
    reason: str = ""
    intervals: dict[Any, Interval] = field(default_factory=dict, hash=False)
    targets: dict[Any, float] = field(default_factory=dict, hash=False)

    @property
    def met(self) -> str:
        """What is within every target: "longer_arm", only the "half_width", or neither, ""."""
        found = {self._met(name) for name in self.targets}
        return next((word for word in ("", "half_width", "longer_arm") if word in found), "")

    def _met(self, name: Any) -> str:
        result, target = self.intervals[name], self.targets[name]
        if result.longer_arm <= target:
            return "longer_arm"
        return "half_width" if result.half_width <= target else ""

    def _precision(self, name: Any) -> list[str]:
        if name not in self.targets or not (met := self._met(name)):
            return []
        target, arm = f"the target of ±{self.targets[name]:.3g}", self.intervals[name].longer_arm
        if met == "longer_arm":
            return [f"  Both limits met {target}."]
        return [
            f"  The half-width met {target}, but the farther limit is {arm:.3g} away; "
            'criterion="longer_arm" holds that to it too.'
        ]

    def _headline(self) -> str:
        state = f"Converged after {self.n:,} values: "
        if not self.converged:
            state = f"Not converged after {self.n:,} values: {self.reason}\n"
        if len(self.intervals) < 2:
            precision = [line for name in self.intervals for line in self._precision(name)]
            return "\n".join([state + self.interval._headline(), *precision])
        lines = [state.rstrip()]
        for name, result in self.intervals.items():
            lines.append(f"  {name}: {result._headline()}")
            lines += [f"  {line}" for line in self._precision(name)]
        return "\n".join(lines)

    def _remarks(self) -> list[str]:
        if len(self.intervals) < 2:
            return self.interval._remarks()
        return [*_by_part({name: result._remarks() for name, result in self.intervals.items()})]


@dataclass(frozen=True, repr=False)
class RunPlan(_Readable):
    """A study whose interval should reach `half_width`, planned from the pilot's `interval`.

    `n` counts all its values, warm-up included, and `more` those beyond the pilot's. Both are 0 if
    `ok` is false. A plan for replications also has `runs`, the count needed of each design, and
    `more_runs`. Each run has `length` values, of which it drops `warmup`; on the pilot's clock, it
    lasts `duration`, and drops `warmup_time`. `n_range` for one run, and `runs_range` for several,
    are meant to hold the true need nine times in ten.
    """

    n: int
    more: int
    half_width: float
    interval: Interval
    ok: bool = True
    reason: str = ""
    warnings: tuple[str, ...] = ()
    runs: int = 0
    more_runs: int = 0
    n_range: tuple[int, int] | None = None
    runs_range: tuple[int, int] | None = None
    length: int = 0
    warmup: int = 0
    duration: float | None = None
    warmup_time: float | None = None

    def _headline(self) -> str:
        if not self.ok:
            return f"No plan: {self.reason}"
        if self.runs:
            each = " of each design" if self.interval.sides else ""
            size, likely, more = f"{self.runs:,} runs{each}", self.runs_range, self.more_runs
        else:
            size, likely, more = f"{self.n:,} values", self.n_range, self.more
        text = f"±{self.half_width:.3g} needs about {size}"
        if likely:
            text += f" (likely {likely[0]:,} to {likely[1]:,})"
        text += f": {more:,} more" if more else ": no more than the pilot has"
        return f"{text}{self._each_run()}"

    def _each_run(self) -> str:
        if self.interval.terminating or self.length <= 1:
            return ""
        if self.duration is not None:
            warmup = f"a warm-up of {self.warmup_time:,.6g}" if self.warmup else "no warm-up"
            return f". A run lasts {self.duration:,.6g} on its clock, with {warmup}"
        warmup = f"a warm-up of {self.warmup:,}" if self.warmup else "no warm-up"
        return f". A run has {self.length:,} values, with {warmup}"


@dataclass(frozen=True, repr=False)
class Ranking(_Readable):
    """Which designs may be the best. `leader` did best, and `contenders` cannot be ruled out.

    `intervals` has each design minus the best of the others; they all hold at once, at `level`.
    `estimates` has each design's own interval, `gaps` each rival minus the leader, and `set_aside`
    the designs that have no steady state, and so no rank.

    If `ok` is false, every design is a contender.
    """

    leader: Any
    contenders: list[Any]
    intervals: dict[Any, Interval]
    estimates: dict[Any, Interval]
    level: float
    smallest: bool = True
    paired: bool = False
    ok: bool = True
    reason: str = ""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    refusal: Refusal | None = None
    set_aside: dict[Any, Interval] = field(default_factory=dict)
    gaps: dict[Any, Interval] = field(default_factory=dict)

    @property
    def shortfall(self) -> float:
        """The most by which the leader may fall short of the true best."""
        lead = self.intervals[self.leader]
        return abs(lead.high if self.smallest else lead.low)

    @property
    def dropped(self) -> str:
        """A sentence on how much was dropped as warm-up."""
        own = self.estimates.values()
        return _sentence(_dropped(sum(e.warmup for e in own), sum(e.n for e in own)))

    def _headline(self) -> str:
        if not self.ok:
            return f"No ranking: {self.reason}. {self.dropped}"
        sure = f"At {percent(self.level)} confidence"
        goal = "smallest" if self.smallest else "largest"
        if rivals := ", ".join(str(name) for name in self.contenders if name != self.leader):
            headline = (
                f"{self.leader} leads, but {rivals} may be the {goal} instead. {sure}, "
                f"{self.leader} is within {self.shortfall:.3g} of the best."
            )
        else:
            headline = f"{sure}, {self.leader} is the {goal}."
        lines = [f"{headline} {self.dropped}"]
        for name, gap in self.intervals.items():
            own, low, high = (
                rounded(value, gap.half_width)
                for value in (self.estimates[name].mean, gap.low, gap.high)
            )
            lines.append(f"  {name}: {own}; minus the best of the others [{low}, {high}]")
        lines += [f"  {name} is set aside: {own.reason}" for name, own in self.set_aside.items()]
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Selection(_Readable):
    """The end of `select`: at `level`, `winner` is the best, if the best leads by `tolerance`.

    `runs` and `figures` have each design's count of runs and their results. If a cap came first,
    `converged` is false, `winner` merely leads, and `contenders` lists those still in the race.
    """

    winner: Any
    runs: dict[Any, int]
    converged: bool
    contenders: list[Any]
    tolerance: float
    level: float
    seed: int
    figures: dict[Any, FloatArray] = field(compare=False)
    reason: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def unseen(self) -> float:
        """The greatest chance per run of an event that a design's runs could all have missed."""
        return most_unseen(min(self.runs.values()), self.level)

    def _remarks(self) -> list[str]:
        return [*super()._remarks(), _unseen_note(self.unseen)]

    def _headline(self) -> str:
        spent = f"{sum(self.runs.values()):,} runs in all, seed {self.seed}"
        if not self.converged:
            return f"No choice ({spent}): {self.reason}; {self.winner} leads"
        claim = f"{self.winner} is the best, unless the two best are within {self.tolerance:g}"
        return f"At {percent(self.level)} confidence, {claim} ({spent})"


@dataclass(frozen=True, repr=False)
class Repetition(_Readable):
    """The end of `repeat`: an interval for each measure, and its `figures` from all the `runs`.

    If a cap came first, `converged` is false and `reason` says which measures fell short.
    """

    intervals: dict[str, Interval]
    runs: int
    converged: bool
    level: float
    joint: bool
    seed: int
    figures: dict[str, FloatArray] = field(compare=False)
    reason: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def unseen(self) -> float:
        """The greatest chance per run of an event that all the runs could have missed."""
        return most_unseen(self.runs, self.level)

    def _remarks(self) -> list[str]:
        return [*super()._remarks(), _unseen_note(self.unseen)]

    def _headline(self) -> str:
        spent = f"after {self.runs:,} runs (seed {self.seed})"
        state = f"Converged {spent}" if self.converged else f"Not converged {spent}: {self.reason}"
        if self.joint:
            state += f"; the intervals hold together at {percent(self.level)}"
        lines = [f"  {name}: {result._headline()}" for name, result in self.intervals.items()]
        return "\n".join([state, *lines])
