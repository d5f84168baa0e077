"""From a user's data to an answer: text, table, runs, result, words.

1. `reading` gives a `Table`, and `preparing` applies the `question`'s `expressions` to it.
2. `split` finds the measures by their `roles`, and `grouping` the groups and runs. `series` takes
   their values, after `arranging` and on a `timeline`, unless `stops` finds the rows in doubt.
3. `answer` and `designs` put the question to `simci.estimate`, which has all the statistics.
4. `wording` and `commands` fill a `summary`, for the terminal or a `page`. `storing` gives JSON.
"""

from simci.data.analysis import analyze
from simci.data.reading import read

__all__ = ["analyze", "read"]
