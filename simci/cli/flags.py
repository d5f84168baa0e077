"""The flags of `simci analyze`, `simci compare` and `simci best`."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from simci import methods

OUTPUTS = ("json", "export", "report", "title", "force")


class Once(argparse.Action):
    """A flag that takes one value. A second would replace it in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{flag} takes one value")
        setattr(namespace, self.dest, value)


def add_flags(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a table, or - for standard input")

    def group(title: str) -> Any:
        """Its ways to add a flag: with one value, with one for each use, and with none."""
        add = parser.add_argument_group(title).add_argument
        return (partial(add, action=action) for action in (Once, "append", "store_true"))

    one, many, switch = group("which values (* may be repeated)")
    many("--column", metavar="C", help="* a measure (default: every one)")
    many("--by", metavar="C", help="* the column that tells groups or designs apart")
    one("--replication", metavar="C", help="the column that tells independent runs apart")
    one("--time", metavar="C", help="weight each row by the time until the next, in an event log")
    one("--until", metavar="T", help="when each run of an event log ends")
    one("--timeline", metavar="shared|separate", help="groups take turns, or run side by side")
    many("--where", metavar="EXPR", help="* keep only these rows, such as \"kind == 'served'\"")
    many("--derive", metavar="NAME=EXPR", help='* add a column, such as "stay=end - start"')
    many("--missing", metavar="VALUE", help="* a number or word that stands for no value")
    one("--distinct", metavar="C", help="keep only a run's first row for each value of C")
    one("--order", metavar="C", help="sort each run by this column first")
    one("--restarts", metavar="last|runs|keep", help="what to do where a counter repeats")
    switch("--as-is", help="take the rows as the other flags say, whatever they look like")

    one, many, switch = group("the question")
    switch("--terminating", help="each run starts afresh and ends, and has no warm-up")
    one("--level", type=share, metavar="L", help="the confidence level (default: 0.95)")
    one("--warmup", type=str.lower, metavar="auto|mser5|none|N", help="rows to drop from each run")
    one("--warmup-time", metavar="T", help="time to drop: in the clock's unit, or such as 168h")
    one("--period", metavar="P", help="a cycle's length: on the clock, or else in rows")
    many("--quantile", type=share, metavar="P", help="* a quantile, such as 0.95")
    many("--above", type=float, metavar="T", help="* the share of values above T")
    one("--per", metavar="C", help="the ratio of each measure to C, such as cost per customer")
    one("--precision", metavar="H", help="plan for a half-width such as 5%% or 0.1")
    one("--method", metavar="M", help=f"{', '.join(methods.names())} or t (default: auto)")
    if command == "analyze":
        one("--phases", type=int, metavar="N", help="a result for each of N parts of the period")
        switch("--joint", help="intervals that hold all at once")
        switch("--overall", help="with --by, also a result for all groups together")
    else:
        switch("--paired", help="the designs shared random numbers, row by row or run by run")
    if command == "best":
        switch("--largest", help="higher is better, as with profit")
        switch("--smallest", help="less is better, as of cost")
    else:
        switch("--mean", help="the mean too, beside --quantile or --above")

    one, many, switch = group("output")
    switch("--json", help="print JSON instead of words")
    one("--export", type=Path, metavar="OUT", help="also write the table, as .csv or .xlsx")
    one("--report", type=Path, metavar="OUT.html", help="also write a page for whoever decides")
    one("--title", metavar="TEXT", help="the page's title")
    many("--unit", metavar="[C=]U", help="* the unit to name: minutes, or wait=minutes")
    switch("--force", help="replace a file that simci did not write")

    one, _, _ = group("if the file is ambiguous")
    one("--separator", metavar="S", help="a character, tab, space, or none for a single column")
    one("--decimal", metavar=".|,", help="the decimal mark")
    one("--header", metavar="N|none", help="the line that holds the column names")
    one("--encoding", metavar="E", help="such as cp1251 or shift_jis")
    one("--sheet", metavar="S", help="a sheet, an xvg data set, or a kind of XML record")
    one("--dates", metavar="day-first|month-first", help="how to read 01/02/2024")
    one("--durations", metavar="h:mm|m:ss", help="how to read 7:45")


def share(text: str) -> float:
    """0.95 or 95%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)
