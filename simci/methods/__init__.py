"""The registry of methods. A new method is one file in this folder and one line here.

A method gets checked data with the warm-up already removed, and takes its options by keyword:

    interval:    method(x, level, *, ...) -> Interval
    region:      method(X, level, *, ...) -> Region
    sequential:  method(draw, level, *, relative_precision, absolute_precision, max_n, ...)
                 -> SequentialRun

It never writes to its input, and returns a refusal for data that cannot support a result.
"""

import inspect
import pkgutil
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from simci.checks import check_choice

# "file:function", imported on first use: some of these files need numba.
REGISTRY = {
    "interval": {
        "auto": "default.interval:auto",
        "cosine": "default.cosine:cosine",
        "ar_pls": "ar_pls:ar_pls",
        "arma": "arma:arma",
        "kalman": "kalman:kalman",
        "batch_means": "batch_means:batch_means",
        "overlapping_batch_means": "batch_means:overlapping_batch_means",
        "lugsail_batch_means": "batch_means:lugsail_batch_means",
        "standardized_time_series": "batch_means:standardized_time_series",
        "ar_fishman": "ar_fishman:ar_fishman",
    },
    "region": {
        "auto": "default.region:auto_region",
        "bonferroni": "regions:bonferroni",
        "batch_means": "regions:batch_means",
        "spectral": "regions:spectral",
        "ellipsoid": "default.region:ellipsoid",
    },
    "sequential": {
        "auto": "default.sequential:auto_sequential",
        "qi_batch": "quasi_independent:qi_batch",
        "qi_v1": "quasi_independent:qi_v1",
        "qi_v2": "quasi_independent:qi_v2",
    },
}

# simci's own methods allow for skew, and drop a warm-up unasked. The others stay as published.
OWN = ("auto", "ellipsoid")


def names(kind: str = "interval") -> list[str]:
    """The registered methods for `interval`, `region` or `sequential`."""
    check_choice(kind, "kind of method", REGISTRY)
    return list(REGISTRY[kind])


def find(kind: str, name: str, options: Iterable[str] = ()) -> Callable[..., Any]:
    """The method's function, after checking that it takes these options."""
    check_choice(name, "method", REGISTRY[kind])
    function, known = _load(REGISTRY[kind][name])
    for option in options:
        if option not in known:
            offer = f"its options are {', '.join(known)}" if known else "it takes none"
            raise ValueError(f"method {name!r} has no option {option!r}; {offer}")
    return function


@cache
def _load(address: str) -> tuple[Callable[..., Any], list[str]]:
    function = pkgutil.resolve_name(f"{__name__}.{address}")
    parameters = inspect.signature(function).parameters.values()
    return function, [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
