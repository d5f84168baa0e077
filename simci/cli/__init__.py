"""The `simci` command. Each subcommand's module adds its own flags and a `run` function."""

import argparse
import atexit
import gc
from collections.abc import Sequence

from simci.cli import analyze, output, report
from simci.version import __version__

BAD_CALL = 2
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="simci", description="Honest error bars for simulation output."
    )
    parser.add_argument("--version", action="version", version=f"simci {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    analyze.add_commands(commands)
    report.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # collecting pandas' and SciPy's objects at exit takes 0.1 s
    args = build_parser().parse_args(argv)
    try:
        return int(args.run(args))
    except (ValueError, OSError) as error:
        output.tell(*f"simci: {error}".split("\n"))
        return BAD_CALL
    except KeyboardInterrupt:
        output.tell("simci: interrupted")
        return INTERRUPTED
