"""How columns, lines and files are named, found and shown."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

STDIN = "-"
MOST_SPANS = 5


def quoted(cell: object) -> str:
    """A user's text, safe to print on one line of a terminal."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def fold(name: str) -> str:
    """A name without what users get wrong: letter case, spacing, a comment mark before it."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
    return plain.lstrip("#% ").removesuffix(":vector") or plain  # as OMNeT++ ends a series' name


def closest(name: str, names: list[str], what: str, by_position: bool = False) -> str:
    """The one of `names` that a user means."""
    if name in names:
        return name
    alike = [other for other in names if fold(other) == fold(name)]
    if len(alike) == 1:
        return alike[0]
    if by_position and name.isdecimal() and 1 <= int(name) <= len(names):
        return names[int(name) - 1]
    listed = ", ".join(map(quoted, (alike or names)[:30])) + (", ..." if len(names) > 30 else "")
    if alike:
        raise ValueError(f"{what} {quoted(name)} could be any of {listed}; match the letter case")
    raise ValueError(f"unknown {what} {quoted(name)}; the {what}s are {listed}")


def found_among(wanted: Iterable[str | None], columns: list[str]) -> list[str]:
    """The columns that a user means, without a complaint about those that are not there."""
    found = []
    for name in filter(None, wanted):
        with suppress(ValueError):
            found.append(closest(name, columns, "column", by_position=True))
    return found


def distinct_names(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = " ".join(unicodedata.normalize("NFC", name).split()) or f"column {position}"
        while name in seen:
            name = f"{name} (column {position})"
        seen[name] = None
    return list(seen)


def name_places(unit: Any, places: Any) -> str:
    """Such as "line 7" or "lines 3–5, 9 and 40 more"."""
    numbers = np.asarray(places)
    starts = np.flatnonzero(np.diff(numbers, prepend=-1) != 1)
    bounds = [*starts[: MOST_SPANS + 1], len(numbers)][: MOST_SPANS + 1]
    ends = ((numbers[start], numbers[end - 1]) for start, end in pairwise(bounds))
    spans = [f"{first}" if first == last else f"{first}–{last}" for first, last in ends]
    more = len(numbers) - bounds[-1]
    plural = "s" if len(numbers) > 1 else ""
    return f"{unit}{plural} {', '.join(spans)}" + (f" and {more:,} more" if more else "")


def display_name(file: Any, folders: int = 0) -> str:
    """A file's name with no control character, and of an absolute path only the last `folders`."""
    given = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(given, str | os.PathLike):
        return "the stream"
    path, name = Path(given), os.fspath(given)
    if name == STDIN:
        return "standard input"
    if path.anchor and path.is_relative_to(Path.cwd()) and Path.cwd().name:
        name = str(path.relative_to(Path.cwd()))
    elif path.anchor:
        name = str(Path(*path.parts[1:][-1 - folders :]))
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in name)


def display_names(files: Sequence[Any]) -> list[str]:
    """With as few folders as tell the files apart."""
    for folders in range(10):
        names = [display_name(file, folders) for file in files]
        if len(set(names)) == len(names):
            return names
    return [f"{display_name(file)} ({i})" for i, file in enumerate(files, 1)]


@contextmanager
def errors_in(name: str) -> Iterator[None]:
    """Put the file's name before a complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
