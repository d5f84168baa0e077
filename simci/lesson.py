"""What a notebook needs as a lesson: its size, a reader's own process or file, and answers."""

import ast
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simci.data.answer import find
from simci.data.question import Question
from simci.data.reading import ReadOptions
from simci.display import say
from simci.display.sealing import opens
from simci.processes import Process, named
from simci.study.verdicts import write_table


class ParameterError(ValueError):
    """A mistake in a notebook's parameters, which a traceback would only hide."""

    def _render_traceback_(self) -> list[str]:  # IPython shows these lines instead
        return [f"{type(self).__name__}: {self}"]


def require(condition: object, message: str) -> None:
    """Stop the notebook with this one line unless the condition on its parameters holds."""
    if not condition:
        raise ParameterError(message)


@contextmanager
def in_one_line() -> Iterator[None]:
    """Show a ValueError without its traceback, around a call that takes the reader's values."""
    try:
        yield
    except ValueError as error:
        raise ParameterError(str(error)) from None


def process(
    text: str, known: Mapping[str, Process | Callable[[], Process]], *, vector: bool = False
) -> Process:
    """The process that a notebook's parameter names, of single values or else of vectors.

    `text` is a key of `known`, a call with literal arguments such as "MG1(0.7, 'gamma', 4)", or
    "mine.py:queue" for a `Process` or a pair (function(rng, n), mean) in the reader's own file.
    """
    with in_one_line():
        found = named.find(str(text), known)
    wanted = "a vector of means" if vector else "one mean"
    require(
        (np.ndim(found.mean) > 0) == vector,
        f"this lesson needs a process with {wanted}; that of {process_name(text)} is {found.mean}",
    )
    require(np.isfinite(found.mean).all(), f"{process_name(text)} has no steady-state mean")
    return found


def process_name(text: str) -> str:
    """What to call that process on a page: the reader's folders stay private."""
    in_file = named.IN_FILE.fullmatch(text.strip())
    return f"{Path(in_file['file']).name}:{in_file['name']}" if in_file else text


def save_study(summary: pd.DataFrame, folder: str | Path, stem: str) -> None:
    """Write `<folder>/<stem>-study.csv` for a sweep to gather, unless `folder` is empty."""
    write_table(summary, folder, f"{stem}-study")


def set_size(namespace: dict[str, Any], **sizes: tuple[Any, Any]) -> None:
    """If the notebook's `quick` is true, take each parameter from its full size to its quick one.

    Call it in the cell after the parameters: `set_size(globals(), replications=(1000, 50))`.
    A value that the reader chose, in the cell or with `-p`, stays as it is.
    """
    # Plain papermill passes `-p quick false` as text, which Python would take for true.
    word = str(namespace["quick"]).lower()
    if word not in ("true", "false", "1", "0"):
        raise ParameterError(f"quick must be True or False; got {namespace['quick']!r}")
    namespace["quick"] = word in ("true", "1")
    if not namespace["quick"]:
        return
    given = _injected_names(namespace.get("In", []))
    for name, (full, quick) in sizes.items():
        if namespace[name] == full and name not in given:
            namespace[name] = quick
    values = ", ".join(f"`{name} = {namespace[name]!r}`" for name in sizes)
    with_values = f", with {values}" if values else ""
    say(
        f"**This is a quick run**{with_values}. Its measured figures are rough: "
        "read them with their standard errors, or set `quick = False`."
    )


def _injected_names(history: list[str]) -> set[str]:
    """What papermill set, if its cell is the one that ran before this one."""
    if len(history) < 2 or not history[-2].startswith("# Parameters\n"):
        return set()
    return {node.id for node in ast.walk(ast.parse(history[-2])) if isinstance(node, ast.Name)}


def read_example(
    file: str, column: str | list[str] = "", *, several: bool = False, at_least: int = 2
) -> pd.DataFrame:
    """A reader's file as a worked example: one column of numbers or, with `several`, two or more.

    Unless `column` names them, the columns are those that `simci analyze` would take. A row with an
    empty cell is left out.
    """
    require(Path(file).is_file(), f"there is no file {Path(file).absolute()}")
    named_columns = [column] if isinstance(column, str) else column
    question = Question(column=list(filter(None, named_columns)))
    with in_one_line():
        measures = find(file, question, ReadOptions(), aligned=True).series
    for series in measures:
        if series.stop:
            raise ParameterError(f"{file}: {series.stop.finding}; see `simci analyze` on it")
        is_one_run = len(series.runs) == 1 and not series.by and not series.times
        require(is_one_run, f"the example needs one plain run; give {file} to `simci analyze`")
    wanted = "two or more columns" if several else "one column"
    require(
        len(measures) >= 2 if several else len(measures) == 1,
        f"name {wanted} of numbers in {file}; it offers {', '.join(s.column for s in measures)}",
    )
    rows = min(series.rows for series in measures)
    require(rows >= at_least, f"the example needs {at_least:,} rows, but {file} has {rows:,}")
    return pd.DataFrame({series.column: series.runs[0] for series in measures})


def check_answer(question: str, value: float, expected: float, *, within: float) -> None:
    """In a solution, assert that its `value` is `expected`, give or take `within`, and show it.

    The student edition turns this call into an answer cell and a `self_check`, without running
    it. So all but `value` must be literals, and `question` must not give the answer away.
    """
    if not abs(value - expected) <= within:
        raise AssertionError(f"{question}: got {value}, but expected {expected} ± {within}")
    digits = max(0, 1 - math.floor(math.log10(within)))
    say(f"{question}: **{round(float(value), digits):,.12g}**")


def self_check(question: str, answer: float | None, *, within: float, key: str) -> None:
    """Tell a student whether `answer` is right. It never raises, so "Run All" goes on."""
    if answer is None:
        say(f"{question}: *not answered yet.*")
        return
    if not isinstance(answer, Real) or not math.isfinite(answer):
        say(f"{question}: *the answer should be one finite number.*")
        return
    right = opens(key, question, float(answer), within)
    verdict = "**right** ✓" if right else f"**not yet**: it should be right to within {within:g}."
    say(f"{question}: {float(answer):,.12g} is {verdict}")
