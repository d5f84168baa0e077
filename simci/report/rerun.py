"""What a reader needs to make a page again: its notebook, its results, and the exact command."""

import base64
import shlex
from pathlib import Path

from simci.report import pairs, student
from simci.report.execute import Executed
from simci.report.parameters import as_typed
from simci.report.sources import bundled_folder, page_name


def notebook_address(run: Executed, for_students: bool) -> str:
    """The notebook as a link's target, with the run's values. Outputs would double the page."""
    source = student.starting_quick(run.source) if for_students else run.source
    text = pairs.clean_ipynb(source, None, run.parameters, paired=False)
    return _address("application/x-ipynb+json", text)


def results_addresses(run: Executed) -> dict[str, str]:
    """A page carries its results too: Firefox would show a local file rather than save it."""
    return {file: _address("text/csv", text) for file, text in run.results.items()}


def command(run: Executed, preset: str | None, for_students: bool) -> str:
    words = ["simci", "report", _notebook_name(run.source.path)]
    if preset:
        words += ["--preset", preset]
    for name, parameter in run.parameters.items():
        if parameter.set_by == "user":
            words += ["-p", name, as_typed(parameter.value)]
    if for_students:
        words.append("--student")
    return shlex.join([*words, "--out", "rerun"])


def _address(kind: str, text: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(text.encode()).decode()}"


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
