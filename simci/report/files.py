"""The paths among a run's parameters: how a notebook reaches them, and what a page shows."""

import logging
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from simci.report.parameters import RESULTS_DIR, Parameters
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
        if os.path.isdir(inside := path if os.path.isdir(path) else path.parent):
            (folder / inside).mkdir(parents=True, exist_ok=True)


def collect(folder: Path, parameters: Parameters, spare: Path) -> dict[str, str]:
    """Take what the notebook wrote in `folder`, and return the text of each table of results.

    Another file goes where a parameter asked for it or else, so as to replace none, to `spare`.
    """
    asked_for = _asked_for(parameters)
    tables, kept = {}, {}
    for file in sorted(filter(Path.is_file, folder.rglob("*"))):
        path = file.relative_to(folder)
        is_table = path.parent == Path(RESULTS) and path.suffix == ".csv" and path not in asked_for
        if is_table and (text := _as_text(file)) is not None:
            tables[path.name] = text
        elif "__pycache__" not in path.parts:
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


def _as_text(file: Path) -> str | None:
    try:
        return file.read_text("utf-8")
    except UnicodeDecodeError:
        return None
