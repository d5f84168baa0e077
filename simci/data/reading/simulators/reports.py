"""Summary reports, in which each row is another quantity. An interval over them means nothing."""

import re
from typing import NoReturn

from simci.data.reading.names import fold, quoted
from simci.data.reading.source import Source
from simci.data.reading.table import Table

GENERAL_ADVICE = "export the single observations, or one row for each replication"
REPORTS = {
    r"^[ \t]*+(?:(?:ARENA|SIMAN)\b.*Results|TALLY VARIABLES|Summary for Replication +\d+ of)": (
        "Arena",
        "write each observation with a ReadWrite module, or export one row for each replication",
    ),
    r"^[ \t]*+GPSS World Simulation Report": ("GPSS World", GENERAL_ADVICE),
    r"^Simulation\tSoftwareName\tJaamSim(?:.*\n)+?\*\*\* ": (
        "JaamSim",
        "give the dat file of its RunOutputList, or a logger's file",
    ),
    r"^Inference for Stan model": ("Stan", "give the chains' own CSV files"),
}
# Other files that simulators leave beside their results.
NO_SERIES = {
    r"\AITEM: (?:TIME|UNITS)": "a LAMMPS dump of atoms; give the log, or a file of fix ave/time",
    r'\A"?export-world data': "a snapshot of NetLogo's world; export a plot, or use BehaviorSpace",
    r"\Afile \d+ \d+\s*\nversion ": "the index of an OMNeT++ vec file; give that file",
    r"\Arun,.*,rowtype,data\.": "an OMNeT++ export with its data along the rows; export as CSV-R",
}
REPORT_SIGN = f"(?m)^(?:{'|'.join(REPORTS | NO_SERIES)})"
CENTRE = re.compile(r"(mean|average|avg)( of .*)?")
SPREAD = re.compile(
    r"half.?width|sd|se|std?\.?( ?(dev|err)\w*\.?)?|standard (deviation|error)|mcse|variance"
    r"|min(imum)?|max(imum)?|.*\bci\b.*"
)
QUANTITY = re.compile(
    r"column 1|identifier|(stat\w* ?)?name|statistic|metric|measure|quantity|variable|parameter"
    r"|output|response|kpi|data ?item"
)
DETAIL = re.compile(r"type|object|source|category|scenario")  # further tell quantities apart


def summary(of: str, advice: str = GENERAL_ADVICE) -> str:
    why = "each row is another quantity, so no interval can be made from it"
    return f"this is a summary of {of}: {why}; {advice}"


def refuse_report(source: Source) -> NoReturn:
    opening = source.sign.string
    for sign, what in NO_SERIES.items():
        if re.search(sign, opening):
            raise ValueError(f"this is {what}")
    program, advice = next(v for sign, v in REPORTS.items() if re.search(f"(?m){sign}", opening))
    raise ValueError(summary(f"a simulation, as {program} reports it", advice))


def refuse_summary(table: Table, alone: bool) -> None:
    """Refuse what holds no run. One run's final figures are refused only if they come `alone`."""
    if table.known.refusal and (alone or not (table.known.groups or table.known.series)):
        raise ValueError(table.known.refusal)
    # A table of means and spreads, whose rows are named after different quantities.
    names = [fold(name) for name in table.frame.columns]
    if not (any(map(CENTRE.fullmatch, names)) and any(map(SPREAD.fullmatch, names))):
        return
    # Labels such as "run 1" and "run 2" name replications, and are all of one kind.
    head = table.frame.iloc[:1000]
    texts = [n for n in head if head[n].dtype.kind == "O" and n not in table.bad_numbers]
    kinds = [n for n in texts if len({re.sub(r"\d+", "", str(label)) for label in head[n]}) > 1]
    named = [n for n in kinds if QUANTITY.fullmatch(fold(n)) and n not in table.bad_dates]
    if named and not head.duplicated(named + [n for n in kinds if DETAIL.search(fold(n))]).any():
        first, second = map(quoted, head[named[0]].unique()[:2])
        advice = f"{GENERAL_ADVICE}. If the rows are alike, give --header with the line of names"
        raise ValueError(summary(f"results, such as {first} and {second}", advice))
