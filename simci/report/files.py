"""The paths among a run's parameters: how a notebook reaches them, and what a page shows."""

import contextlib
import html
import logging
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simci.display import literal
from simci.report.parameters import RESULTS_DIR, Parameters
from simci.report.sources import PACKAGE
from simci.writing import write_together

FILE_PARAMETER = re.compile(r"(.*_)?(file|path|dir|folder)")
PYTHON_OBJECT = re.compile(r"(.+\.py):[\w.]+")  # such as mine.py:queue
RESULTS = "results"

log = logging.getLogger(__name__)


def named(parameters: Parameters) -> dict[str, str]:
    """The text that may be a path, in each parameter that was given or is named like one."""
    return {
        name: _path_in(parameter.value)
        for name, parameter in parameters.items()
        if isinstance(parameter.value, str) and parameter.value and name != RESULTS_DIR
        if parameter.given or FILE_PARAMETER.fullmatch(name)
    }


def located(parameters: Parameters) -> dict[str, str]:
    """The absolute paths without which a notebook, in a folder of its own, would miss a file."""
    paths = {}
    for name, text in named(parameters).items():
        path = os.path.abspath(os.path.expanduser(text))
        is_input = FILE_PARAMETER.fullmatch(name) and os.path.exists(path)
        is_module = text != parameters[name].value
        if is_input or is_module or _leads_upward(text):
            paths[name] = path
    return paths


def any_is_read(parameters: Parameters) -> bool:
    """Whether any parameter, whatever its name, holds the path of a user's file."""
    values = [parameter.value for parameter in parameters.values()]
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    paths = [item for item in items if isinstance(item, str) and os.path.isfile(item)]
    return bool(paths or located(parameters))


def to_inject(parameters: Parameters) -> dict[str, Any]:
    """The values that were given, and the paths as they are reached from the notebook's folder."""
    values = {name: parameter.value for name, parameter in parameters.items() if parameter.given}
    for name, path in located(parameters).items():
        text = parameters[name].value
        values[name] = text.replace(_path_in(text), path, 1)
    if RESULTS_DIR in parameters:
        values[RESULTS_DIR] = RESULTS
    return values


def private(parameters: Parameters, folder: Path) -> dict[str, str]:
    """Each of this machine's paths that a run in `folder` may print, and what to show instead."""
    typed = named(parameters)
    shown = {path: without_folders(typed[name]) for name, path in located(parameters).items()}
    shown |= {text: without_folders(text) for text in typed.values()}
    shown |= {f"{folder}{os.sep}": "", str(folder): ".", str(folder.parent): ".."}
    return shown | {str(PACKAGE): "simci"}


def hide(text: str, paths: Mapping[str, str]) -> str:
    """Each of the `private` paths may be there as it is, or escaped for Markdown, HTML or repr."""
    for old, new in paths.items():
        for spelt in (str, literal, html.escape, lambda path: repr(path)[1:-1]):
            text = text.replace(spelt(old), spelt(new))
    return text


def without_folders(value: Any) -> Any:
    """A page gets passed on, so of a path on this machine it shows only the last part."""
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    if not isinstance(value, str):
        return value
    path = Path(os.path.expanduser(text := _path_in(value)))
    is_in_a_folder = len(path.parts) > 1 and os.path.isdir(path.parent)
    return value.replace(text, path.name, 1) if is_in_a_folder else value


def public(parameters: Parameters) -> Parameters:
    return {
        name: replace(parameter, value=without_folders(parameter.value))
        if parameter.changed
        else parameter
        for name, parameter in parameters.items()
    }


def prepare(folder: Path, parameters: Parameters) -> None:
    """Make the folders that the notebook expects to write into."""
    (folder / RESULTS).mkdir(parents=True)
    for path in _asked_for(parameters):
        for inside in filter(os.path.isdir, (path.parent, path)):
            (folder / inside).mkdir(parents=True, exist_ok=True)


def collect(folder: Path, parameters: Parameters, spare: Path) -> dict[str, str]:
    """Take what the notebook wrote in `folder`, and return the text of each table of results.

    Another file goes where a parameter asked for it or else, so as to replace none, to `spare`.
    """
    asked_for = _asked_for(parameters)
    tables, kept = {}, {}
    for file in sorted(filter(Path.is_file, folder.rglob("*"))):
        path = file.relative_to(folder)
        if path.parent == Path(RESULTS) and path.suffix == ".csv" and path not in asked_for:
            with contextlib.suppress(UnicodeDecodeError):  # then it is kept as any other file
                tables[path.name] = file.read_text("utf-8")
                continue
        if "__pycache__" not in path.parts:
            kept[path if asked_for & {path, *path.parents} else spare / path] = file
    write_together(kept)
    for destination in kept:
        log.warning("kept %s, which the notebook wrote", destination)
    return tables


def _asked_for(parameters: Parameters) -> set[Path]:
    paths = (Path(text) for text in named(parameters).values() if not _leads_upward(text))
    return {path for path in paths if path.parts and not path.anchor}


def _path_in(value: str) -> str:
    match = PYTHON_OBJECT.fullmatch(value)
    return match[1] if match else value


def _leads_upward(text: str) -> bool:
    return os.path.normpath(text).startswith(os.pardir + os.sep)
