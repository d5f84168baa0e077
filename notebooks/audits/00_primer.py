# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: simci,-jupytext.text_representation.jupytext_version
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
#   simci:
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 100
# ---

# %% [markdown]
# # How we judge a paper
#
# Each paper's audit reruns its experiments, and asks two questions: do we get its numbers, and are
# its conclusions true? The answers can part. A paper may report a lucky run faithfully, or draw a
# true conclusion from a table with a slip in it. We have seen none of the authors' programs, so a
# difference may also be ours. The terms are those of the [primer](../00_primer.ipynb).
#
# **Run time.** About 8 seconds at full size, or 6 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # True makes a short run, with rough figures
replications = 1000  # imaginary papers in the test of our rule
seed = 1  # fixes every random number

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
import numpy as np
import pandas as pd

from simci.display import plus_minus, table
from simci.lesson import set_size
from simci.study import verdicts

set_size(globals(), replications=(1000, 100))

# %% [markdown]
# ## Do we get its numbers?
#
# One number in a table, such as a method's coverage on one process at one run length, is a cell.
# The paper's cell and ours both come from random runs, so they will not be equal.
#
# | Verdict | When |
# |---|---|
# | match | The gap is within three standard errors of the difference, plus the paper's rounding. |
# | **weak match** | A gap above 0.05 in a share, or 25% in another value, would match too. |
# | differs | The gap is larger. The row then has a cause, or says "unexplained". |
# | quoted | We have no estimate: it cannot be rerun, or too few of our runs fell in the cell. |
#
# A paper with few runs is hard to contradict. To see how hard, we imagine papers whose true
# coverage is at or below ours of 0.9, and count how often the rule notices.

# %%
rng = np.random.default_rng(seed)


def differs(their_coverage, their_runs):
    published = rng.binomial(their_runs, their_coverage) / their_runs
    ours = verdicts.share(rng.random(1000) < 0.9, their_runs)
    return not ours.matches(published)


noticed = {
    (coverage, runs): np.mean([differs(coverage, runs) for _ in range(replications)])
    for coverage in (0.9, 0.85, 0.8, 0.7)
    for runs in (50, 100, 1000)
}

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate how often a cell differs
shares = pd.Series(noticed).map(lambda p: plus_minus(p, np.sqrt(p * (1 - p) / replications)))
table(
    shares.unstack()[::-1].rename(columns="{:,} runs".format).rename_axis("their true coverage"),
    f"The share of {replications:,} imaginary papers whose cell differs from ours, by their count "
    "of runs. Ours has 1,000 runs, and a true coverage of 0.9.",
)

# %% [markdown]
# The first row is chance alone, so a few cells in a large table differ for no reason. The other
# rows show why we count weak matches apart: they say little.
#
# ## Are its conclusions true?
#
# We turn each conclusion into one quantity, and a range in which it must lie. The claim *holds* if
# our estimate is three standard errors inside that range, *fails* if it is as far outside, and is
# otherwise *undecided*. Five rules keep this fair.
#
# 1. A claim is what the authors said, within the conditions that they set. A question of our own is
#    marked as ours, and counted apart.
# 2. Every test could have come out the other way. The range is ours, and is printed with the
#    verdict, so that you can apply another.
# 3. A value is called published only if it comes from the paper's printed numbers. Its own standard
#    error stands beside it, and we *reproduce* it if the two match by the rule above.
# 4. Where the paper leaves a step open, ours is a **reconstruction**. One that misses the paper's
#    value leaves the claim undecided, since the fault may be in our guess. So does one that goes
#    against a claim for which the paper prints no value to check it by.
# 5. Where two fair tests disagree, we show both.
#
# A language model transcribed the published numbers from the papers.

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **reconstruction**: Our guess at a step that a paper leaves open.
# - **weak match** (weak matches): Agreement with a published number that says little, because a far
#   different value would have agreed too.
