"""The flags that `simci analyze`, `simci compare` and `simci best` share."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from simci import methods

_FIRST_FLAGS = (
    "--column --time --by --replication --order --restarts --level --warmup --quantile --above "
    "--json --export --separator --decimal --header --encoding --sheet --dates --help "
)
# An abbreviation that means one of these keeps its meaning, whatever other flags there are.
ABBREVIATED = {
    "analyze": (_FIRST_FLAGS + "--precision --joint --method --report").split(),
    "compare": (_FIRST_FLAGS + "--paired").split(),
}


class Once(argparse.Action):
    """A flag that takes one value. As usual the last one counts, but not in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if (earlier := getattr(namespace, self.dest)) not in (None, value):
            warning = f"{flag} takes one value; used {str(value)!r}, and not {str(earlier)!r}."
            print(f"warning: {warning}", file=sys.stderr)
        setattr(namespace, self.dest, value)


def add_data_flags(parser: argparse.ArgumentParser) -> Any:
    """Add the shared flags. Returns the groups for the question and the output, to add to."""
    values = parser.add_argument_group("which values (* may be repeated)")
    one, many = (partial(values.add_argument, action=action) for action in (Once, "append"))
    many("--column", metavar="C", help="* a measure (default: every one)")
    many("--by", metavar="C", help="* the column that tells groups or designs apart")
    one("--replication", metavar="C", help="the column that tells independent runs apart")
    one("--time", metavar="C", help="weight each row by the time until the next, in an event log")
    many("--where", metavar="EXPR", help="* keep only these rows, such as \"kind == 'served'\"")
    many("--derive", metavar="NAME=EXPR", help="* add a column, such as 'stay=end - start'")
    many("--missing", metavar="VALUE", help="* a number or word that stands for no value")
    one("--distinct", metavar="C", help="keep only a run's first row for each value of C")
    one("--order", metavar="C", help="sort each run by this column first")
    one(
        "--restarts",
        metavar="last|runs|keep",
        help="where a counter repeats: keep the rows written last, start a new run, or keep all",
    )

    question = parser.add_argument_group("the question")
    one, many = (partial(question.add_argument, action=action) for action in (Once, "append"))
    question.add_argument(
        "--terminating",
        action="store_true",
        help="the model ends, as a shop's day does: drop no warm-up, and expect no steady state",
    )
    one("--level", type=share, metavar="L", help="the confidence level (default: 0.95)")
    one("--warmup", type=str.lower, metavar="auto|mser5|none|N", help="rows to drop from each run")
    one("--warmup-time", metavar="T", help="time to drop: in the clock's unit, or such as 168h")
    many("--quantile", type=share, metavar="P", help="* a quantile, such as 0.95, not the mean")
    many("--above", type=float, metavar="T", help="* the share of values above T, not the mean")
    one("--per", metavar="C", help="the ratio of each measure to C, such as cost per customer")
    named = ", ".join(methods.names())
    one("--method", metavar="M", help=f"{named}, or t for replications (default: auto)")

    output = parser.add_argument_group("output")
    one = partial(output.add_argument, action=Once)
    output.add_argument("--json", action="store_true", help="print JSON instead of words")
    one("--export", type=Path, metavar="OUT", help="also write the table, as .csv or .xlsx")
    one("--report", type=Path, metavar="OUT.html", help="also write a page for whoever decides")
    one("--title", metavar="TEXT", help="the page's title")
    output.add_argument(
        "--unit",
        "--units",
        action="append",
        metavar="[C=]U",
        help="* the unit to name, such as minutes, or wait=minutes for one column",
    )

    one = partial(parser.add_argument_group("if the file is ambiguous").add_argument, action=Once)
    one("--separator", metavar="S", help="a character, tab, space, or none for a single column")
    one("--decimal", metavar=".|,", help="the decimal mark")
    one("--header", metavar="N|none", help="the line that holds the column names")
    one("--encoding", metavar="E", help="such as cp1251 or shift_jis")
    one("--sheet", metavar="S", help="a workbook's sheet, or an XML file's kind of record")
    one("--dates", metavar="day-first|month-first", help="how to read 01/02/2024")
    return question, output


def add_precision(question: Any) -> None:
    one = partial(question.add_argument, action=Once)
    one("--precision", metavar="H", help="the rows or runs for a half-width such as 5%% or 0.1")


def add_paired(question: Any) -> None:
    question.add_argument(
        "--paired",
        action="store_true",
        help="the designs shared random numbers, row by row or run by run",
    )


def spelt_out(argv: Sequence[str]) -> list[str]:
    """The arguments, with each abbreviation of a flag in `ABBREVIATED` written in full."""
    known, words = ABBREVIATED.get(argv[0], []) if argv else [], list(argv)
    for position, word in enumerate(words[: words.index("--") if "--" in words else None]):
        start, equals, value = word.partition("=")
        if len(meant := [flag for flag in known if start and flag.startswith(start)]) == 1:
            words[position] = meant[0] + equals + value
    return words


def share(text: str) -> float:
    """0.95 or 95%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def given(args: argparse.Namespace, settings: Any) -> dict[str, Any]:
    """The flags that were given, among the fields of the dataclass `settings`."""
    values = {field.name: getattr(args, field.name, None) for field in fields(settings)}
    return {name: value for name, value in values.items() if value is not None}


def as_words(values: Mapping[str, Any]) -> list[str]:
    """The flags that would give these values."""
    words = []
    for name, value in values.items():
        several = [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else value
        for one in several if isinstance(several, list | tuple) else [several]:
            flag = f"--{name.replace('_', '-')}"
            if one is True:
                words.append(flag)
            elif one is not False and one not in (None, ""):
                words += [f"{flag}={one}"] if str(one).startswith("-") else [flag, str(one)]
    return words


def asked(args: argparse.Namespace) -> Any:
    """The `Question` and the `ReadOptions`. They load pandas, which `--help` has no need of."""
    from simci.data.answering.question import Question
    from simci.data.reading import ReadOptions

    return Question(**given(args, Question)), ReadOptions(**given(args, ReadOptions))
