"""The papers' experiments. A new one is a file here that defines `DESIGN`, and a line below."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from simci.checks import check_choice

RunLengths = int | Iterable[int] | Mapping[str, Iterable[int]] | None

FILES = {
    "andrews-schriber-1982": "andrews_schriber",
    "yuan-nelson-1994": "yuan_nelson",
    "howard-1992": "howard",
    "chen-kelton": "chen_kelton",
    "charnes-kelton-1988": "charnes_kelton",
}


@dataclass(frozen=True)
class Design:
    """A paper's processes, run lengths and confidence level, as `study.run` takes them.

    `n` is None if the paper's methods choose their own run length.
    """

    processes: Mapping[str, Any]
    n: RunLengths
    level: float


def design(stem: str) -> Design:
    """The experiment of the paper with this stem, such as "yuan-nelson-1994"."""
    check_choice(stem, "design", FILES)
    shipped = import_module(f"{__name__}.{FILES[stem]}").DESIGN
    return replace(shipped, processes=dict(shipped.processes))  # the caller may add to them
