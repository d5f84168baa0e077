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
#     results: template
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 50
# ---

# %% [markdown]
# # Audit: Author (year)
#
# The paper's claims and every number that it printed, beside ours.
# [The lesson](../_template.ipynb) teaches the method, and [How we judge a paper](00_primer.ipynb)
# gives the rules. *This template runs as it is. Its published rows are no paper's: they stand in
# for one that reports the nominal coverage everywhere.*
#
# **Run time.** About 10 seconds at full size, or 6 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # True makes a short run, with rough figures
replications = 1000  # runs of each process at each length
seed = 1  # fixes every random number
results_dir = ""  # folder for the tables of claims and verdicts; empty writes none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
import tempfile
from pathlib import Path

from simci import study
from simci.display import claims_preview, claims_table, verdict_table
from simci.lesson import set_size
from simci.processes import ARMA
from simci.study import claims, verdicts

set_size(globals(), replications=(1000, 50))
claims_preview()

# %% [markdown]
# ## The paper's experiment
#
# *Say what you reconstructed, and list the paper's errata.*

# %%
# Replace: the registry's name, the paper's stem and count of runs, and `study.design(STEM)`.
METHOD, STEM, PAPER_RUNS = "batch_means", "template", 1000
design = study.Design({"independent": ARMA(), "ar1": ARMA(phi=0.9)}, n=[200, 5000], level=0.9)

records = study.run_each(
    design.processes, [METHOD], design.n, replications, design.level, seed=seed
)
cells = records.groupby(["process", "n", "method"])

# %% [markdown]
# ## The claims
#
# *List every conclusion, within the conditions that the authors set. Fix each test before the run.*

# %% tags=["lead"]
long_run = claims.Claim(  # Replace
    claim="The interval keeps its level on a long correlated run",
    where="abstract",
    test="Its coverage on 5,000 values of an AR(1) with φ = 0.9",
    published=0.9,
    ours=verdicts.share(cells.get_group(("ar1", 5000, METHOD)).covered, PAPER_RUNS),
    at_least=0.85,
)
short_run = claims.Claim(
    claim="It also does so on a run of 200",
    whose="ours",
    where="not in the paper",
    test="Its coverage on 200 values of the same process",
    ours=verdicts.share(cells.get_group(("ar1", 200, METHOD)).covered, PAPER_RUNS),
    at_least=0.85,
)
conclusions = claims.judge([long_run, short_run])
claims.save(conclusions, results_dir, STEM)
claims_table(conclusions)

# %% [markdown]
# ## Published against reproduced
#
# *Compare every published number, then look into each family of cells that differ.*

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Replace this cell by `published = STEM`, once simci/study/published/ has your file.
scratch = tempfile.TemporaryDirectory()
published = Path(scratch.name, "stand-in.csv")
_ = published.write_text(
    """table,process,n,method,variant,measure,value
1,independent,200,batch_means,,coverage,0.900
1,independent,5000,batch_means,,coverage,0.900
1,ar1,200,batch_means,,coverage,0.900
1,ar1,5000,batch_means,,coverage,0.900
"""
)


# %%
def reproduce(row):
    """Our side of one published row. Add a branch for each measure that the paper reports."""
    cell = cells.get_group((row.process, row.n, row.method))
    if row.measure == "coverage":
        return verdicts.share(cell.covered, PAPER_RUNS)
    if row.measure == "mean_half_width":
        return verdicts.average(cell.half_width, PAPER_RUNS)
    raise ValueError(f"no rule reproduces the measure {row.measure!r}")


def explain(row):  # Replace
    """The cause of a row that differs, or None if it is unexplained."""
    if row.process == "ar1" and row.n == 200 and row.reproduced < row.published:
        return "batches of 10 values are still correlated"
    return None


judged = verdicts.judge(published, reproduce, explain)
verdicts.save(judged, results_dir, STEM)
verdict_table(judged, f"Of {len(judged)} cells, {verdicts.tally(judged)}.")
