"""Formats that say what their columns are. To add one, list its sign and its reader below."""

from collections.abc import Callable
from typing import NamedTuple

from simci.data.reading import json_text, name_value, xml_text
from simci.data.reading.choices import ReadOptions
from simci.data.reading.simulators import jaamsim, lammps, netlogo, omnet, stan, sumo, xvg
from simci.data.reading.simulators.reports import REPORT_SIGN, refuse_report
from simci.data.reading.source import Source
from simci.data.reading.table import Known, Table

CIW_FIELDS = {"id_number", "arrival_date", "record_type", "destination", "server_id"}


class Format(NamedTuple):
    name: str
    sign: str  # searched for in the text's opening
    read: Callable[[Source], Table | None]  # None passes the text on
    overruled_by: tuple[str, ...] = ("separator", "header")  # these ask for plain text instead


FORMATS = (
    Format("JSON", json_text.SIGN, json_text.read_json, ()),
    Format("XML", xml_text.SIGN, sumo.read_xml),
    Format("a summary report", REPORT_SIGN, refuse_report),
    Format("a LAMMPS log", lammps.SIGN, lammps.read_log, ("separator",)),
    Format("LAMMPS's averages", lammps.BLOCKS_SIGN, lammps.read_blocks),
    Format("Stan's output", stan.SIGN, stan.read_chains),
    Format("NetLogo's output", netlogo.SIGN, netlogo.read_experiment),
    Format("a NetLogo plot", netlogo.PLOT_SIGN, netlogo.read_plot),
    Format("OMNeT++ results", omnet.SIGN, omnet.read_results),
    Format("OMNeT++ results", omnet.CSV_SIGN, omnet.read_scavetool),
    Format("OMNeT++ results", omnet.SHEET_SIGN, omnet.read_sheet),
    Format("JaamSim's output", jaamsim.SIGN, jaamsim.read_runs),
    Format("an xvg file", xvg.SIGN, xvg.read_xvg),
    Format("PLUMED's output", xvg.PLUMED_SIGN, xvg.read_plumed),
    Format("lines of name=value", name_value.SIGN, name_value.read_pairs),
)


def describe(table: Table, options: ReadOptions) -> None:
    """Add what a simulator's names say, in whatever form they were saved."""
    if CIW_FIELDS.issubset(table.frame.columns):
        table.known = Known("Ciw's records", bookkeeping=("destination", "server_id"))
    for simulator in (netlogo, sumo):
        if not (table.known.format or options.separator):
            simulator.describe(table)
