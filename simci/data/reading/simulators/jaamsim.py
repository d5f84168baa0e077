"""JaamSim's run outputs: a row for each replication, and below each scenario a row of means."""

import re
from itertools import pairwise

from simci.data.reading.names import distinct_names, name_places
from simci.data.reading.source import Source
from simci.data.reading.table import Known, Table

SIGN = r"\AScenario\t(?:.*\[.+\]\.\w|Replication\t(?:.*\n)+?\d+\t\t|.*\S\t\t\S.*\t\n)"


def read_runs(source: Source) -> Table:
    header, *lines = source.lines()
    names = [name.strip() for name in header[1].split("\t")]
    if names[1] != "Replication":
        raise ValueError(
            "this JaamSim output has a row of means for each scenario, and none for its "
            "replications; set PrintReplications to TRUE, and run it again"
        )
    means = {number for number, line in lines if re.match(r"[^\t]+\t\t", line)}
    table = source.table(names, ((n, line) for n, line in lines if n not in means), "\t")
    if means:
        places = name_places("line", sorted(means))
        table.notes.append(f"Left out {places}: JaamSim's own means and half-widths.")
    # Each output has an unnamed column for its half-width. The parameters before them have none.
    # One unnamed last column could be a mere trailing tab, which says nothing of the others.
    outputs = next((j for j, pair in enumerate(pairwise(names)) if not pair[1]), 0)
    settings = tuple(distinct_names(names)[2:outputs]) if names.count("") > 1 else ()
    table.known = Known("JaamSim's output", None, "Replication", ("Scenario",), settings)
    return table
