"""JaamSim's run outputs: a row for each replication, and below each scenario a row of means."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

from simci.data.reading.choices import ReadOptions
from simci.data.reading.delimited import read_lines
from simci.data.reading.names import distinct_names, name_places
from simci.data.reading.rows import build_table
from simci.data.reading.table import Known, Table
from simci.data.reading.unpack import lines_of

SIGN = r"\AScenario\t(?:.*\[.+\]\.\w|Replication\t(?:.*\n)+?\d+\t\t|.*\S\t\t\S.*\t\n)"


def read_runs(text: IO[str], options: ReadOptions) -> Table:
    lines = lines_of(text)
    names = [name.strip() for name in next(lines)[1].split("\t")]
    if names[1] != "Replication":
        raise ValueError(
            "this JaamSim output has a row of means for each scenario, and none for its "
            "replications; set PrintReplications to TRUE, and run it again"
        )
    summaries = []

    def replications() -> Iterator[str]:
        for number, line in lines:
            if re.match(r"[^\t]+\t\t", line):
                summaries.append(number)
                line = "\n"
            yield line

    grid = read_lines(names, replications(), "\t", 2, options)
    grid.separator = ""  # no spreadsheet wrote these tabs
    table = build_table(grid, options, only_data=True)
    if summaries:
        places = name_places("line", summaries)
        table.notes.append(f"Left out {places}: JaamSim's own means and half-widths.")
    # Each output has an unnamed column for its half-width. The parameters before them have none.
    # One unnamed last column could be a mere trailing tab, which says nothing of the others.
    outputs = next((j for j, pair in enumerate(pairwise(names)) if not pair[1]), 0)
    settings = tuple(distinct_names(names)[2:outputs]) if names.count("") > 1 else ()
    table.known = Known("JaamSim's output", None, "Replication", ("Scenario",), settings)
    return table
