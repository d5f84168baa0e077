"""A process from text: a known name, a call with literal arguments, or a name in a file."""

import ast
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from simci.processes.base import Custom, Process, as_process

IN_FILE = re.compile(r"(?P<file>.+\.py):(?P<name>\w+)")


def find(text: str, known: Mapping[str, Process | Callable[[], Process]]) -> Process:
    text = text.strip()
    if text in known:
        entry = known[text]
        return entry() if callable(entry) else entry
    if in_file := IN_FILE.fullmatch(text):
        return _from_file(Path(in_file["file"]).expanduser().absolute(), in_file["name"])
    try:
        call = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError):
        call = None
    if not isinstance(call, ast.Call):
        raise ValueError(
            f"unknown process {text!r}; give {', '.join(known)}, a call such as MM1(0.8), "
            "or a file and a name in it such as mine.py:queue"
        )
    return as_process(_value(call), text)


def _value(node: ast.expr) -> Any:
    """A literal, a process, or a list of them. Nothing else is evaluated."""
    if isinstance(node, ast.List | ast.Tuple):
        return [_value(item) for item in node.elts]
    if not isinstance(node, ast.Call):
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            message = f"a process takes plain numbers, text and lists, not {ast.unparse(node)}"
            raise ValueError(message) from None
    name, classes = ast.unparse(node.func), _classes()
    if name not in classes:
        raise ValueError(f"unknown process {name!r}; the classes are {', '.join(sorted(classes))}")
    arguments = [_value(argument) for argument in node.args]
    keywords = {str(keyword.arg): _value(keyword.value) for keyword in node.keywords}
    try:
        return classes[name](*arguments, **keywords)
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"cannot make the process {ast.unparse(node)}: {error}") from None


def _classes() -> dict[str, Callable[..., Process]]:
    package = sys.modules[__package__]
    classes = {name: getattr(package, name) for name in package.__all__}
    classes["VARMA.from_correlations"] = package.VARMA.from_correlations
    return {name: made for name, made in classes.items() if made not in (Process, Custom)}


def _from_file(path: Path, name: str) -> Process:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    # Under its own name, a file such as queue.py would replace a module of Python's.
    module = ModuleType(f"users_{path.stem.replace('.', '_')}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # it may import its neighbours
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot run {path}: {type(error).__name__}: {error}") from None
    if not hasattr(module, name):
        raise ValueError(f"{path} defines no {name!r}")
    return as_process(getattr(module, name), f"{path.name}:{name}")
