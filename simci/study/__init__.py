"""Monte Carlo studies: run replications, measure coverage, and compare with a paper."""

from importlib import import_module
from types import ModuleType

from simci.study.coverage import method, record, run, run_each, summarize
from simci.study.engine import replicate

__all__ = ["method", "record", "replicate", "run", "run_each", "summarize"]


def __getattr__(name: str) -> ModuleType:
    """These modules load on first use: they need pandas, which workers start without."""
    if name in ("claims", "mechanisms", "panels", "peers", "verdicts"):
        return import_module(f"simci.study.{name}")
    raise AttributeError(f"module 'simci.study' has no attribute {name!r}")
