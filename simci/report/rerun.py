"""What a reader needs to make a page again, or another like it: the notebook and the commands."""

import re
import shlex
from pathlib import Path
from typing import Any

from simci.report import pairs, student
from simci.report.execute import Executed
from simci.report.parameters import as_typed
from simci.report.sources import bundled_folder, page_name
from simci.report.templating import fill

# For a page whose header suggests nothing under `try`: the first that the notebook has.
USUAL = [("load", 0.5), ("load", 0.7), ("level", 0.99), ("level", 0.9), ("seed", 2), ("seed", 3)]


def section(run: Executed, preset: str | None) -> str:
    """A page carries its results too: Firefox would show a local file rather than save it."""
    source = student.starting_quick(run.source) if run.source.for_students else run.source
    notebook = pairs.clean_ipynb(source, None, run.parameters, paired=False)
    given = {name: p.value for name, p in run.parameters.items() if p.set_by == "user"}
    flags = ["--preset", preset] if preset else []
    if run.source.for_students:
        flags.append("--student")
    commands = {"Rerun this page": _command(run.source.path, given, flags)}
    if suggestion := _suggestion(run):
        name, value = suggestion
        alone = [*flags, "--no-audit"] if run.source.audit else flags
        commands[f"Change {name}"] = _command(run.source.path, given | {name: value}, alone)
        if type(value) in (int, float) and any(f.endswith("-study.csv") for f in run.results):
            both = ",".join(map(str, sorted([value, run.parameters[name].value])))
            given.pop(name, None)
            sweep = [*flags, "--sweep", name, both]
            commands["Compare several values"] = _command(run.source.path, given, sweep)
    return fill("take.html", run=run, notebook=notebook, commands=commands)


def _command(path: Path, values: dict[str, Any], flags: list[str]) -> str:
    words = ["simci", "report", _notebook_name(path), *flags]
    for name, value in values.items():
        words += ["-p", name, as_typed(value)]
    return " ".join(map(_quoted, [*words, "--out", "rerun"]))


def _suggestion(run: Executed) -> tuple[str, Any] | None:
    """One of the notebook's own parameters, with a value that this run did not have."""
    stated = list(run.source.settings.get("try", {}).items())
    doubled = [(n, 2 * p.value) for n, p in run.parameters.items() if type(p.value) in (int, float)]
    for name, value in [*stated, *USUAL, *doubled]:
        parameter = run.parameters.get(name)
        if parameter and type(value) is type(parameter.value) and value != parameter.value:
            return name, value
    return None


def _quoted(word: str) -> str:
    """Double quotes suit sh, cmd and PowerShell alike, unless a shell would act on their text."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def _notebook_name(path: Path) -> str:
    """A page shows no more of the machine than the path from where the command ran."""
    resolved = path.resolve()
    if resolved == (bundled_folder() / f"{page_name(path)}.py").resolve():
        return page_name(path)
    if not path.is_absolute():
        return path.as_posix()
    if resolved.is_relative_to(Path.cwd()):
        return resolved.relative_to(Path.cwd()).as_posix()
    return f"{path.stem}.ipynb"  # as it is downloaded
