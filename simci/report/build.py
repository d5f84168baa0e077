"""The two jobs: a book of chapters, and one page that stands alone."""

import contextlib
import logging
import os
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import loky

from simci.report import book, entries, page, pairs, sources
from simci.report import student as editions
from simci.report.execute import Executed, Run, hide_text
from simci.report.parameters import QUICK, Parameters, resolve
from simci.writing import check_writable, write_together

SECONDS_BETWEEN_LOOKS = 0.25

PathLike = str | os.PathLike[str]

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
    on_progress: Callable[[str], None] = lambda status: None,
    on_page: Callable[[Path], None] = lambda path: None,
    student: bool = False,
    timeout: int | None = None,
    audits: bool = True,
) -> None:
    """Run the named notebooks (by default, all) and publish each in `out` as it finishes.

    Everything is checked before anything runs. A notebook that fails keeps its earlier page and
    does not stop the others; a ValueError then describes every failure. `environment` holds
    variables for the kernels, such as SIMCI_WORKERS. `student` leaves out the solutions, and
    `timeout` limits each cell to that many seconds.
    """
    environment, out = environment or {}, Path(out)
    saved = Path(save_notebooks) if save_notebooks else None
    named = [names] if isinstance(names, str | os.PathLike) else names
    chosen = sources.find([str(name) for name in named], Path(notebooks) if notebooks else None)
    if audits:
        chosen = sources.with_audits(chosen)
    values = resolve(chosen, parameters or {}, preset)
    book.check_folder(out)
    if saved:
        check_writable(saved)
    if timeout is not None and timeout < 1:
        raise ValueError(f"the timeout must be at least 1 second; got {timeout}")
    for source in chosen:
        _check_chapter(source, saved if student else None)
    at_once, environment = share_cores(values, environment, loky.cpu_count())
    runs = [
        Run(
            editions.without_solutions(source) if student else source,
            used,
            environment,
            out / "files" / source.name,
            timeout,
        )
        for source, used in zip(chosen, values, strict=True)
    ]
    # The longest start first, so that none is left to run alone at the end.
    runs.sort(key=lambda run: -_stated_seconds(run.source, run.parameters))

    failures = []
    with contextlib.closing(_finishing(runs, at_once, on_progress)) as finished:
        for future in finished:
            try:
                run = future.result()
            except ValueError as failure:
                failures.append(str(failure))
                continue
            html = page.render(run, in_book=True, preset=preset, for_students=student)
            others = {}
            if saved:
                text = pairs.clean_ipynb(run.source, run.notebook, run.parameters)
                others[saved / f"{run.source.name}.ipynb"] = text
            on_page(book.publish(out, run.source.name, html, run.results, others))
    if student and (spoilers := book.pages_with_solutions(out)):
        log.warning("these earlier pages in %s still hold solutions: %s", out, ", ".join(spoilers))
    if failures:
        raise ValueError("\n\n".join(failures))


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

    `hide_parameters` names parameters, such as paths, to leave off the page; where the notebook
    prints such a path, only the file's name shows. `fold_code` folds every code cell and moves
    the parameters to the end. Cells tagged with one of `omit_tags` run but are not shown.
    Raises ValueError, leaving `destination` as it was, on a bad parameter or a failing cell.
    """
    destination = Path(destination)
    [source] = sources.find([str(name)])
    [values] = resolve([source], parameters)
    check_writable(destination.parent)
    if destination.is_dir():
        raise ValueError(f"{destination} is a folder; give the page a file name")
    runs = [Run(source, values, {}, destination.with_name(f"{destination.stem}_files"))]
    with contextlib.closing(_finishing(runs, 1, lambda _: None)) as finished:
        run = next(finished).result()
    for key in values.keys() & set(hide_parameters):
        if os.path.isfile(path := str(values[key].value)):
            hide_text(run.notebook, {path: os.path.basename(path)})
    html = page.render(
        run,
        in_book=False,
        hide_parameters=hide_parameters,
        fold_code=fold_code,
        omit_tags=omit_tags,
    )
    write_together({destination: html})


def _check_chapter(source: sources.Source, saved_for_students: Path | None) -> None:
    if f"{source.name.lower()}.html" == book.INDEX:
        raise ValueError(f"rename {source.path}: its page would replace the book's index")
    if saved_for_students and saved_for_students.resolve() == source.path.resolve().parent:
        raise ValueError(f"the student edition would replace {source.path}; save it elsewhere")
    entries.terms(source)  # a badly written one should not wait until after the run
    if pairs.has_unsynced_edits(source):
        log.warning("%s is used, but its .ipynb has newer edits: see jupytext --sync", source.path)


def share_cores(
    values: Sequence[Parameters], environment: Mapping[str, str], cores: int
) -> tuple[int, Mapping[str, str]]:
    """How many notebooks run at once, and the variables that give each its share of the cores."""
    settings = {**os.environ, **environment}
    # A limit on workers is a limit on the whole job, so then they take turns.
    if settings.get("SIMCI_WORKERS") or cores == 1 or len(values) == 1:
        return 1, environment
    # Idle threads of linear algebra spin, on a core that another notebook needs.
    shared = {"OPENBLAS_NUM_THREADS": settings.get("OPENBLAS_NUM_THREADS", "1"), **environment}
    if not all(map(_is_quick, values)):
        return 2, shared  # the second fills the cores while the first starts or plots
    # A quick notebook's workers would spend as long importing as computing.
    if len(values) >= cores:
        return cores, shared | {"SIMCI_WORKERS": "1"}
    return len(values), shared


def _is_quick(parameters: Parameters) -> bool:
    return QUICK in parameters and parameters[QUICK].value is True


def _stated_seconds(source: sources.Source, parameters: Parameters) -> float:
    quick = _is_quick(parameters)
    return source.seconds[quick] if len(source.seconds) > quick else 0


def _finishing(
    runs: Sequence[Run], at_once: int, on_progress: Callable[[str], None]
) -> Generator[Future[Executed], None, None]:
    """Yield each run as it ends. Closing the generator, as Ctrl-C does, ends those still going."""
    with ThreadPoolExecutor(at_once) as pool:
        pending = {pool.submit(run.execute) for run in runs}
        try:
            while pending:
                done, pending = wait(pending, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
                yield from done
                on_progress(" | ".join(filter(None, (run.progress() for run in runs))))
        finally:
            pending = {future for future in pending if not future.cancel()}
            while pending:  # a kernel may only now be starting
                for run in runs:
                    run.stop()
                _, pending = wait(pending, SECONDS_BETWEEN_LOOKS)
