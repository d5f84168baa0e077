"""Monte Carlo studies: run replications, measure coverage, and compare with a paper."""

from importlib import import_module
from types import ModuleType

from simci.study.coverage import run, run_each, summarize
from simci.study.designs import Design, design
from simci.study.engine import replicate
from simci.study.trials import method, record

__all__ = ["Design", "design", "method", "record", "replicate", "run", "run_each", "summarize"]


def __getattr__(name: str) -> ModuleType:
    """These modules load on first use: they need pandas, which workers start without."""
    if name in ("claims", "mechanisms", "panels", "peers", "verdicts"):
        return import_module(f"simci.study.{name}")
    raise AttributeError(f"module 'simci.study' has no attribute {name!r}")
