"""`simci analyze`, `simci compare` and `simci best`."""

import argparse
import gc
from typing import Any

from simci.cli import exporting, flags, output
from simci.writing import write_together

NO_INTERVAL = 3


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    analyze = commands.add_parser(
        "analyze",
        help="give confidence intervals for a file of simulation output",
        usage="%(prog)s FILE [FILE ...] [flags]",
        description="Estimate the mean of each measure in a file, with an interval. Several files "
        "are several runs.",
        epilog="example: simci analyze examples/bank.csv --column wait --precision 5%",
    )
    compare = commands.add_parser(
        "compare",
        help="give an interval for the difference between two designs",
        usage="%(prog)s FILE_A FILE_B [flags]\n       %(prog)s FILE [A B] [flags]",
        description="Estimate A minus B, for two files, or two columns or groups of one file.",
        epilog="example: simci compare examples/bank.csv examples/bank_faster.csv --paired",
    )
    best = commands.add_parser(
        "best",
        help="find which of several designs may be the best",
        usage="%(prog)s FILE [FILE ...] [flags]",
        description="Find the designs that may have the lowest mean of one measure. They are "
        "the groups of --by, or else the files, or else the columns named with --column.",
        epilog="example: simci best examples/shop.csv --replication day --column wait --paired",
    )
    for name, parser in {"analyze": analyze, "compare": compare, "best": best}.items():
        parser.set_defaults(run=run, command=name)
        flags.add_flags(parser, name)


def run(args: argparse.Namespace) -> int:
    gc.disable()  # importing pandas and SciPy sets off many collections, which find nothing
    try:
        return _run(args)
    finally:
        gc.enable()


def _run(args: argparse.Namespace) -> int:
    # These load pandas, which --help has no need of.
    from simci.data.commands import Command
    from simci.data.question import ASKING, READING
    from simci.data.reading import display_name, expand

    is_compare = args.command == "compare"
    count = 1 if is_compare and len(args.files) == 3 else len(args.files)
    files, chosen = expand(args.files[:count]), args.files[count:]
    if is_compare and len(files) > 2:
        raise ValueError(
            f"compare takes two files, one for each design, but got {len(files)}. Put a design's "
            "runs in one file, with a column named run. If each file is a design, use simci best"
        )
    exporting.check_destinations(files, args.export, args.report, args.force)
    given = {name: value for name, value in vars(args).items() if value is not None}
    asked = {name: given[name] for name in (*ASKING, *READING) if name in given}
    # What gets passed on has no absolute path, but a command in the terminal must work.
    names = [file if file == "-" else display_name(file) for file in files]
    passed_on = Command([args.command, *names, *chosen], asked)
    outputs = {name: given[name] for name in flags.OUTPUTS if name in given}
    typed = Command([args.command, *args.files], asked | outputs)
    summary, content = _answer(args.command, files, chosen, passed_on)
    try:  # the files first, so that neither they nor the words are lost if the other fails
        if args.export:
            exporting.export(content["results"], args.export)
        if args.report:
            import matplotlib

            matplotlib.use("agg")
            from simci.data import page

            html = page.render(summary, passed_on, list(map(display_name, files)), args.title)
            write_together({args.report: html})
    finally:
        output.show(summary, typed, content if args.json else None)
    if args.report:
        output.tell(f"wrote {args.report}")
    return NO_INTERVAL if summary.stops else 0


def _answer(name: str, files: list[str], chosen: list[str], command: Any) -> tuple[Any, Any]:
    """The words, and the JSON."""
    from simci.data import answer, designs, storing, summary
    from simci.data.question import from_flags

    data, asked = files if len(files) > 1 else files[0], from_flags(command.flags)
    if name == "analyze":
        analysis = answer.analyze(data, *asked)
        return summary.of_analysis(analysis), storing.of_analysis(analysis, command)
    if name == "best":
        choice = designs.choose(data, *asked)
        return summary.of_choice(choice), storing.of_choice(choice, command)
    if len(files) == 2:
        comparison = designs.compare_files(files, *asked)
    else:
        comparison = designs.compare_within(files[0], chosen, *asked)
    return summary.of_comparison(comparison), storing.of_comparison(comparison, command)
