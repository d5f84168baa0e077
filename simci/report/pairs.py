"""Jupytext pairs: the .ipynb side with outputs, and copies of both sides for a reader."""

import copy
import json
import os
import zlib
from pathlib import Path

import jupytext
import nbformat

from simci.report import student
from simci.report.parameters import Parameters, is_quick
from simci.report.sources import (
    SUFFIXES,
    Source,
    bundled_folder,
    is_chapter,
    notebook_paths,
    read,
    tags,
)
from simci.writing import check_replaceable, write_together

CHECKSUM = "simci_cells"  # in an .ipynb's metadata: of its cells, as simci wrote them


def clean_ipynb(
    source: Source,
    executed: list[nbformat.NotebookNode] | None,
    parameters: Parameters,
    paired: bool = True,
) -> str:
    """The source's cells with the run's values and outputs, and no trace of when or where it ran.

    With no run it has no outputs. Unless `paired`, JupyterLab will look for no .py side.
    """
    notebook = copy.deepcopy(source.notebook)
    notebook.metadata.pop("papermill", None)
    pairing = notebook.metadata.get("jupytext", {})
    pairing.pop("text_representation", None)
    if not paired:
        pairing.pop("formats", None)
    notebook.metadata["language_info"] = {"name": "python"}
    notebook.metadata[CHECKSUM] = _checksum(source)
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # the first with cell ids
    ran = [cell for cell in executed or notebook.cells if "injected-parameters" not in tags(cell)]
    for cell, run in zip(notebook.cells, ran, strict=True):
        cell.metadata.pop("papermill", None)
        if cell.cell_type == "code":
            cell.outputs = copy.deepcopy(run.outputs) if executed else []
    if lines := _settings(source, parameters):
        injected = nbformat.v4.new_code_cell("\n".join(["# Parameters", *lines]))
        injected.metadata.tags = ["injected-parameters"]
        after = next(i for i, cell in enumerate(notebook.cells) if "parameters" in tags(cell))
        notebook.cells.insert(after + 1, injected)
    for position, cell in enumerate(notebook.cells):
        cell.id = f"cell-{position}"
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), start=1):
        for numbered in (cell, *cell.outputs):
            if "execution_count" in numbered:
                numbered.execution_count = count if executed else None
    # nbformat sorts each cell's metadata. Jupytext would then see a change to the .py side's
    # cell markers, and JupyterLab would refuse to open the pair.
    nbformat.validate(notebook)
    written = json.loads(nbformat.writes(notebook))
    for cell, original in zip(written["cells"], notebook.cells, strict=True):
        cell["metadata"] = original.metadata
    written["metadata"] = notebook.metadata
    return json.dumps(written, indent=1, ensure_ascii=False) + "\n"


def _settings(source: Source, parameters: Parameters) -> list[str]:
    """On a quick run a value chosen at its default counts too, or `set_size` would shrink it."""
    quick = is_quick(parameters)
    return [
        f"{name} = {p.value!r}"
        for name, p in parameters.items()
        if p.changed or (p.set_by == "user" and (quick or source.injected))
    ]


def has_unsynced_edits(source: Source) -> bool:
    """Whether the .ipynb side was changed after the .py, by an editor without Jupytext."""
    twin = source.path.with_suffix(".ipynb")
    if not twin.is_file() or twin.stat().st_mtime <= source.path.stat().st_mtime:
        return False
    return _checksum(source) != _checksum(read(twin))


def check_no_edits_lost(source: Source, folder: Path) -> None:
    """Refuse to save a run over a pair, either side of which has cells that simci did not write.

    The .py side counts because Jupytext would sync the newer .ipynb over it.
    """
    unedited = {_checksum(source)}

    def is_unedited(path: Path) -> bool:
        try:
            side = read(path)
        except ValueError:
            return False
        unedited.add(side.notebook.metadata.get(CHECKSUM))
        return path.samefile(source.path) or _checksum(side) in unedited

    for end in SUFFIXES:
        check_replaceable(folder / f"{source.name}{end}", is_unedited)


def _checksum(source: Source) -> int:
    return zlib.crc32(ascii([cell.source.strip() for cell in source.notebook.cells]).encode())


def copy_notebooks(
    destination: Path, folder: Path | None = None, for_students: bool = False, force: bool = False
) -> dict[str, str]:
    """Copy each pair, and say of each whether it was "copied", "up to date" or "kept".

    A pair is kept whole if either side differs from ours: Jupytext would sync a fresh side
    over the edited one. `force` replaces it.
    """
    folder = folder or bundled_folder()
    if force and destination.resolve() == folder.resolve():
        raise ValueError(f"{destination} holds the originals; copy them to another folder")
    outcomes = {}
    files: dict[Path, bytes] = {}
    for name, path in notebook_paths(folder).items():
        if for_students and not is_chapter(name):
            continue
        ours = _student_sides(path) if for_students else _sides(path)
        # The .py goes last: JupyterLab distrusts a pair whose text side is the older.
        sides = {destination / f"{name}{end}": ours[end] for end in SUFFIXES if end in ours}
        both = [destination / f"{name}{end}" for end in SUFFIXES]
        present = [side for side in both if os.path.lexists(side)]
        if all(side.is_file() and side.read_bytes() == sides.get(side) for side in present):
            missing = {side: text for side, text in sides.items() if side not in present}
            files |= missing
            outcomes[name] = "copied" if missing else "up to date"
        elif force:
            files |= sides
            outcomes[name] = "replaced"
        else:
            outcomes[name] = "kept"
            if for_students:
                _check_no_solutions(present)
    write_together(files)
    return outcomes


def _check_no_solutions(sides: list[Path]) -> None:
    for side in filter(Path.is_file, sides):
        if any("solution" in tags(cell) for cell in read(side).notebook.cells):
            raise ValueError(
                f"{side} holds the solutions: copy the student edition to another "
                "folder, or add --force to replace the notebooks in this one"
            )


def _sides(path: Path) -> dict[str, bytes]:
    return {end: side.read_bytes() for end in SUFFIXES if (side := path.with_suffix(end)).exists()}


def _student_sides(path: Path) -> dict[str, bytes]:
    source = student.starting_quick(student.without_solutions(read(path)))
    return {
        ".ipynb": clean_ipynb(source, None, {}).encode(),
        ".py": jupytext.writes(source.notebook, "py:percent").encode(),
    }
