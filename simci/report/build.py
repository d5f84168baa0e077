"""The two jobs: a book of chapters, and one page that stands alone."""

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simci.report import book, entries, page, pairs, sources
from simci.report.batch import run_all
from simci.report.execute import Executed, Run
from simci.report.parameters import resolve
from simci.report.sources import PathLike
from simci.report.student import without_solutions
from simci.writing import check_writable, write_together

log = logging.getLogger(__name__)


def build_book(
    names: PathLike | Sequence[PathLike] = (),
    parameters: Mapping[str, Any] | None = None,
    out: PathLike = Path("reports"),
    *,
    preset: str | None = None,
    notebooks: PathLike | None = None,
    save_notebooks: PathLike | None = None,
    environment: Mapping[str, str] | None = None,
    student: bool = False,
    timeout: int | None = None,
    audits: bool = True,
    force: bool = False,
    resume_in: Path | None = None,
) -> None:
    """Run the named notebooks (by default, all) and publish each in `out` as it finishes.

    Everything is checked before anything runs. A notebook that fails keeps its earlier page and
    does not stop the others; a ValueError then describes every failure. `environment` holds
    variables for the kernels, such as SIMCI_WORKERS. `student` leaves out the solutions, and
    `timeout` limits each cell to that many seconds. `force` replaces files that are not as simci
    wrote them. `resume_in` is a folder in which a stopped build leaves its work.
    """
    out, saved = Path(out), Path(save_notebooks) if save_notebooks else None
    named = [names] if isinstance(names, str | os.PathLike) else names
    chosen = sources.find(named, notebooks)
    if audits:
        chosen = sources.with_audits(chosen)
    values = resolve(chosen, parameters or {}, preset)
    for source in chosen:
        _check_chapter(source, saved if student else None)
    if student:
        chosen = [without_solutions(source) for source in chosen]
    check_writable(out / "results")
    if saved:
        check_writable(saved)
    if not force:
        book.check_folder(out, chosen)
    if saved and not force:
        for source in chosen:
            pairs.check_no_edits_lost(source, saved)

    def publish(run: Run, executed: Executed) -> None:
        html = page.render(executed, "book", preset)
        others = {}
        if saved:
            if not force:  # someone may have worked on it during the run
                pairs.check_no_edits_lost(run.source, saved)
            text = pairs.clean_ipynb(run.source, executed.cells, run.parameters)
            others[saved / f"{run.name}.ipynb"] = text
        book.publish(out, run.name, html, executed.results, others, force)
        log.info("wrote %s", out / f"{run.name}.html")

    runs = [
        Run(source.name, source, used, out / "files" / source.name, timeout)
        for source, used in zip(chosen, values, strict=True)
    ]
    run_all(runs, publish, environment or {}, resume_in)
    if student and (spoilers := book.pages_with_solutions(out)):
        log.warning("these earlier pages in %s still hold solutions: %s", out, ", ".join(spoilers))


def build_page(
    name: PathLike,
    parameters: Mapping[str, Any],
    destination: PathLike,
    *,
    hide_parameters: Collection[str] = (),
    fold_code: bool = False,
    omit_tags: Collection[str] = (),
) -> None:
    """Run one notebook, given by name or path, and write a page with no script or links to files.

    `hide_parameters` names parameters to leave off the page. `fold_code` folds every code cell
    and moves the parameters to the end. Cells tagged with one of `omit_tags` run but are not shown.
    Raises ValueError, leaving `destination` as it was, on a bad parameter or a failing cell.
    """
    path = Path(destination)
    [source] = sources.find([name])
    [values] = resolve([source], parameters)
    check_writable(path.parent)
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the page a file name")

    def publish(run: Run, executed: Executed) -> None:
        cells = [cell for cell in executed.cells if set(sources.tags(cell)).isdisjoint(omit_tags)]
        shown = replace(executed, cells=cells)
        html = page.render(shown, "alone", hide_parameters=hide_parameters, fold_code=fold_code)
        write_together({path: html})

    run_all([Run(source.name, source, values, path.with_name(f"{path.stem}_files"))], publish, {})


def _check_chapter(source: sources.Source, saved_for_students: Path | None) -> None:
    if f"{source.name.lower()}.html" == book.INDEX:
        raise ValueError(f"rename {source.path}: its page would replace the book's index")
    if saved_for_students and saved_for_students.resolve() == source.path.resolve().parent:
        raise ValueError(f"the student edition would replace {source.path}; save it elsewhere")
    entries.terms(source)  # a badly written one should not wait until after the run
    if pairs.has_unsynced_edits(source):
        log.warning("%s is used, but its .ipynb has newer edits: see jupytext --sync", source.path)
