"""Finding and reading notebooks. Any notebook in the folder is a chapter; nothing lists them."""

import difflib
import logging
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode

PACKAGE = Path(__file__).resolve().parents[1]
SUFFIXES = (".ipynb", ".py")
AUDITS = "audits"  # the folder, beside the lessons and beside their pages
CELL_MARKER = re.compile(rb"^# (%%|jupyter:)|^\s*#.*\btags\b.*\bparameters\b", re.MULTILINE)
LEFT_BY_PAPERMILL = {"injected-parameters", "papermill-error-cell-tag"}
RUN_TIME = re.compile(r"\*\*Run time\.\*\*(.*?)(?:\n\n|\Z)", re.DOTALL)
DURATION = re.compile(r"(\d+(?:\.\d+)?)\s+(second|minute)")

PathLike = str | os.PathLike[str]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """A notebook as its author wrote it."""

    path: Path
    notebook: NotebookNode
    injected: str = ""  # the code by which an earlier run set its parameters
    for_students: bool = False  # its solutions have been taken out

    @property
    def name(self) -> str:
        """Its page's path in the book, without the ending: "01_arma" or "audits/01_arma"."""
        return page_name(self.path)

    @property
    def is_audit(self) -> bool:
        return is_audit(self.name)

    @property
    def audit(self) -> Path | None:
        return _notebook_named(self.path.parent / AUDITS, self.path.stem)

    @property
    def settings(self) -> dict[str, Any]:
        """The header's `simci` section: finding, part, paper, results and presets."""
        return self.notebook.metadata.get("simci") or {}

    def may_write(self, table: str) -> bool:
        """Whether its header or its code names this file of results."""
        stems = {self.path.stem, self.settings.get("results")}
        if table in {f"{stem}{end}.csv" for stem in stems for end in ("", "-claims", "-study")}:
            return True
        quoted = re.compile(rf"""["'/]{re.escape(Path(table).stem)}(\.csv)?["']""")
        code = (cell.source for cell in self.notebook.cells if "results_dir" in cell.source)
        return any(map(quoted.search, code))

    @property
    def has_size_switch(self) -> bool:
        """Without `set_size`, a parameter that happens to be named `quick` is like any other."""
        return any("set_size(" in cell.source for cell in self.notebook.cells)

    @property
    def seconds(self) -> list[float]:
        """The times that the opening states under **Run time.**: at full size, then quick."""
        stated = RUN_TIME.search("".join(cell.source for cell in self.notebook.cells[:1]))
        durations = DURATION.findall(stated[1]) if stated else []
        return [float(count) * (60 if unit == "minute" else 1) for count, unit in durations]


def bundled_folder() -> Path:
    """The notebooks inside an installed package, or beside the package in a checkout."""
    installed = PACKAGE / "notebooks"
    return installed if installed.is_dir() else PACKAGE.parent / "notebooks"


def is_chapter(name: str) -> bool:
    """The template, and anything else whose name starts with `_`, stays out of the book."""
    return not name.rpartition("/")[2].startswith("_")


def is_audit(name: str) -> bool:
    return name.startswith(f"{AUDITS}/")


def page_name(path: Path) -> str:
    """A notebook in a folder `audits` is an audit if the folder above has its lesson."""
    folder = path.absolute().parent
    has_lesson = folder.name == AUDITS and _notebook_named(folder.parent, path.stem)
    return f"{AUDITS}/{path.stem}" if has_lesson else path.stem


def notebook_paths(folder: Path) -> dict[str, Path]:
    """Each notebook in `folder`, and each audit, by name. Of a pair, the .py side is the source."""
    if not folder.is_dir():
        raise ValueError(f"there is no folder of notebooks at {folder}")
    paths = (path for suffix in SUFFIXES for path in folder.glob(f"[!.]*{suffix}"))
    lessons = {path.stem: path for path in paths if _is_notebook(path)}
    audits = {f"{AUDITS}/{stem}": _notebook_named(folder / AUDITS, stem) for stem in lessons}
    return {name: path for name, path in sorted((lessons | audits).items()) if path}


def _notebook_named(folder: Path, stem: str) -> Path | None:
    sides = (folder / f"{stem}{suffix}" for suffix in reversed(SUFFIXES))
    return next(filter(_is_notebook, sides), None)


def _is_notebook(path: Path) -> bool:
    """A .py file without cells is a helper module."""
    if not path.is_file():
        return False
    return path.suffix == ".ipynb" or bool(CELL_MARKER.search(path.read_bytes()))


def find(names: Sequence[PathLike], folder: PathLike | None = None) -> list[Source]:
    """The notebooks that `names` (names or paths) stand for; with no names, every chapter."""
    folder = Path(folder or bundled_folder())
    known = notebook_paths(folder)
    if not names:
        return _chapters(known, folder)
    by_page: dict[str, Path] = {}
    for path in (_locate(str(name), known) for name in names):
        name = page_name(path)
        if not by_page.setdefault(name, path).samefile(path):
            raise ValueError(f"{by_page[name]} and {path} would both make {name}.html")
    return [read(path) for path in by_page.values()]


def with_audits(chosen: Sequence[Source]) -> list[Source]:
    names = {source.name for source in chosen}
    audits = (source.audit for source in chosen if f"{AUDITS}/{source.name}" not in names)
    return [*chosen, *(read(path) for path in audits if path)]


def _chapters(known: dict[str, Path], folder: Path) -> list[Source]:
    chapters = []
    lessons = (path for name, path in known.items() if is_chapter(name) and not is_audit(name))
    for source in map(read, lessons):
        if any("parameters" in tags(cell) for cell in source.notebook.cells):
            chapters.append(source)
        else:  # a scratch notebook, or a helper module written in cells
            log.warning("%s is left out: it has no cell tagged 'parameters'", source.path)
    if not chapters:
        raise ValueError(f"there are no notebooks in {folder} with a cell tagged 'parameters'")
    return chapters


def read(path: Path) -> Source:
    try:
        notebook = jupytext.read(path, as_version=4)
    except Exception as error:  # JSON, YAML, Unicode and nbformat each raise their own kind
        raise ValueError(f"cannot read {path} as a notebook: {error}") from error
    injected = [cell.source for cell in notebook.cells if "injected-parameters" in tags(cell)]
    notebook.cells = [cell for cell in notebook.cells if not LEFT_BY_PAPERMILL & set(tags(cell))]
    return Source(path, notebook, "\n".join(injected))


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    choices = list(dict.fromkeys(choices))
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}Choose from: {', '.join(choices) or '(none)'}"


def _short_name(name: str) -> str:
    return re.sub(r"(^|(?<=/))\d*_", "", name)


def _locate(name: str, known: dict[str, Path]) -> Path:
    path = Path(name)
    if path.suffix in SUFFIXES and path.is_file():
        return path
    if path.parent not in (Path(), Path(AUDITS)):
        raise ValueError(f"there is no .py or .ipynb notebook at {path.absolute()}")
    wanted = (path.with_suffix("") if path.suffix in SUFFIXES else path).as_posix()
    if wanted in known:
        return known[wanted]
    matches = [stem for stem in known if _short_name(stem) == wanted]
    if len(matches) > 1:
        raise ValueError(f"{name!r} could mean {' or '.join(matches)}: give the full name")
    if not matches:
        raise ValueError(f"no notebook is named {name!r}. {suggest(name, map(_short_name, known))}")
    return known[matches[0]]
