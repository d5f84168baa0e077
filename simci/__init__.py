"""Honest error bars for simulation output. See `interval` first."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simci.estimate.comparing import compare, difference
from simci.estimate.functions import function_of_means, ratio
from simci.estimate.one_run import exceedance, interval, quantile, region
from simci.estimate.planning import required_length, required_runs
from simci.estimate.profiles import profile
from simci.estimate.ranking import best
from simci.estimate.replications import combine, joint
from simci.estimate.until_precise import sequential
from simci.results import Interval, Ranking, Region, Repetition, RunPlan, Selection, SequentialRun
from simci.version import __version__ as __version__

if TYPE_CHECKING:
    from simci.data import analyze, read
    from simci.study.repetition import repeat
    from simci.study.selection import select

# These need pandas or numba, which would triple the time of `import simci`.
_ON_FIRST_USE = {
    "analyze": "simci.data",
    "read": "simci.data",
    "repeat": "simci.study.repetition",
    "select": "simci.study.selection",
}
_MODULES = ("data", "display", "lesson", "plots", "processes", "report", "study")
__all__ = [
    "Interval",
    "Ranking",
    "Region",
    "Repetition",
    "RunPlan",
    "Selection",
    "SequentialRun",
    "analyze",
    "best",
    "combine",
    "compare",
    "difference",
    "exceedance",
    "function_of_means",
    "interval",
    "joint",
    "profile",
    "quantile",
    "ratio",
    "read",
    "region",
    "repeat",
    "required_length",
    "required_runs",
    "select",
    "sequential",
]


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    if name in _MODULES:
        return import_module(f"simci.{name}")
    raise AttributeError(f"module 'simci' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
