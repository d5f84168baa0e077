"""Running one notebook with papermill, in a kernel and a folder of its own."""

import contextlib
import copy
import logging
import os
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbconvert.filters import strip_ansi
from nbformat import NotebookNode, v4

from simci.report import files
from simci.report.parameters import RESULTS_DIR, Parameters, is_quick
from simci.report.sources import Source, tags

SECONDS_TO_START = 300
SECONDS_FOR_OUTPUT = 60
SECONDS_TO_STOP = 2
SHORT_TRACEBACKS = "--InteractiveShell.xmode=Plain"
# After a rerun with the user's own values, these need no traceback.
BAD_INPUT = {"ParameterError", "ValueError", "FileNotFoundError", "PermissionError"}

# As in JupyterLab, a module beside the notebook comes after the standard library, so that a
# helper named queue.py does not stop the kernel, and before the installed packages. At Python's
# default threshold, a tenth of a short run goes on looking for garbage among imported modules.
START = """
import gc, sys
installed = [i for i, place in enumerate(sys.path) if place.endswith("-packages")]
sys.path.insert(min(installed, default=len(sys.path)), {folder!r})
gc.set_threshold(20_000)
del gc, sys, installed
"""
READ_PARAMETERS = """
from IPython.display import JSON
JSON({{name: repr(value) for name, value in globals().items() if name in {names!r}}})
"""

# What papermill would print, such as a kernel's death after Ctrl-C, is raised or expected here.
logging.getLogger("papermill").addHandler(logging.NullHandler())
log = logging.getLogger(__name__)


class Stopped(ValueError):
    """The run was cut short from outside, so its finished work is still good."""


@dataclass(frozen=True)
class Executed:
    source: Source
    parameters: Parameters
    cells: list[NotebookNode]
    results: dict[str, str]  # the text of each CSV that it wrote, by file name
    changed: dict[str, str] = field(default_factory=dict)  # the last repr of what its cells changed

    @property
    def is_rough(self) -> bool:
        return self.source.has_size_switch and is_quick(self.parameters)

    def ran_with(self, name: str) -> str | None:
        """A parameter's value in the run, such as "1" or, if a cell changed it, "1, then 7"."""
        if name not in self.parameters:
            return None
        first = repr(self.parameters[name].value)
        return f"{first}, then {self.changed[name]:.200}" if name in self.changed else first


