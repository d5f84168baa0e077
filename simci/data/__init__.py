"""From a user's data to an answer, in two halves that meet at `Table`.

    path ──reading──▶ Table ──answering──▶ Series ──▶ Summary ──▶ words, JSON or a `page`

`reading` knows files and no statistics. `answering` knows what columns mean and no file formats;
it leaves the intervals themselves to `simci.estimate`. Each half's docstring lists its steps in
order.
"""

from simci.data.analysis import analyze
from simci.data.reading import read

__all__ = ["analyze", "read"]
