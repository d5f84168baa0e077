"""Checking parameters before a run: papermill only warns of a wrong name, and guesses types."""

import ast
import contextlib
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import yaml

from simci.report.sources import Source, suggest, tags

RESULTS_DIR = "results_dir"
QUICK = "quick"

KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    list: "a list",
    dict: "a mapping",
}
RANGES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "level": (lambda level: 0 < level < 1, "between 0 and 1, such as 0.95"),
    "replications": (lambda count: count >= 2, "at least 2"),
    "seed": (lambda seed: seed >= 0, "0 or more"),
}


@dataclass(frozen=True)
class Parameter:
    default: Any
    value: Any
    meaning: str
    set_by: str = ""  # "preset" or "user", though perhaps to its default

    @property
    def given(self) -> bool:
        return bool(self.set_by)

    @property
    def changed(self) -> bool:
        return bool(self.value != self.default)


Parameters = dict[str, Parameter]


def declared(source: Source) -> Parameters:
    """The `name = literal  # meaning` lines of the cell tagged `parameters`.

    A notebook that papermill wrote keeps the values of that run, as it would in JupyterLab.
    """
    cells = [c for c in source.notebook.cells if c.cell_type == "code" and "parameters" in tags(c)]
    if len(cells) != 1:
        found = f"{len(cells)} cells" if cells else "no cell"
        raise ValueError(
            f"{source.path.name} has {found} tagged 'parameters' and needs one; "
            'in a .py notebook, start it with the line: # %% tags=["parameters"]'
        )
    parameters = _read_cell(source, cells[0].source, "parameters")
    for name, left in _read_cell(source, source.injected, "injected-parameters").items():
        if name != RESULTS_DIR:
            parameters[name] = replace(parameters.get(name, left), value=left.value, set_by="user")
    return parameters


def resolve(
    sources: Sequence[Source], overrides: Mapping[str, Any], preset: str | None = None
) -> list[Parameters]:
    """Each notebook's values: defaults, then an earlier run's, the preset's, and the overrides."""
    if RESULTS_DIR in overrides:
        raise ValueError(f"{RESULTS_DIR} cannot be set: results go to results/ under --out")
    defaults = [declared(source) for source in sources]
    known = [name for parameters in defaults for name in parameters if name != RESULTS_DIR]
    for name in overrides:
        if name not in known:
            owner = f"{sources[0].name} has no" if len(sources) == 1 else "no notebook has the"
            raise ValueError(f"{owner} parameter {name!r}. {suggest(name, known)}")
    for source, parameters in zip(sources, defaults, strict=True):
        try:
            preset_values = _preset_values(source, parameters, overrides, preset)
            for name, parameter in parameters.items():
                if name in overrides:
                    parameter = replace(parameter, value=overrides[name], set_by="user")
                elif name in preset_values:
                    parameter = replace(parameter, value=preset_values[name], set_by="preset")
                value = _checked(name, parameter.value, parameter.default)
                parameters[name] = replace(parameter, value=value)
        except ValueError as error:
            raise ValueError(f"{source.name}: {error}") from None
    return defaults


def as_typed(value: Any) -> str:
    """What to type after `-p NAME` to get `value`."""
    if isinstance(value, list | dict):  # without JSON's double quotes, which cmd would drop
        return yaml.safe_dump(value, default_flow_style=True, width=math.inf).strip()
    return value if isinstance(value, str) else str(value).lower()


def is_quick(parameters: Parameters) -> bool:
    return QUICK in parameters and parameters[QUICK].value is True


def _read_cell(source: Source, code: str, tag: str) -> Parameters:
    try:
        statements = ast.parse(code).body
    except SyntaxError as error:
        raise ValueError(f"{source.path.name}: the {tag} cell has an error: {error}") from None
    parameters = {}
    for statement in statements:
        try:
            name, default = _assignment(statement)
        except (ValueError, TypeError):
            raise ValueError(
                f"{source.path.name}: the {tag} cell may hold only `name = literal` lines; "
                f"move `{ast.unparse(statement)}` to the next cell"
            ) from None
        last_line = code.split("\n")[(statement.end_lineno or 1) - 1].encode()
        comment = last_line[statement.end_col_offset :].decode().partition("#")[2]
        parameters[name] = Parameter(default, default, comment.strip())
    return parameters


def _preset_values(
    source: Source, parameters: Parameters, overrides: Mapping[str, Any], preset: str | None
) -> dict[str, Any]:
    """A notebook's switch `quick` and the two presets are two ways to ask for the same sizes."""
    switch = {}
    if QUICK in parameters and source.has_size_switch:
        if QUICK in overrides and _checked(QUICK, overrides[QUICK], False):
            preset = "quick"
        elif QUICK in overrides and preset:
            preset = "paper"
        if preset in ("quick", "paper"):
            switch = {QUICK: preset == "quick"}
    values = (source.settings.get("presets") or {}).get(preset) or {}
    for name in values:
        if name not in parameters:
            advice = suggest(name, parameters)
            raise ValueError(f"the {preset} preset sets {name!r}, not a parameter. {advice}")
    return switch | values


def _assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case (
            ast.Assign(targets=[ast.Name(id=name)], value=value)
            | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
        ):
            literal = ast.literal_eval(value)
            # papermill would inject a tuple as a string.
            return name, list(literal) if isinstance(literal, tuple) else literal
    raise ValueError("not an assignment")


def _checked(name: str, given: Any, default: Any) -> Any:
    try:
        value = given if given is default else _convert(given, default)
    except (ValueError, TypeError, OverflowError, yaml.YAMLError):
        kind = KINDS.get(type(default), "a plain value")
        raise ValueError(f"{name} must be {kind}, like {default!r}; got {given!r}") from None
    if name in RANGES and isinstance(value, int | float):
        allowed, wording = RANGES[name]
        if not allowed(value):
            raise ValueError(f"{name} must be {wording}; got {value}")
    return value


def _convert(given: Any, default: Any) -> Any:
    """`given`, typed on a command line or not, as a value of the same type as `default`."""
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    if isinstance(default, str):
        if isinstance(given, bool | list | dict | None):
            raise TypeError
        return str(given)
    value = _parse(given) if isinstance(given, str) else given
    if default is None:
        return value if isinstance(value, int | float | list | dict | None) else str(value)
    if isinstance(default, list):
        if isinstance(given, str) and not isinstance(value, list):
            value = [item.strip() for item in given.strip("()").split(",") if item.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return [_convert(item, _typical(default)) for item in items]
    if isinstance(default, bool | dict) and isinstance(value, type(default)):
        return value
    if isinstance(default, bool | dict) or isinstance(value, bool):  # to Python, True is a number
        raise TypeError
    if not math.isfinite(value) or (isinstance(default, int) and value != int(value)):
        raise ValueError
    return type(default)(value)


def _parse(text: str) -> Any:
    # YAML alone would take 010 for octal, 1e3 for text and "no" for false.
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    if text.startswith(("[", "{")):
        return yaml.safe_load(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _typical(items: list[Any]) -> Any:
    """An item whose type a list's new items must have, or None if any will do."""
    kinds = set(map(type, items))
    if kinds == {int, float}:
        return 0.0
    if len(kinds) != 1:
        return None
    return list(items[0]) if isinstance(items[0], tuple) else items[0]