@dataclass(eq=False)
class Run:
    """One run of a notebook. `progress` and `stop` are for calling from another thread."""

    name: str  # of its page
    source: Source
    parameters: Parameters
    spare: Path  # for the files that it writes, and that no parameter names
    timeout: int | None = None  # seconds for each cell
    _progress_file: Path | None = field(default=None, init=False)
    _kernel: psutil.Process | None = field(default=None, init=False)

    def execute(self, environment: Mapping[str, str]) -> Executed:
        """Raises a ValueError that names the run, whatever went wrong."""
        try:
            with tempfile.TemporaryDirectory(prefix="simci-", ignore_cleanup_errors=True) as folder:
                return self._execute_in(Path(folder).resolve(), environment)
        except OSError as error:  # such as a full temporary folder
            raise Stopped(f"{self.name}: {error}") from None
        finally:
            self._progress_file = self._kernel = None

    def progress(self) -> str | None:
        """The run's name and its study's latest count, or None if it is not running."""
        if (path := self._progress_file) is None:
            return None
        with contextlib.suppress(OSError):
            if line := path.read_text("utf-8", errors="replace").strip():
                return f"{self.name}: {line}"
        return self.name

    def stop(self) -> None:
        """End the kernel and its workers, if they are running."""
        if (kernel := self._kernel) is None:
            return
        with contextlib.suppress(psutil.NoSuchProcess):
            kernel.suspend()  # so that it starts no worker while we list them
            workers = kernel.children(recursive=True)
            kernel.kill()
            # Asked, not killed, a pool's resource tracker gets to free its semaphores.
            for end in (psutil.Process.terminate, psutil.Process.kill):
                for worker in workers:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        end(worker)
                _, workers = psutil.wait_procs(workers, timeout=SECONDS_TO_STOP)

    def _execute_in(self, temporary: Path, environment: Mapping[str, str]) -> Executed:
        self._progress_file, folder = temporary / "progress", temporary / "work"
        files.prepare(folder, self.parameters)
        injected, private = files.to_inject(self.parameters), files.private(self.parameters, folder)
        *cells, last = self._papermill(injected, folder, environment)
        for cell in cells:
            _tidy_outputs(cell, private)
        results = files.collect(folder, self.parameters, self.spare)
        results = {file: files.hide(table, private) for file, table in results.items()}
        changed = {}
        for name, final in last.outputs[-1].data["application/json"].items():
            first = injected.get(name, self.parameters[name].value)
            # A default may be written as a tuple, which `declared` reads as a list.
            if final != repr(first) and not (type(first) is list and final == repr(tuple(first))):
                changed[name] = files.hide(final, private)
                if self.parameters[name].given:
                    log.warning("a cell of %s changes %s to %.50s", self.name, name, final)
        return Executed(self.source, self.parameters, cells, results, changed)

    def _papermill(
        self, injected: dict[str, Any], folder: Path, environment: Mapping[str, str]
    ) -> list[NotebookNode]:
        """The executed cells, and after them one that reports the parameters' last values."""
        notebook = copy.deepcopy(self.source.notebook)
        names = [name for name in self.parameters if name != RESULTS_DIR]
        notebook.cells.append(v4.new_code_cell(READ_PARAMETERS.format(names=names)))
        cells: list[NotebookNode] = []
        try:
            # papermill objects even to an error that a cell is tagged to raise.
            with contextlib.suppress(papermill.PapermillExecutionError):
                papermill.execute_notebook(
                    notebook,
                    None,
                    parameters=injected,
                    kernel_name=NATIVE_KERNEL_NAME,
                    language="python",
                    progress_bar=False,
                    start_timeout=SECONDS_TO_START,
                    execution_timeout=self.timeout,
                    # papermill hands the rest to nbclient.
                    kernel_manager_class=self._kernel_manager(folder, environment),
                    on_cell_start=lambda cell, cell_index: cells.append(cell),
                    record_timing=False,
                    coalesce_streams=True,
                    iopub_timeout=SECONDS_FOR_OUTPUT,
                )
        except CellTimeoutError:
            reason = "its output never arrived"
            if self.timeout:
                reason = f"it had not finished after {self.timeout} s; raise --timeout, or run less"
            raise Stopped(f"{self.name} timed out in cell {_number(cells)}: {reason}") from None
        except (DeadKernelError, RuntimeError) as error:
            raise Stopped(f"{self.name}: the kernel stopped ({error})") from None
        if cells[-1].metadata.papermill["exception"]:
            failure = self._failure(cells[-1]).replace(str(folder), os.getcwd())
            raise ValueError(f"{self.name} failed in cell {_number(cells)}: {failure}")
        return cells

    def _failure(self, cell: NotebookNode) -> str:
        error = next((output for output in cell.outputs if output.output_type == "error"), None)
        if error is None or error.ename == "SystemExit":
            return "it ended the run early"
        is_rerun = any(parameter.set_by == "user" for parameter in self.parameters.values())
        if error.ename not in BAD_INPUT or not is_rerun:
            return strip_ansi("\n".join([f"{error.ename}: {error.evalue}", *error.traceback[:-1]]))
        absent = [
            f" ({name} would be at {os.path.abspath(text)}, where there is nothing)"
            for name, text in files.named(self.parameters).items()
            if files.FILE_PARAMETER.fullmatch(name) and not os.path.exists(text)
        ]
        return " ".join(error.evalue.split()) + "".join(absent)

    def _kernel_manager(self, folder: Path, extra: Mapping[str, str]) -> type[AsyncKernelManager]:
        """Runs share this process, so each gives its kernel a folder and variables of its own."""
        run, profile = self, folder.parent / "ipython"  # so no personal start-up file runs
        inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        environment = {
            **os.environ,
            **extra,
            "SIMCI_PROGRESS": str(self._progress_file),
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, inherited)),
            "IPYTHONDIR": str(profile),
        }
        environment.pop("MPLBACKEND", None)  # figures must come back inline
        startup = profile / "profile_default" / "startup"
        startup.mkdir(parents=True)
        beside = os.path.abspath(self.source.path.parent)
        (startup / "start.py").write_text(START.format(folder=beside), "utf-8")

        class OwnKernel(AsyncKernelManager):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                # With nowhere to look, "python3" can only mean the Python that runs simci.
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                options["extra_arguments"] = [*options["extra_arguments"], SHORT_TRACEBACKS]
                quiet = subprocess.DEVNULL
                await super().start_kernel(
                    **options, cwd=folder, env=environment, stdout=quiet, stderr=quiet
                )
                run._kernel = psutil.Process(self.provisioner.pid)  # type: ignore[union-attr]

        return OwnKernel


def _number(cells: list[NotebookNode]) -> int:
    """Of the last cell, counted from 1 as in the source."""
    return sum("injected-parameters" not in tags(cell) for cell in cells)


def _tidy_outputs(cell: NotebookNode, private: Mapping[str, str]) -> None:
    """Leave out standard error, tracebacks, and this machine's paths."""
    if cell.cell_type != "code":
        return
    cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    for output in cell.outputs:
        holder = output.get("data", output)
        for key in [key for key in holder if key.startswith("text") or key == "evalue"]:
            holder[key] = files.hide(holder[key], private)
        if output.output_type == "error":
            output.traceback = [f"{output.ename}: {output.evalue}"]
