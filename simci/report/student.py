"""The student edition: a notebook with a place for each answer where its solution was."""

import ast
import copy
import itertools
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from nbformat import NotebookNode, v4

from simci.display.sealing import seal
from simci.report.sources import Source, tags

ANSWER = "answer"  # the tag of the cells that a student fills in


@dataclass(frozen=True)
class Check:
    question: str
    within: float
    key: str


def without_solutions(source: Source) -> Source:
    notebook = copy.deepcopy(source.notebook)
    cells, notebook.cells = notebook.cells, []
    for is_solution, run in itertools.groupby(cells, lambda cell: "solution" in tags(cell)):
        members = list(run)
        try:
            notebook.cells += _answer_cells(members) if is_solution else members
        except ValueError as error:
            raise ValueError(f"{source.path.name}: {error}") from None
    return replace(source, notebook=notebook, for_students=True)


def starting_quick(source: Source) -> Source:
    """With the size switch on, so that a student's first "Run All" is short."""
    notebook = copy.deepcopy(source.notebook)
    for cell in notebook.cells:
        if "parameters" in tags(cell) and source.has_size_switch:
            cell.source = re.sub(r"(?m)^quick = False\b", "quick = True", cell.source)
    return replace(source, notebook=notebook)


def checks_in(cells: Iterable[NotebookNode]) -> list[Check]:
    """The numeric answers that `check_answer` states in solutions, or `self_check` in answers."""
    checks: list[Check] = []
    for cell in cells:
        if cell.cell_type == "code" and re.search(r"\b(check_answer|self_check)\(", cell.source):
            python = re.sub(r"(?m)^[%!].*", "", cell.source)  # without IPython's magics
            calls = [node for node in ast.walk(ast.parse(python)) if isinstance(node, ast.Call)]
            checks += filter(None, map(_check, sorted(calls, key=lambda call: call.lineno)))
    return checks


def _check(call: ast.Call) -> Check | None:
    function = ast.unparse(call.func).rpartition(".")[2]
    if function not in ("check_answer", "self_check"):
        return None
    given = dict(zip(("question", "value", "expected"), call.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    try:
        question, within = (ast.literal_eval(given[name]) for name in ("question", "within"))
        if function == "self_check":
            return Check(question, within, ast.literal_eval(given["key"]))
        return Check(question, within, seal(question, ast.literal_eval(given["expected"]), within))
    except (KeyError, ValueError, TypeError, ZeroDivisionError):
        raise ValueError(
            f"`{ast.unparse(call)}` needs a literal question, expected value and `within` above 0"
        ) from None


def _answer_cells(solution: list[NotebookNode]) -> list[NotebookNode]:
    kinds = {cell.cell_type for cell in solution}
    cells = [v4.new_markdown_cell("*Your reasoning.*")] if kinds != {"code"} else []
    if "code" in kinds:
        cells.append(v4.new_code_cell("# Your code"))
    for check in checks_in(solution):
        question = json.dumps(check.question, ensure_ascii=False)
        cells.append(
            v4.new_code_cell(
                "from simci.lesson import self_check\n\n"
                f"my_answer = None  # {' '.join(check.question.split())}\n"
                f'self_check({question}, my_answer, within={check.within!r}, key="{check.key}")'
            )
        )
    for cell in cells:
        cell.metadata.tags = [ANSWER]
    return cells
