"""From a path to a `Table` of typed columns. Start at `files`, which takes these steps:

1. `source` unpacks the bytes and keeps the limits on size; `text` finds their encoding.
2. The registry in `formats` picks a reader, which cuts them into a `Grid` of untyped `cells`, and
   says what is `known` of the columns. `layout` finds the names and the first row of data.
3. `rows` drops comments, repeated names and totals.
4. `table` gives each column its type, through `columns`, `numbers` and `dates`.

`frames` makes a `Table` from columns that have types already, such as a data frame's. `spelling`
holds the patterns that all steps share, and `options` what a user may settle.
"""

from simci.data.reading.cells import quoted
from simci.data.reading.files import read
from simci.data.reading.known import Known
from simci.data.reading.loading import check_units, expand, is_file, load
from simci.data.reading.options import ReadOptions
from simci.data.reading.source import display_name, errors_in
from simci.data.reading.spelling import FALSE, TRUE
from simci.data.reading.table import Table, closest, distinct_names, fold

__all__ = [
    "FALSE",
    "TRUE",
    "Known",
    "ReadOptions",
    "Table",
    "check_units",
    "closest",
    "display_name",
    "distinct_names",
    "errors_in",
    "expand",
    "fold",
    "is_file",
    "load",
    "quoted",
    "read",
]
