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
#     finding: One or two sentences for the index, true at any parameters.
#     part: papers
#     paper: Author (year)
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 50
# ---

# %% [markdown]
# # A title that states the idea
#
# *Authors (year), title, journal.*
#
# *The paper's finding, in two sentences.* This template runs as it is, with batch means standing
# in for your method. Replace the text in italics and the code marked `Replace`. In the repository,
# `docs/adding-a-paper.md` covers the steps outside the notebook.
#
# **Goals.** *What the reader will be able to do.*
#
# **Prerequisites.** The [primer](00_primer.ipynb), *and anything else.*
#
# **Reading time.** *About 30 minutes.*
#
# **Run time.** About 10 seconds at full size, or 6 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # True makes a short run, with rough figures
replications = 1000  # runs of each process at each length
seed = 1  # fixes every random number outside the exercises
level = 0.9  # confidence level
process = "mm1"  # "mm1", "ar1", a call such as "MG1(0.7, 'gamma', 4)", or "mine.py:queue"
load = 0.8  # of "mm1", or the correlation of neighbours in "ar1"; between 0 and 1
results_dir = ""  # folder for the study's table; empty writes none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
import numpy as np
from scipy import stats

import simci
from simci import lesson, plots, study
from simci.display import explore, literal, plus_minus, say, show, table
from simci.lesson import check_answer, set_size
from simci.processes import ARMA, MM1

set_size(globals(), replications=(1000, 50))
lesson.require(0 < load < 1, f"load must be between 0 and 1; got {load}")

METHOD, NAME = "batch_means", "_template"  # Replace: the registry's name, and this file's

# %% [markdown]
# ## The question
#
# *Ask what an analyst would ask, and picture the trouble before any formula.* We simulated 5,000
# values. How far can their mean be from the long-run mean?

