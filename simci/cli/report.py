"""`simci report` and `simci notebooks`."""

import argparse
import logging
import os
import shutil
import signal
import sys
import time
from pathlib import Path
from typing import Any

SECONDS_BETWEEN_LOG_LINES = 30
DEFAULT_CACHE = Path(".simci-cache")
KEPT = "kept (your copy differs; move it away to get a fresh one)"


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    report = commands.add_parser(
        "report",
        help="run notebooks and write them as HTML pages",
        description="Run notebooks and write them as self-contained HTML pages, with an index.",
        epilog="example: simci report ar_pls -p replications 50 -p seed 7 --out my-reports",
    )
    report.set_defaults(run=run_report)
    add = report.add_argument
    add("names", nargs="*", metavar="NAME", help="a name such as ar_pls, or a path (default: all)")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it; may be repeated",
    )
    add(
        "--sweep",
        nargs=2,
        action="append",
        metavar=("NAME", "V1,V2"),
        help="run one lesson for each value, and plot its study; repeat it for a grid",
    )
    add("--preset", choices=["quick", "paper"], help="a small trial, or the papers' full size")
    add("--out", type=Path, default="reports", metavar="DIR", help="default: %(default)s")
    add("--notebooks", type=Path, metavar="DIR", help="take notebooks from this folder")
    add("--save-notebooks", type=Path, metavar="DIR", help="also write each executed .ipynb here")
    add("--student", action="store_true", help="leave out the solutions")
    add("--no-audit", action="store_true", help="build a paper's lesson without its audit")
    add("--force", action="store_true", help="replace files that are not as simci wrote them")
    add("--timeout", type=int, metavar="SECONDS", help="stop a cell that runs longer than this")
    add("--workers", type=int, metavar="N", help="processes for studies (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run studies on this Dask cluster")
    cache = report.add_mutually_exclusive_group().add_argument
    cache("--cache", metavar="DIR", help="keep and reuse finished work, even if data files change")
    cache("--no-cache", action="store_true", help="do not even resume a stopped build")

    notebooks = commands.add_parser(
        "notebooks",
        help="copy the notebooks to a folder of your own",
        description="Copy the notebooks to a folder of your own. Edited ones are left alone.",
    )
    notebooks.set_defaults(run=run_notebooks)
    notebooks.add_argument("folder", type=Path, metavar="DIR")
    notebooks.add_argument(
        "--student", action="store_true", help="with cells for answers in place of the solutions"
    )
    notebooks.add_argument("--force", action="store_true", help="replace edited ones too")


def run_report(args: argparse.Namespace) -> int:
    if args.timeout is not None and args.timeout < 1:
        raise ValueError(f"--timeout must be at least 1 second; got {args.timeout}")
    environment = study_environment(args)
    may_resume = "SIMCI_CACHE" not in environment and os.access(os.curdir, os.W_OK)
    status = StatusLine()
    options = {
        "parameters": dict(args.parameter),
        "out": args.out,
        "preset": args.preset,
        "notebooks": args.notebooks,
        "environment": environment,
        "on_progress": status.show,
        "on_page": status.wrote,
        "student": args.student,
        "timeout": args.timeout,
        "force": args.force,
        "resume_in": DEFAULT_CACHE if may_resume else None,
    }
    # A polite kill should stop the kernels too, as Ctrl-C does.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("simci.report").addHandler(status)
    try:
        front_page = _sweep(args, options) if args.sweep else _book(args, options)
    finally:
        status.clear()
        logging.getLogger("simci.report").removeHandler(status)
        signal.signal(signal.SIGTERM, previous_handler)
    print(args.out / front_page)
    return 0


def _book(args: argparse.Namespace, options: dict[str, Any]) -> str:
    from simci.report import book, build_book

    build_book(args.names, save_notebooks=args.save_notebooks, audits=not args.no_audit, **options)
    return book.INDEX


def _sweep(args: argparse.Namespace, options: dict[str, Any]) -> str:
    if len(args.names) != 1:
        raise ValueError("--sweep needs one notebook: simci report ar_pls --sweep load 0.5,0.8")
    if args.save_notebooks:
        raise ValueError("--sweep takes no --save-notebooks: each of its pages holds its notebook")
    from simci.report import parameters, sweep

    grid: dict[str, list[str]] = {}
    for name, values in args.sweep:
        grid.setdefault(name, []).extend(parameters.split_values(values))
    sweep.build_sweep(args.names[0], grid, **options)
    return sweep.PAGE


def study_environment(args: argparse.Namespace) -> dict[str, str]:
    """The variables through which the flags reach the study engine in each kernel."""
    environment = {}
    cache = "" if args.no_cache else args.cache or os.environ.get("SIMCI_CACHE")
    if cache is not None:
        environment["SIMCI_CACHE"] = cache and os.path.abspath(os.path.expanduser(cache))
        if os.path.isfile(environment["SIMCI_CACHE"]):
            raise ValueError(f"the cache must be a folder, but {cache} is a file")
    if args.workers is not None:
        if args.workers < 1:
            raise ValueError(f"--workers must be at least 1; got {args.workers}")
        environment["SIMCI_WORKERS"] = str(args.workers)
    if args.scheduler:
        _check_scheduler(args.scheduler)
        environment["SIMCI_SCHEDULER"] = args.scheduler
    return environment


def _check_scheduler(address: str) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed") from None
    try:
        Client(address, timeout=10, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None


def run_notebooks(args: argparse.Namespace) -> int:
    from simci.report.pairs import copy_notebooks
    from simci.writing import check_writable

    check_writable(args.folder)
    outcomes = copy_notebooks(args.folder, for_students=args.student, force=args.force)
    for name, outcome in outcomes.items():
        print(f"{args.folder / name}: {KEPT if outcome == 'kept' else outcome}")
    return 0


class StatusLine(logging.Handler):
    """Progress on standard error: one line redrawn in a terminal, a line now and then in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._started = time.monotonic()
        self._logged = -float("inf")

    def show(self, status: str) -> None:
        if sys.stderr.isatty():
            self._redraw(self._stamped(status))
        elif time.monotonic() - self._logged > SECONDS_BETWEEN_LOG_LINES:
            self._logged = time.monotonic()
            print(self._stamped(status), file=sys.stderr)

    def wrote(self, page: Path) -> None:
        self.clear()
        print(self._stamped(f"wrote {page}"), file=sys.stderr)
        self._logged = -float("inf")

    def emit(self, record: logging.LogRecord) -> None:
        self.clear()
        print(record.getMessage(), file=sys.stderr)

    def clear(self) -> None:
        if sys.stderr.isatty():
            self._redraw("")

    def _redraw(self, line: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        print(line[:width].ljust(width), end="\r", file=sys.stderr, flush=True)

    def _stamped(self, text: str) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        return f"[{minutes}:{seconds:02}] {text}"
