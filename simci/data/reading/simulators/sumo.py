"""What SUMO's columns mean, in its XML and in the tables that are made from it."""

import re

import pandas as pd

from simci.data.reading import xml_text
from simci.data.reading.names import quoted
from simci.data.reading.source import Source
from simci.data.reading.table import Known, Table

# In CSV and Parquet a name may start with its element's, and a plain one may occur twice.
AFFIX = re.compile(
    r"^(interval|edge|lane|tripinfo|emissions|step|timestep|vehicle|data)_| \(column \d+\)$"
)
SIGNS = [{"begin", name} for name in ("nVehContrib", "nVehSeen", "vehicleSum", "sampledSeconds")]
SIGNS += [{"depart", "departDelay"}, {"loaded", "inserted", "running"}, {"time", "pos", "slope"}]
TAGGED_SIGNS = {"tripinfo_depart", "step_loaded", "timestep_time"}
CLOCKS = ("time", "begin", "timestep", "depart")
BOOKKEEPING = ("end", "depart", "arrival")
# The summary's totals and means since the start, and how long each step took to compute.
TOTALS = ("loaded", "inserted", "ended", "arrived", "discarded", "collisions", "teleports")
RUNNING = (*TOTALS, "meanWaitingTime", "meanTravelTime", "duration")
MAY_BE_UNSET = re.compile(r"speed|length|duration|traveltime|(harmonicM|m)ean[A-Z]\w+")
# SUMO leaves these out while a street is empty.
ZERO_IF_EMPTY = {"density", "laneDensity", "overlapDensity", "occupancy", "flow"}
ZERO_IF_EMPTY |= {"waitingTime", "timeLoss"}


def read_xml(source: Source) -> Table:
    """Other XML is likely to mean the same as SUMO by the same names."""
    is_sumo = bool(re.search(r"SUMO|sumo\.dlr", source.sign.string))
    table = xml_text.read_xml(source)
    _apply_terms(table, {name: name for name in table.frame}, is_sumo)
    return table


def describe(table: Table) -> None:
    # A column of an inner element wins a name, as it does in XML.
    inner_last = sorted(table.frame, key=lambda n: not n.startswith(("interval_", "timestep_")))
    names = {AFFIX.sub("", name): name for name in inner_last}
    if TAGGED_SIGNS & set(inner_last) or any(sign <= names.keys() for sign in SIGNS):
        _apply_terms(table, names, is_sumo=True)


def _fill_empty_streets(table: Table, names: list[str], is_empty: pd.Series) -> None:
    for name in names:
        column = table.frame[name]
        if column.dtype.kind == "f" and (unset := is_empty & column.isna()).any():
            table.frame[name] = column.mask(unset, 0)
            table.notes.append(f"Column {quoted(name)} is 0 while a street is empty.")


def _apply_terms(table: Table, names: dict[str, str], is_sumo: bool) -> None:
    """`names` gives the column for each attribute."""
    clock = next((name for name in CLOCKS if name in names), None)
    kept = BOOKKEEPING + RUNNING if "loaded" in names and clock == "time" else BOOKKEEPING
    # Over intervals, an id names a detector or a street. Elsewhere it names a passing vehicle.
    groups = (names["id"],) if clock in ("begin", "timestep") and "id" in names else ()
    refusal, unfit = "", {}
    if groups and table.frame[names[str(clock)]].nunique() == 1:
        refusal = (
            "this file has a single interval, so each row is another detector or street; "
            "give SUMO a shorter period, or give several runs' files"
        )
    if "queueing_length" in names:
        why = "SUMO lists a lane only while it has a queue, so the mean would be too high"
        unfit = {column: why for name, column in names.items() if name.startswith("queueing_")}
    if "sampledSeconds" in names:
        amounts = [column for name, column in names.items() if name in ZERO_IF_EMPTY]
        _fill_empty_streets(table, amounts, table.frame[names["sampledSeconds"]] == 0)
        if groups and table.frame.groupby(list(groups), observed=True).size().nunique() > 1:
            why = "SUMO left out a street while it was empty; run it without excludeEmpty"
            unfit = dict.fromkeys(amounts, why)
    table.known = Known(
        "SUMO's output" if is_sumo else "XML records",
        names.get(str(clock)),
        groups=groups,
        bookkeeping=tuple(names[name] for name in kept if name in names),
        refusal=refusal,
        unfit=unfit,
    )
    if clock and is_sumo:
        table.units.setdefault(names[clock], "s")
    if {"arrival", "duration"} <= names.keys():
        unfinished = (table.frame[names["arrival"]] == -1).to_numpy()
        if unfinished.any() and not unfinished.all():
            table.drop(unfinished, f"unfinished trips, whose {quoted(names['arrival'])} is -1")
    for name in (column for own, column in names.items() if MAY_BE_UNSET.fullmatch(own)):
        column = table.frame[name]
        if column.dtype.kind in "if" and set(column[column < 0]) == {-1}:
            table.frame[name] = column.mask(column == -1)
            table.notes.append(f"In column {quoted(name)}, -1 was read as no value, as in SUMO.")
