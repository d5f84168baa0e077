"""GROMACS' xvg and PLUMED's output: columns of numbers, named in the remarks above them."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

from simci.data.reading.delimited import Lines
from simci.data.reading.names import closest, distinct_names, quoted
from simci.data.reading.source import Source
from simci.data.reading.table import Known, Table

SIGN = r"(?m)^@ *((?i:type)|xaxis) "
PLUMED_SIGN = r"\A#! FIELDS +\S"


class _Set(NamedTuple):
    start: int
    end: int | None
    width: int
    errors: list[str]  # the kinds of error bar that follow each value


def read_xvg(source: Source) -> Table:
    """Data sets stand side by side, or below each other with & between them."""
    labels, sets = _survey(source)
    if not sets:
        raise ValueError("the file has no rows of data")
    titles = distinct_names([labels.get(f"s{j}", f"set {j + 1}") for j in range(len(sets))])
    wanted = source.options.sheet
    if len(sets) > 1 and wanted is None:
        listed = ", ".join(map(quoted, titles[:10]))
        raise ValueError(f"this file has the data sets {listed}; choose one with --sheet")
    chosen = titles.index(closest(str(wanted or 1), titles, "data set", by_position=True))
    start, end, width, errors = sets[chosen]
    names = [labels.get("xaxis", "")]
    for j in range(chosen, chosen + width):
        alone = labels.get("yaxis", "") if width == 2 + len(errors) else ""
        name = labels.get(f"s{j}", alone)
        names += [name, *(f"{name} {error}".strip() for error in errors)]
    names = distinct_names(names[:width])
    table = source.table(names, _numbers(source.lines(start, end)))
    bars = tuple(name for j, name in enumerate(names[1:]) if j % (1 + len(errors)))
    clock = names[0] if names[0].lower().startswith("time") else None
    table.known = Known("an xvg file", clock, bookkeeping=bars)
    return table


def _survey(source: Source) -> tuple[dict[str, str], list[_Set]]:
    labels, errors = {}, []
    sets: list[_Set] = []
    for number, line in source.lines():
        is_open = bool(sets) and sets[-1].end is None
        if label := re.match(r'@ *(s\d+|[xy]axis) +(?:legend|label) +"(.*)"', line):
            labels[label[1]] = label[2]
        elif kind := re.match(r"(?i)@ *type +(\w+)", line):
            errors = re.findall("d[xy]", kind[1].lower())
        elif is_open and line.startswith("&"):
            sets[-1] = sets[-1]._replace(end=number - 1)
        elif not is_open and line.strip() and line[0] not in "#@&":
            sets.append(_Set(number, None, len(line.split()), errors))
    return labels, sets


def read_plumed(source: Source) -> Table:
    opening = source.sign.string
    names = distinct_names(opening.partition("\n")[0].split()[2:])
    table = source.table(names, _numbers(source.lines()))
    bounds = dict(re.findall(r"(?m)^#! SET (m(?:in|ax)_\S+) +(\S+)", opening))
    unfit = {}
    for name, column in table.frame.select_dtypes("number").items():
        with suppress(KeyError, ValueError):
            low, high = bounds[f"min_{name}"], bounds[f"max_{name}"]
            if column.diff().abs().max() > (_bound(high) - _bound(low)) / 2:
                unfit[name] = (
                    f"it wraps around from {quoted(high)} to {quoted(low)}, and lies on both sides "
                    "of that wrap; average its sine and cosine instead"
                )
    clock = "time" if "time" in names else None
    table.known = Known("PLUMED's output", clock, unfit=unfit)
    return table


def _bound(written: str) -> float:
    """Such as 3.5, -pi or 2*pi."""
    factor, pi, _ = written.lower().partition("pi")
    factor = factor.rstrip("*")
    return float(factor + "1" if factor in ("", "+", "-") else factor) * (math.pi if pi else 1)


def _numbers(lines: Lines) -> Lines:
    return ((number, line) for number, line in lines if line[0] not in "#@")
