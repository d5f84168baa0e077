"""`simci report` and `simci notebooks`."""

import argparse
import os
import shutil
import signal
import sys
import time
from pathlib import Path

SECONDS_BETWEEN_LOG_LINES = 30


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
    add("--preset", choices=["quick", "paper"], help="a small trial, or the papers' full size")
    add("--out", type=Path, default="reports", metavar="DIR", help="default: %(default)s")
    add("--notebooks", type=Path, metavar="DIR", help="take notebooks from this folder")
    add("--save-notebooks", type=Path, metavar="DIR", help="also write each executed .ipynb here")
    add("--student", action="store_true", help="leave out the solutions")
    add("--no-audit", action="store_true", help="build a paper's lesson without its audit")
    add("--timeout", type=int, metavar="SECONDS", help="stop a cell that runs longer than this")
    add("--workers", type=int, metavar="N", help="processes for studies (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run studies on this Dask cluster")
    cache = report.add_mutually_exclusive_group().add_argument
    cache("--cache", metavar="DIR", help="keep finished work here (default: .simci-cache)")
    cache("--no-cache", action="store_true", help="compute everything afresh and keep nothing")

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


def run_report(args: argparse.Namespace) -> int:
    environment = study_environment(args)

    from simci.report import build_book

    # A polite kill should stop the kernels too, as Ctrl-C does.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = StatusLine()
    try:
        build_book(
            args.names,
            dict(args.parameter),
            args.out,
            preset=args.preset,
            notebooks=args.notebooks,
            save_notebooks=args.save_notebooks,
            environment=environment,
            on_progress=status.show,
            on_page=status.wrote,
            student=args.student,
            timeout=args.timeout,
            audits=not args.no_audit,
        )
    finally:
        status.clear()
        signal.signal(signal.SIGTERM, previous_handler)
    print(args.out / "index.html")
    return 0


def study_environment(args: argparse.Namespace) -> dict[str, str]:
    """The variables through which the flags reach the study engine in each kernel."""
    cache = args.cache or os.environ.get("SIMCI_CACHE", ".simci-cache")
    environment = {"SIMCI_CACHE": os.path.abspath(cache) if cache and not args.no_cache else ""}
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
    for name, outcome in copy_notebooks(args.folder, for_students=args.student).items():
        reason = " (your copy differs; move it away to get a fresh one)" * (outcome == "kept")
        print(f"{args.folder / name}: {outcome}{reason}")
    return 0


class StatusLine:
    """Progress on standard error: one line redrawn in a terminal, a line now and then in a log."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._logged = -float("inf")

    def show(self, status: str) -> None:
        if status and sys.stderr.isatty():
            line = self._stamped(status)[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif status and time.monotonic() - self._logged > SECONDS_BETWEEN_LOG_LINES:
            self._logged = time.monotonic()
            print(self._stamped(f"running {status}"), file=sys.stderr)

    def wrote(self, page: Path) -> None:
        self.clear()
        print(self._stamped(f"wrote {page}"), file=sys.stderr)

    def clear(self) -> None:
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _stamped(self, text: str) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        return f"[{minutes}:{seconds:02}] {text}"
