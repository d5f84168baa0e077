"""From a file, or data in memory, to a `Table` of typed columns. Start at `read`.

`unpack` gives bytes and text. `delimited`, `workbook`, `json_text`, `xml_text`, `pairs` or one of
the `simulators` cuts them into a `grid` of cells, and `titles` finds the names. `rows` leaves out
what is no data, and `columns` gives each its type. `typed` takes columns that have types already,
and `stack` joins runs.
"""

# ruff: noqa: F401
from simci.data.reading.choices import ReadOptions, several
from simci.data.reading.names import (
    closest,
    display_name,
    display_names,
    distinct_names,
    errors_in,
    fold,
    found_among,
    quoted,
)
from simci.data.reading.read import expand, is_file, load, read
from simci.data.reading.spelling import FALSE, TRUE
from simci.data.reading.stack import check_units
from simci.data.reading.table import Known, Table
