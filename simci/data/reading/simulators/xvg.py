"""GROMACS' xvg and PLUMED's output: columns of numbers, named in the remarks above them."""

import math
import re
from contextlib import suppress
from typing import IO

from simci.data.reading.choices import WHITESPACE, ReadOptions
from simci.data.reading.delimited import read_lines
from simci.data.reading.names import closest, distinct_names, quoted
from simci.data.reading.rows import build_table
from simci.data.reading.table import Known, Table
from simci.data.reading.unpack import lines_of, peek

SIGN = r"(?m)^@ *((?i:type)|xaxis) "
PLUMED_SIGN = r"\A#! FIELDS +\S"


def read_xvg(text: IO[str], options: ReadOptions) -> Table:
    """Data sets stand side by side, or below each other with & between them."""
    labels, errors = dict[str, str](), list[str]()
    sets: list[tuple[int, int, list[str]]] = []  # each one's first line, width and kinds of error
    ends: list[float] = []
    for number, line in lines_of(text):
        if label := re.match(r'@ *(s\d+|[xy]axis) +(?:legend|label) +"(.*)"', line):
            labels[label[1]] = label[2]
        elif kind := re.match(r"(?i)@ *type +(\w+)", line):
            errors = re.findall("d[xy]", kind[1].lower())
        elif line.startswith("&") and len(ends) < len(sets):
            ends.append(number)
        elif len(ends) == len(sets) and line.strip() and line[0] not in "#@&":
            sets.append((number, len(line.split()), errors))
    titles = distinct_names([labels.get(f"s{j}", f"set {j + 1}") for j in range(len(sets))])
    if not sets:
        raise ValueError("the file has no rows of data")
    if len(sets) > 1 and options.sheet is None:
        listed = ", ".join(map(quoted, titles[:10]))
        raise ValueError(f"this file has the data sets {listed}; choose one with --sheet")
    chosen = titles.index(closest(str(options.sheet or 1), titles, "data set", by_position=True))
    (start, width, errors), end = sets[chosen], [*ends, math.inf][chosen]
    names = [labels.get("xaxis", "")]
    for j in range(chosen, chosen + width):
        alone = labels.get("yaxis", "") if width == 2 + len(errors) else ""
        name = labels.get(f"s{j}", alone)
        names += [name, *(f"{name} {error}".strip() for error in errors)]
    names = distinct_names(names[:width])
    table = _numbers(text, names, start, end, options)
    bars = tuple(name for j, name in enumerate(names[1:]) if j % (1 + len(errors)))
    clock = names[0] if names[0].lower().startswith("time") else None
    table.known = Known("an xvg file", clock, bookkeeping=bars)
    return table


def read_plumed(text: IO[str], options: ReadOptions) -> Table:
    opening = peek(text)
    names = distinct_names(opening.partition("\n")[0].split()[2:])
    table = _numbers(text, names, 1, math.inf, options)
    bounds = dict(re.findall(r"(?m)^#! SET (m(?:in|ax)_\S+) +(\S+)", opening))
    unfit = []
    for name, column in table.frame.select_dtypes("number").items():
        with suppress(KeyError, ValueError):
            low, high = bounds[f"min_{name}"], bounds[f"max_{name}"]
            if column.diff().abs().max() > (_bound(high) - _bound(low)) / 2:
                why = (
                    f"it wraps around from {quoted(high)} to {quoted(low)}, and lies on both sides "
                    "of that wrap; average its sine and cosine instead"
                )
                unfit.append((name, why))
    clock = "time" if "time" in names else None
    table.known = Known("PLUMED's output", clock, unfit=tuple(unfit))
    return table


def _bound(written: str) -> float:
    """Such as 3.5, -pi or 2*pi."""
    factor, pi, _ = written.lower().partition("pi")
    factor = factor.rstrip("*")
    return float(factor + "1" if factor in ("", "+", "-") else factor) * (math.pi if pi else 1)


def _numbers(
    text: IO[str], names: list[str], start: int, end: float, options: ReadOptions
) -> Table:
    rows = ("\n" if line[0] in "#@" else line for n, line in lines_of(text) if start <= n < end)
    grid = read_lines(names, rows, WHITESPACE, start, options)
    grid.separator = ""
    return build_table(grid, options, only_data=True)
