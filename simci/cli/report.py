"""`simci report` and `simci notebooks`."""

import argparse
import logging
import os
import signal
from pathlib import Path
from typing import Any

from simci.cli import output
from simci.cli.status import status_line
from simci.writing import check_writable

PASSED_ON = ("out", "preset", "notebooks", "student", "timeout", "force")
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
    if args.sweep and len(args.names) != 1:
        raise ValueError("--sweep needs one notebook: simci report ar_pls --sweep load 0.5,0.8")
    if args.sweep and args.save_notebooks:
        raise ValueError("--sweep takes no --save-notebooks: each of its pages holds its notebook")
    environment = _study_environment(args)
    may_resume = "SIMCI_CACHE" not in environment and os.access(os.curdir, os.W_OK)
    options = {name: getattr(args, name) for name in PASSED_ON}
    options["environment"] = environment
    options["resume_in"] = DEFAULT_CACHE if may_resume else None
    # A polite kill should stop the kernels too, as Ctrl-C does.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with status_line(logging.getLogger("simci.report")):
            front_page = _build(args, options)
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    output.say(str(args.out / front_page))
    return 0


def _build(args: argparse.Namespace, options: dict[str, Any]) -> str:
    given = dict(args.parameter)
    if args.sweep:
        from simci.report import sweep

        grid: dict[str, list[str]] = {}
        for name, values in args.sweep:
            grid.setdefault(name, []).extend(_split_values(values))
        sweep.build_sweep(args.names[0], grid, given, **options)
        return sweep.PAGE
    from simci.report import book, build_book

    options |= {"save_notebooks": args.save_notebooks, "audits": not args.no_audit}
    build_book(args.names, given, **options)
    return book.INDEX


def _split_values(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    values, depth = [""], 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if character == "," and not depth:
            values.append("")
        else:
            values[-1] += character
    return [value.strip() for value in values if value.strip()]


def _study_environment(args: argparse.Namespace) -> dict[str, str]:
    """The variables through which the flags reach the study engine in each kernel."""
    environment = {}
    cache = args.cache or os.environ.get("SIMCI_CACHE")
    if args.no_cache or cache == "":
        environment["SIMCI_CACHE"] = ""
    elif cache:
        environment["SIMCI_CACHE"] = os.path.abspath(os.path.expanduser(cache))
        if os.path.isfile(environment["SIMCI_CACHE"]):
            raise ValueError(f"the cache must be a folder, but {cache} is a file")
    if args.workers is not None:
        if args.workers < 1:
            raise ValueError(f"--workers must be at least 1; got {args.workers}")
        environment["SIMCI_WORKERS"] = str(args.workers)
    if args.scheduler:
        from simci.study.workers import cluster

        with cluster(args.scheduler):  # so that a wrong address fails once, and at once
            environment["SIMCI_SCHEDULER"] = args.scheduler
    return environment


def run_notebooks(args: argparse.Namespace) -> int:
    from simci.report.pairs import copy_notebooks

    check_writable(args.folder)
    outcomes = copy_notebooks(args.folder, for_students=args.student, force=args.force)
    for name, outcome in outcomes.items():
        output.say(f"{args.folder / name}: {KEPT if outcome == 'kept' else outcome}")
    return 0
