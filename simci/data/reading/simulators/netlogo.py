"""NetLogo: BehaviorSpace's table, its spreadsheet of runs side by side, and an exported plot."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from simci.data.reading.columns import trimmed
from simci.data.reading.delimited import Lines, read_delimited
from simci.data.reading.grid import Grid, typed_table
from simci.data.reading.rows import cleaned_table
from simci.data.reading.separator import names_in, split
from simci.data.reading.source import Source
from simci.data.reading.spelling import to_mask
from simci.data.reading.table import Known, Table
from simci.data.reading.unpack import check_ahead, check_shape

RUN, STEP = "[run number]", "[step]"
SIGN = r'(?m)^[ "]*\[run number\][ "]*([,;\t])([ "]*\d+[ "]*(?:\1|$))?'
PLOT_SIGN = r'(?m)^(.*)\n"?x"?([,;\t])"?y"?\2"?color"?\2"?pen down\?'
STYLE = ("color", "pen down?")
DATA = ("[all run data]", "[initial & final values]", "[final value]")


def read_experiment(source: Source) -> Table:
    text, options, start = source.text, source.options, source.sign_line
    separator, is_spreadsheet = source.sign.groups()
    if is_spreadsheet:
        check_ahead(text, 1, separator.encode())
        rows = split((line for _, line in source.lines(start)), separator, start)
        grid = _stacked((line, row) for line, row in rows if any(row))
        table = typed_table(replace(grid, separator=separator), options)
        # A line holds many rows, so it cannot name one.
        table.frame.index = pd.RangeIndex(1, len(table.frame) + 1, name="value")
    else:
        grid = read_delimited(text, replace(options, separator=separator, header=start))
        table = cleaned_table(grid, options)
    describe(table)
    return table


def describe(table: Table) -> None:
    """The settings stand between the run and the step. A table of means over runs has no run."""
    names = list(table.frame.columns)
    run, step = (name if name in names else None for name in (RUN, STEP))
    if not (run or step):
        return
    settings = tuple(names[names.index(run) + 1 if run else 0 : names.index(step) if step else 0])
    # With one row to a run, the step says how long the run lasted, which may be the result.
    clock = None if run and table.frame[run].is_unique else step
    groups = ("[reporter]",) if "[reporter]" in names else ()
    table.known = Known("NetLogo's BehaviorSpace output", clock, run, groups, settings)


def read_plot(source: Source) -> Table:
    """Each pen has four columns: x, y, its colour and whether it was down."""
    titles, separator = source.sign.groups()
    pens = [pen.strip('"') for pen in names_in(titles + separator)[0][::4] if pen]
    if not pens:
        raise ValueError("this NetLogo plot does not name its pens; export it again")

    def points() -> Lines:
        for number, line in source.lines(source.sign_line + 2):
            if re.match('"?x min', line):
                raise ValueError(f"line {number - 1} starts a second plot; export one plot only")
            if not line.startswith('"""'):
                yield number, line

    names = [name for pen in pens for name in (f"{pen} x", pen, *STYLE)]
    table = source.table(names, points(), separator, resaved=True)
    table.frame = table.frame.loc[:, [name not in STYLE for name in names]]
    clock, *rest = table.frame.columns
    table.known = Known("a NetLogo plot", clock, bookkeeping=tuple(rest[1::2]))
    return table


def _stacked(rows: Iterator[tuple[int, list[str]]]) -> Grid:
    """The spreadsheet's runs below each other, as the table layout has them."""
    above: dict[str, list[str]] = {}
    for _, (label, *cells) in rows:
        above[label] = cells
        if label in DATA:
            break
    else:
        raise ValueError(
            "this BehaviorSpace spreadsheet holds no measurements; give the experiment a reporter"
        )
    numbers = [number for number in above.get(RUN, []) if number] or [""]
    runs = len(set(numbers))
    each, width = len(numbers) // runs, len(numbers)
    names = cells[:each]
    if cells[:width] != names * runs or numbers != np.repeat(numbers[::each], each).tolist():
        raise ValueError("the runs of this BehaviorSpace spreadsheet differ in their reporters")

    lines, data = [], []
    for line, row in rows:
        if row[0] or any(row[width + 1 :]):
            raise ValueError(f"line {line} does not fit the runs of this BehaviorSpace spreadsheet")
        lines.append(line)
        data.append(pa.array((row[1:] + [""] * width)[:width], pa.string()))
        check_shape(len(data) * runs, each + len(above))
    if label != DATA[0]:
        lines, data = lines[-1:], data[-1:]
    flat = trimmed(pa.concat_arrays([pa.array([], pa.string()), *data]))
    # A run that ended early leaves its cells empty.
    run, step = np.nonzero(to_mask(flat.is_valid()).reshape(len(data), runs, each).any(axis=2).T)

    def per_run(cells: list[str]) -> pa.Array:
        return pa.array((cells + [""] * width)[:width:each], pa.string()).take(run)

    columns = [(n, per_run(c)) for n, c in above.items() if n == RUN or not n.startswith("[")]
    if names[:1] == ["step"] and "[total steps]" in above:  # as some versions spell it
        names[0] = STEP
    if STEP not in names:
        last = above.get("[steps]") or above.get("[total steps]", [])
        counted = pa.array(step).cast(pa.string())
        columns.append((STEP, counted if label == DATA[0] else per_run(last)))
    columns += [(name, flat.take(step * width + run * each + j)) for j, name in enumerate(names)]
    places = pd.Index(np.array(lines, int)[step], name="line")
    found = [[trimmed(cells)] for _, cells in columns]
    return Grid([name for name, _ in columns], found, places)