# %%
source = lesson.process(process, {"mm1": MM1(load), "ar1": ARMA(phi=load)})
label = lesson.process_name(process)
x = source.sample(5000, seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the run
figure, ax = plots.new_figure(height=3)
plots.reference_line(plots.trace(ax, x), source.mean).set(ylabel="value")
show(
    figure,
    f"One run of {label}. The dashed line is the true mean.",
    alt="The run's values in order, beside the true mean.",
)

# %% [markdown]
# ## The method
#
# *Give the assumptions, then small steps, each with its reason and the paper's equation number.
# Label any step that you reconstructed.* Cut the run into $b$ **batches**. If they are long, their
# means $B_1, \dots, B_b$ are nearly independent ([Schmeiser, 1982](#References)), and
#
# $$\hat V = \frac{1}{b(b-1)} \sum_{j=1}^{b} (B_j - \bar X)^2, \qquad \nu = b - 1 .$$
#
# | Meaning | Here | In the paper |
# |---|---|---|
# | steady-state mean | $\mu$ | *its symbol* |
# | long-run variance | $\Omega$ | *its symbol* |
#
# A short version mirrors the equations, and must agree with the library's.


# %%
def short_version(x, level):  # Replace
    means = x.reshape(20, -1).mean(axis=1)
    return stats.t.ppf((1 + level) / 2, 19) * stats.sem(means)


result = simci.interval(x, level, method=METHOD)
np.testing.assert_allclose(short_version(x, level), result.half_width)
result

# %% [markdown]
# *Let the reader try the chapter's point.* Change the number of batches, and watch the misses.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw forty intervals for each number of batches
rng = np.random.default_rng(seed)
runs = [source.sample(5000, rng) for _ in range(40)]
reach = 5 * np.std([run.mean() for run in runs])
limits = source.mean - reach, source.mean + reach


def draw_intervals(batches):
    results = [simci.interval(run, level, method="batch_means", batches=batches) for run in runs]
    figure, ax = plots.new_figure(height=3)
    plots.intervals(ax, results, source.mean).set(ylabel="mean", ylim=limits)
    return figure, f"{sum(not r.contains(source.mean) for r in results)} of the 40 intervals miss."


explore(
    draw_intervals,
    {"batches": [3, 5, 10, 20, 50, 100, 500]},
    "The same forty runs of 5,000 values, cut into more or fewer batches.",
    alt="Forty intervals beside the true mean, with the misses marked.",
    start={"batches": 20},
)

# %% [markdown]
# ## The experiment
#
# *Say what theory predicts, then run the paper's design.* Coverage should be exact on independent
# normal values, and too low while the batches are short beside the autocorrelation time.

# %%
# Replace by `study.design("author-year")`, once simci/study/designs/ has your file.
design = study.Design({"independent": ARMA(), "ar1": ARMA(phi=0.9)}, n=[200, 5000], level=0.9)
summary = study.run(design.processes, [METHOD], design.n, replications, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw and tabulate the coverage
figure, ax = plots.new_figure()
plots.coverage(ax, summary, level, by="process")
show(
    figure,
    f"Coverage, with bars of ± 2 standard errors, from {replications:,} runs in each cell.",
    alt="Coverage against run length for each process, beside the nominal level.",
    cover=True,
)
table(summary[["process", "n", "coverage", "coverage_se", "width"]], "An ideal width is 1.")

# %% [markdown]
# The same test on the process that you chose, beside the default interval. A sweep gathers this
# table.

# %%
yours = study.run({label: source}, [METHOD, "auto"], 5000, replications, level, seed=seed)
lesson.save_study(yours, results_dir, NAME)
coverage = plus_minus(yours.coverage[0], yours.coverage_se[0])
say(f"On {literal(label)}, the method's coverage is {coverage}.")
table(yours[["method", "coverage", "coverage_se", "width", "width_se"]], "On runs of 5,000.")

# %% [markdown]
# ## Where it fails
#
# *Break one assumption, measure the damage, and say what to use instead.* Numbers in the prose come
# from code, through `say`, so that they stay true when the parameters change.

# %%
busy = study.run({"busy": MM1(0.95)}, [METHOD], 1000, replications, level, seed=seed).iloc[0]
say(
    f"On 1,000 waits at load 0.95, the coverage is "
    f"{plus_minus(busy.coverage, busy.coverage_se)}, against a target of {level:g}."
)

# %% [markdown]
# ## What we found
#
# *Say in a few sentences whether the paper's results came out.* [The audit](audits/_template.ipynb)
# has its claims and every published number.
#
# ## Exercises
#
# *Set at least four, graded. An exercise fixes its own parameters and seed, and a solution in code
# asserts its answer.*
#
# ### Exercise 1 (easy): one to derive
#
# Show that the mean of equal batches' means is the mean of the run.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Each value is in one batch, so it has weight $1/m$ times $1/b$, which is $1/n$.

# %% [markdown]
# ### Exercise 2 (easy): one to check
#
# What happens to the half-width if a run is measured in seconds instead of minutes?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
in_seconds = simci.interval(60 * x, level, method=METHOD)
growth = in_seconds.half_width / result.half_width
check_answer("The factor by which the half-width grows", growth, 60, within=0.01)

# %% [markdown]
# ### Exercise 3 (medium): one to code
#
# By what factor does the mean half-width on independent values fall when the run is four times as
# long?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
short, long = study.run({"normal": ARMA()}, [METHOD], [500, 2000], 200, seed=3).mean_half_width
check_answer("The factor by which the half-width falls", short / long, 2, within=0.2)

# %% [markdown]
# ### Exercise 4 (hard): one to explore
#
# Predict on which side the intervals miss, on 1,000 waits at load 0.9. Then measure it.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
misses = study.run({"queue": MM1(0.9)}, [METHOD], 1000, 200, seed=4).iloc[0]
assert misses.too_low > 2 * misses.too_high
say("Mostly too low: a run without a surge has both a low mean and a narrow interval.")

# %% [markdown]
# ## Discussion
#
# 1. *What would a reading group disagree about?*
# 2. *When would you choose this method over the default?*

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **batch** (batches): A stretch of successive values of a run, which is averaged.

# %% [markdown] tags=["references"]
# ## References
#
# - Schmeiser, B. (1982). Batch size effects in the analysis of simulation output. *Operations
#   Research* 30(3), 556–568.
