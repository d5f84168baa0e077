"""The default cache, which only lets a stopped build go on from the same inputs.

A study's chunks are named by its code and arguments, not by the files and variables that it reads.
So each run has a folder of its own, with a record of those, and loses it when the build ends.
"""

import contextlib
import hashlib
import json
import logging
import os
import re
import shutil
from pathlib import Path

from simci.report import files
from simci.report.execute import Run
from simci.writing import write_together

QUOTED = re.compile(r"""(?=["']([^"'\n]{2,250})["'])""")
# These differ between two terminals, or say only where the work is done.
INCIDENTAL = re.compile(
    r"_|SHLVL|OLDPWD|COLUMNS|LINES|DISPLAY|XAUTHORITY|WINDOWID|STY|SIMCI_(WORKERS|SCHEDULER)"
    r"|(SSH|XDG|DBUS|TERM|ITERM|TMUX|GNOME|VSCODE|WT|MAKE|MFLAGS).*"
)

log = logging.getLogger(__name__)


def start(cache: Path, run: Run) -> str:
    """The folder for the run's chunks: empty, unless it was stopped and its inputs are the same."""
    folder = _folder(cache, run)
    record, chunks = folder / "inputs.json", folder / "chunks"
    now = _inputs(run)
    if any(chunks.glob("*")):
        # A file that was not there at the start is the run's output.
        with contextlib.suppress(OSError, ValueError):
            if json.loads(record.read_bytes()).items() <= now.items():
                log.warning("resuming %s from a stopped build; --no-cache starts afresh", run.name)
                return str(chunks)
        log.warning("%s starts afresh: its inputs have changed since it was stopped", run.name)
        shutil.rmtree(chunks)
    write_together({record: json.dumps(now)})
    return str(chunks)


def forget(cache: Path, run: Run) -> None:
    shutil.rmtree(_folder(cache, run), ignore_errors=True)
    with contextlib.suppress(OSError):  # it still holds another run's chunks
        cache.rmdir()


def _folder(cache: Path, run: Run) -> Path:
    return cache.absolute() / _digest(run.spare.absolute())  # one for each page of each --out


def _inputs(run: Run) -> dict[str, str]:
    """The run's settings, the modules beside it, and the files that any of these name."""
    variables = {name: text for name, text in os.environ.items() if not INCIDENTAL.fullmatch(name)}
    values = [repr(parameter.value) for parameter in run.parameters.values()]
    code = [cell.source for cell in run.source.notebook.cells]
    given = [Path(path) for path in files.located(run.parameters).values()]
    inside = sorted(file for path in given for file in path.rglob("*"))

    homes = {run.source.path.parent, *(path.parent for path in given if path.suffix == ".py")}
    scripts = (path for home in homes for path in home.glob("*.py") if path.is_file())
    modules = [path for path in scripts if path.stem.isidentifier() or path in given]
    texts = [*code, *values, *(module.read_text("utf-8", "replace") for module in modules)]
    names = {*variables.values(), *(name for text in texts for name in QUOTED.findall(text))}
    named = [home / os.path.expanduser(name) for home in {Path(), *homes} for name in names]

    inputs = {"settings": _digest([code, values, sorted(variables.items()), inside])}
    for file in filter(os.path.isfile, [*given, *inside, *modules, *named]):
        status = file.stat()
        inputs[str(file.absolute())] = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return inputs


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]
