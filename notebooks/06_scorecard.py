# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: simci,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
#   simci:
#     finding: Allowing for hidden correlation and for skew keeps the coverage on short
#       runs of busy queues, where the usual intervals lose it.
#     part: practice
#     presets:
#       paper:
#         replications: 2000
#         rival_replications: 500
#       quick:
#         replications: 20
#         rival_replications: 8
# ---

# %% [markdown]
# # The scorecard: an interval whose 95% is 95%
#
# On a short run of a busy queue, every method so far covers far less often than it claims. This
# chapter finds two causes, and builds `simci`'s default interval to answer both. Code and tables
# call it `auto`. Then it runs the default, the papers' methods and other libraries on the same
# samples, and says where the default loses.
#
# The default is this project's own construction, not a published method. Its use of slow cosine
# waves, with an allowance for very persistent series, follows [Müller (2014)](#References).
#
# **Goals.** Tell what is derived in the default from what is fitted. Know when it drops a warm-up
# and when it refuses. Judge any interval method by coverage and width together.
#
# **Prerequisites.** The [primer](00_primer.ipynb), whose notation we keep. Bayes' rule helps.
#
# **Reading time.** About 50 minutes.
#
# **Run time.** About 6 minutes at full size, or 45 seconds with `quick = True`.
#
# ## Which method when
#
# | You have | Use | Because |
# |---|---|---|
# | One run | `interval(x)` | It keeps its coverage most widely. |
# | A model that can run on | `sequential(draw, 0.05)` | It chooses the length. |
# | Independent runs | `combine(runs)` | Their spread checks the error. |
# | Days that end | `combine(runs, terminating=True)` | Their start is no warm-up. |
# | Several designs | `best(designs)` | It allows for picking the luckiest. |
# | Nearly a normal autoregression | `method="ar_pls"` | The right model is narrower. |
# | A very long run, and a textbook reader | `method="batch_means"` | It is the simplest. |
# | Several means | `region(X, method="auto")` or `"ellipsoid"` | Both allow for skew. |
# | Single values that move the mean | `quantile(x, p)` | No interval for that mean is reliable. |
#
# The rest of the chapter is the evidence.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 2000  # runs of each cell when the default is measured alone
rival_replications = 500  # runs of each cell when all methods compete
slow_replications = 0  # runs of each cell for the slow libraries; each takes minutes
seed = 1  # fixes the random numbers outside the exercises; the default was fitted on others
level = 0.95  # confidence level; the table of three levels is always made at its own

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes and formats
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm
from scipy import fft, signal, special, stats

import simci
from simci import plots, study
from simci.display import explore, plus_minus, say, show, table
from simci.estimate.one_run import after_warmup
from simci.estimate.run import Run
from simci.lesson import check_answer, set_size
from simci.methods.default import fitted, waves
from simci.methods.default.blocks import Blocks
from simci.processes import ARMA, MG1, MM1, Custom, Independent, Mapped, Tandem, Transient
from simci.study import panels, peers
from simci.study.mechanisms import MECHANISMS

set_size(globals(), replications=(2000, 20), rival_replications=(500, 8))
half, quarter = max(replications // 2, 2), max(replications // 4, 2)


def share(flags):
    """A share of runs, with its standard error."""
    return plus_minus(np.mean(flags), np.std(flags) / np.sqrt(len(flags)))


def coverage_of(row):
    return plus_minus(row.coverage, row.coverage_se)


def median_of(values):
    """The median's rank has a standard error of half the root of the count."""
    values = pd.Series(values).dropna()
    reach = 1 / np.sqrt(max(len(values), 4))
    return plus_minus(values.median(), np.ptp(values.quantile([0.5 - reach, 0.5 + reach])) / 4)


def over_cells(summary, measure):
    """The geometric mean of a measure, with its standard error."""
    cells = summary.dropna(subset=measure)
    mean = np.exp(np.log(cells[measure]).mean())
    relative = np.sqrt(((cells[f"{measure}_se"] / cells[measure]) ** 2).sum()) / len(cells)
    return mean, mean * relative


def cell_names(summary):
    return [f"{row.process} ({row.n:,})" for row in summary.itertuples()]


def side_by_side(summary, caption):
    """Coverage and width, with a column for each method."""
    shown = [f"{coverage_of(row)} ({row.width:.2f})" for row in summary.itertuples()]
    grid = summary.assign(shown=shown, cell=cell_names(summary)).groupby(["cell", "method"]).shown
    grid = (
        grid.first()
        .unstack()
        .loc[cell_names(summary.drop_duplicates(["process", "n"])), summary.method.unique()]
    )
    table(
        grid.rename_axis(columns=None),
        f"{caption} Coverage ± standard error (and width) at level {level:g}, from "
        f"{summary.replications.max():,} runs. The widths' standard errors are at most "
        f"{summary.width_se.max():.2f}.",
    )


# %% [markdown]
# ## Two reasons to miss
#
# We simulated 5,000 customers of a queue at load 0.9. How far can their mean wait be from the
# long-run mean? Here we know that mean, so we can repeat the experiment and watch 20 batch means go
# wrong. Each run gives a mean and a standard error; we plot one against the other.

# %%
queue, n = MM1(0.9), 5000
runs = study.run_each({"queue": queue}, ["batch_means"], n, replications, level, seed=seed)
t_19 = stats.t.ppf((1 + level) / 2, 19)
true_se = np.sqrt(((runs.estimate - queue.mean) ** 2).mean())

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw each run's error against its mean
figure, ax = plots.new_figure()
for covered, marker, color in [(True, ".", plots.BLUE), (False, "x", plots.RED)]:
    some = runs.head(500).query("covered == @covered")
    label = "covers" if covered else "misses"
    ax.plot(some.estimate, some.half_width / t_19, marker, color=color, markersize=4, label=label)
plots.reference_line(ax, queue.mean, "true mean", vertical=True)
ax.axhline(true_se, color=plots.GREY, linestyle=":", label="true standard error")
ax.set(xlabel="mean wait of the run", ylabel="its estimated standard error")
ax.legend(loc="lower right")
show(
    figure,
    f"Runs with a low mean also report a low error. M/M/1 at load 0.9, {n:,} waits, 20 batches; "
    f"{min(replications, 500)} runs.",
    alt="A rising cloud of points. Most lie below the true error, and most misses are at the left.",
)
say(
    f"The coverage is {share(runs.covered)}. The estimated error is below the true one in "
    f"{share(runs.half_width / t_19 < true_se)} of the runs. The interval lies wholly below the "
    f"true mean in {share(runs.high < queue.mean)}, and above it in {share(runs.low > queue.mean)}."
)

# %% [markdown]
# The picture shows both causes.
#
# 1. **Hidden correlation.** The cloud sits too low. The queue's memory is longer than a batch, so
#    the batches understate the error.
# 2. **Skew.** The cloud slopes. A run that met no long surge has a low mean, and also looks calm.
#    It is most confident just when it is most wrong.
#
# ## The default, step by step
#
# Steps 1 to 3 are derived from a model. Step 4 is fitted to simulated runs.
#
# ### Step 1: slow waves
#
# Write the run as a sum of cosines. Wave $j$ makes $j$ half-turns over the run, and its size is
#
# $$y_j = \frac{\sqrt 2}{n} \sum_{t=1}^{n} X_t \cos \frac{\pi j (t - 1/2)}{n} .$$
#
# Each $y_j$ is a weighted average of the whole run, so it is nearly normal. Its weights add up to
# zero, so it does not depend on $\mu$. Different waves are nearly independent. And the mean
# $\bar X$ is just the slowest wave of all, $j = 0$. So if the run is long beside its memory, the
# first $q$ waves are $q$ fresh copies of the mean's error, and the average of their squares
# estimates its variance.

# %%
x = queue.sample(n, seed)
q = 64
y = fft.dct(x - x.mean(), norm="ortho")[1 : q + 1] / np.sqrt(n)

# %% [markdown]
# ### Step 2: shapes
#
# On a short run the waves are not alike: the slower, the larger. Call
# $v_j = \mathrm{Var}(y_j) / \mathrm{Var}(\bar X)$ the *shape*. If we knew it, we could undo it:
#
# $$s^2 = \frac{1}{q} \sum_{j=1}^{q} \frac{y_j^2}{v_j}.$$
#
# We do not know it, so we list candidates.
#
# 1. *Flat*: $v_j = 1$, for a run much longer than its memory.
# 2. *Falling*: the autocorrelation decays as $e^{-ck/n}$, so the run is $c$ memories long. Then
#    $v_j$ is about $c^2 / (c^2 + \pi^2 j^2)$. We take eight values of $c$ from 3 to 300, and let
#    each level off at a floor of 0, 0.03 or 0.2, as a slow process seen through noise does.
#
# ### Step 3: let the data weigh the shapes
#
# Under shape $k$ the waves are normal, with variances $s^2 v_{kj}$. Integrate the unknown scale out
# of their likelihood, under a prior that favours no unit, and Bayes' rule leaves the weight
#
# $$w_k \propto \mathrm{prior}_k \; s_k^{-q} \; \prod_{j=1}^{q} v_{kj}^{-1/2}.$$
#
# The *shaped* standard error $s$ is the weighted geometric mean of the $s_k$.

# %%
v, priors = waves.shape_grid(q)  # the flat shape is the first
log_s = 0.5 * np.log(np.mean(y**2 / v, axis=1))
w = special.softmax(np.log(priors) - q * log_s - 0.5 * np.log(v).sum(axis=1))
flat, shaped = np.exp(log_s[0]), np.exp(w @ log_s)

# The library works on block means, so it agrees closely but not to the last digit.
theirs = waves.waves_of(Blocks.of(x))
np.testing.assert_allclose([flat, shaped], x.std() * np.array([theirs.flat, theirs.se]), 0.01)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the waves and the likeliest shapes
figure, ax = plots.new_figure()
j = np.arange(1, q + 1)
ax.loglog(j, y**2, ".", color=plots.GREY, label="squared waves")
ax.plot(j, np.full(q, flat**2), ":", color=plots.ORANGE, label=f"flat, weight {w[0]:.2f}")
for k, style in zip(1 + np.argsort(-w[1:])[:3], ["-", "--", "-."], strict=True):
    label = f"falling, weight {w[k]:.2f}"
    ax.plot(j, np.exp(2 * log_s[k]) * v[k], style, color=plots.BLUE, linewidth=1.2, label=label)
ax.plot(0.7, shaped**2, "D", color=plots.RED, label="estimated variance of the mean")
ax.set(xlabel="wave j", ylabel="squared size", ylim=(np.quantile(y**2, 0.05) / 3, None))
ax.legend(loc="lower left")
show(
    figure,
    "The best-fitting shapes carry the waves' sizes over to the mean, at the far left. "
    f"One run of {n:,} waits at load 0.9.",
    alt="Squared wave sizes fall with j. Three falling curves follow them; a flat line does not.",
)
say(
    f"The flat shape gives a standard error of {flat:.2f}, and the weighted shapes {shaped:.2f}. "
    rf"The run is worth $n_e = \sigma^2 / s^2$ = {x.var() / shaped**2:.0f} independent values."
)

# %% [markdown]
# ### Step 4: a fitted correction
#
# Three things remain, and we have no derivation for any of them: the skew, the doubt about the
# shape, and shapes that are not on our list, such as a daily cycle's. So each *arm* of the
# interval, the distance from the mean to one limit, gets a correction:
#
# $$\text{arm} = t \, s_\text{flat} \left( \frac{s}{s_\text{flat}} \, e^{g} \right)^{\lambda} ,
# \qquad \lambda = \frac{1 - w_\text{flat}}{1 - w_\text{flat} + w_\text{flat} \, (m / 1000)^2} .$$
#
# Here $t$ is Student's quantile on $q$ degrees of freedom, and $m = n_e / (1 + \text{skewness}^2)$.
# Only $g$ is fitted. It is the average of a few small neural networks, which read summaries of
# the run: the sizes of bands of waves, and how lopsided the values and their averages are. The form
# gives five guarantees, whatever the networks have learnt.
#
# 1. *Shift and scale change nothing*, because no summary depends on them.
# 2. *Negating the data mirrors the interval.* The lower arm is the upper arm of the negated run.
# 3. *Levels nest*, because $g$ can never fall as fast as $\log t$ rises.
# 4. *It is exact in the limit.* $g$ is bounded, and on a long run $\lambda$ falls to 0, which
#    leaves Student's interval on 64 waves. If the slowest waves never become alike, as with a
#    memory that does not end, then $w_\text{flat}$ stays near 0 and the correction stays on.
# 5. *A stranger gets a derived answer.* If a summary lies outside all that the fit saw, each arm is
#    at least Student's on the four slowest waves, and `details["fallback"]` is true.
#
# Last, if the run is skewed to the right and keeps touching a floor, as waits do at zero, the
# interval stops there. A very short run can be skewed the other way, and then reach below zero.

# %%
result = simci.interval(x, level, warmup="none")
result

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Count the fitted constants, and let the reader watch the correction fade
layers = fitted.constant("arms")
say(
    f"There are {len(layers[0][0])} networks, which read {layers[0][0].shape[1]} summaries, "
    f"with {sum(a.size + b.size for a, b in layers):,} constants in all. On this run the *tilt*, "
    "which is the arms' difference over their sum, is "
    + (f"{result.details['tilt']:.2f}." if result.ok else "not given, since the run was refused.")
)


def draw_intervals(length):
    samples = [queue.sample(length, [seed, r]) for r in range(40)]
    figure, axes = plots.new_figure(1, 2, height=3, sharey=True)
    found = {m: [simci.interval(s, level, m) for s in samples] for m in ("batch_means", "auto")}
    for ax, (name, results) in zip(axes, found.items(), strict=True):
        plots.intervals(ax, results, queue.mean).set_title(name, pad=24)
    axes[0].set(ylabel="mean wait")
    misses = [sum(not r.contains(queue.mean) for r in results) for results in found.values()]
    used = np.median([r.details["correction"] for r in found["auto"] if r.ok])
    return figure, f"{misses[0]} and {misses[1]} of the 40 miss. The median λ is {used:.2f}."


explore(
    draw_intervals,
    {"run length": [2000, 5000, 20_000, 100_000, 500_000]},
    "Batch means and the default on the same forty runs at load 0.9. On short runs the default "
    "reaches far upward. On long ones the two agree.",
    alt="Two panels of forty intervals beside the true mean, with the misses marked.",
    start={"run length": 5000},
)

# %% [markdown]
# **How $g$ was fitted.** `python -m calibration` draws 7,500 random processes from 17 families,
# from independent values to queues, cycles, bursts and endless memory, with 64 runs of each. Some
# get a faint start-up bias. It then seeks the least *interval score*, which is the width plus
# $2/\alpha$ times the distance by which the interval misses
# ([Gneiting and Raftery, 2007](#References)):
#
# $$S = (U - L) + \frac{2}{\alpha} \max(L - \mu, 0) + \frac{2}{\alpha} \max(\mu - U, 0).$$
#
# Neither padding nor bravado lowers its mean (exercise 2). But the score alone would give up on the
# hardest processes, so misses also cost a price, which rises in any group of like processes that
# misses too often. Runs worth fewer than two to four independent values are left out.
#
# ### What each step buys
#
# A *cell* is one process at one run length. *Width* is the median width over that of an oracle who
# knows the true standard error of the mean. The score is divided by the same oracle's width, so
# even the oracle scores about 1.19 at 95%.


# %%
def flat_waves(x, level):
    y = fft.dct(x, norm="ortho")[1:65] / np.sqrt(x.size)
    return stats.t.interval(level, y.size, x.mean(), np.sqrt(np.mean(y**2)))


def weighted_shapes(x, level):
    arm = special.stdtrit(64, (1 + level) / 2) * waves.waves_of(Blocks.of(x)).se * x.std()
    return x.mean() - arm, x.mean() + arm


steps = {"1: flat waves": flat_waves, "2, 3: shapes": weighted_shapes}
steps["4: correction"] = study.method("auto", warmup="none")
four = {"exponential": [100], "AR(1) .9": [200], "M/M/1 .5": [500], "M/M/1 .9": [5000]}
built = study.run({k: panels.OPEN[k][0] for k in four}, steps, four, half, level, seed=seed)
side_by_side(built, "After each step.")

# %% [markdown]
# The shapes mend much of the correlation. The correction mends the queues' skew, and on the
# exponential values it buys insurance that was not needed.
#
# ## Does it keep its promise?
#
# A *panel* is a fixed list of cells. We use three, and the fit saw none of their runs.
#
# - The **open** panel has independent values, autoregressions, a 0/1 chain and queues.
# - The **second** panel (`HELD_OUT`) has cycles, counts and other queues. Its results, like the
#   open panel's, were in view while we chose the form of the rule, so both may flatter it.
# - The **mechanisms** are twelve models from other fields, such as an inventory, an epidemic and a
#   magnet. We fixed them first, and ran the default on them only when its constants were final.
#   They show what to expect on a model of your own.
#
# We run the default as a user would, with its warm-up rule on, and count a refusal as a miss.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure the default on the three panels, at three levels
PANELS = {"open": panels.OPEN, "second": panels.HELD_OUT, "mechanisms": MECHANISMS}


def at_three_levels(process, n, rng):
    """The two steps of `simci.interval`, so that the levels share the work on one run."""
    run = Run.checked(process.sample(n, rng))
    cut = run.warmup("auto")
    return [
        {"level": at, "sample_mean": run.mean}
        | study.record(after_warmup(run, cut, at), process.mean)
        for at in (0.95, 0.9, 0.99)
    ]


tasks = {
    (panel, name, length): partial(at_three_levels, process, length)
    for panel, cells in PANELS.items()
    for name, (process, lengths) in cells.items()
    for length in lengths
}
keys = ["panel", "process", "n"]
alone = study.replicate(tasks, replications, seed=seed, keys=keys)
measured = {at: study.summarize(rows, at, by=keys) for at, rows in alone.groupby("level")}


def worst(summary):
    row = summary.loc[summary.coverage.idxmin()]
    return f"{coverage_of(row)}, {row.process} ({row.n:,})"


table(
    pd.DataFrame(
        {
            "level": f"{at:.0%}",
            "panel": panel,
            "worst cell": worst(cells),
            "mean coverage": plus_minus(
                cells.coverage.mean(), np.linalg.norm(cells.coverage_se) / len(cells)
            ),
            "width": plus_minus(*over_cells(cells, "width")),
            "score": plus_minus(*over_cells(cells, "score")),
        }
        for at in (0.95, 0.9, 0.99)
        for panel, cells in measured[at].groupby("panel", sort=False)
    ),
    f"The default, ± standard errors; {replications:,} runs in each cell, whose length is in "
    "brackets. Width and score are geometric means over the cells.",
)

figure, (left, right) = plots.new_figure(1, 2, height=9.6, sharey=True, width_ratios=[3, 2])
for position, (panel, cells) in enumerate(measured[0.95].groupby("panel", sort=False)):
    names = cell_names(cells)
    style = {"color": plots.PALETTE[position], "fmt": "os^"[position], "markersize": 4}
    left.errorbar(cells.coverage, names, xerr=2 * cells.coverage_se, label=panel, **style)
    right.errorbar(cells.width, names, xerr=2 * cells.width_se, **style)
plots.reference_line(left, 0.95, vertical=True).set(xlabel="coverage", ymargin=0.015)
plots.reference_line(right, 1, vertical=True).set(xlabel="width over the oracle's")
left.invert_yaxis()
left.tick_params(axis="y", labelsize=9)
figure.legend(loc="outside upper right", ncols=3)
show(
    figure,
    f"The default at 95%, cell by cell, ± 2 standard errors; {replications:,} runs each.",
    alt="Coverages cluster round 0.95. Widths are near 1 on easy cells, and larger on hard ones.",
)

# %% [markdown]
# A width below 1 is no paradox. A very short run of a queue is usually calm and now and then wild,
# and the wild runs dominate the oracle's standard error.
#
# A fitted rule is only as safe as its processes were varied. So we also try bursty output with
# heavy tails, and correlation that decays as a power of the lag (fractional Gaussian noise).
# Long, easy runs should cost almost nothing.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try heavy tails, endless memory, and long easy runs
def fractional_noise(hurst, rng, n):
    """Exact, by embedding the covariances in a circulant matrix."""
    lags = np.arange(n + 1.0)
    covariances = np.diff(np.abs(np.arange(-1, lags.size + 1.0)) ** (2 * hurst), 2) / 2
    powers = fft.fft(np.concatenate([covariances, covariances[-2:0:-1]])).real
    shocks = rng.normal(size=2 * n) + 1j * rng.normal(size=2 * n)
    return fft.fft(np.sqrt(powers / (2 * n)) * shocks).real[:n]


def fading_shocks(rng, n):
    shocks = (rng.random(n + 200) < 0.02) * rng.lognormal(0, 1.3, n + 200)
    return signal.lfilter([1], [1, -0.9], shocks)[200:]


hard = {
    "Pareto 2.5": (Independent("pareto", 1 / 1.5, (2.5,)), (500,)),
    "rare lognormal shocks": (Custom(fading_shocks, 0.2 * np.exp(1.3**2 / 2)), (2000,)),
    "M/lognormal/1 .6, heavy": (MG1(0.6, "lognormal", 8), (4000,)),
    "power law, Hurst .7": (Custom(partial(fractional_noise, 0.7), 0), (2000,)),
    "power law, Hurst .8": (Custom(partial(fractional_noise, 0.8), 0), (4000,)),
}
processes, lengths = panels.design(hard)
both = ["auto", "batch_means"]
side_by_side(study.run(processes, both, lengths, replications, level, seed=seed), "Hard output.")

easy, long_n = {"normal": ARMA(), "AR(1) .9": ARMA((0.9,)), "M/M/1 .5": MM1(0.5)}, 500_000
long_runs = study.run_each(easy, ["auto"], long_n, quarter, level, seed=seed)
z = stats.norm.ppf((1 + level) / 2)
exact = {name: z * np.sqrt(process.long_run_variance / long_n) for name, process in easy.items()}
long_runs["width"] = long_runs.half_width / long_runs.process.map(exact)
table(
    long_runs.groupby("process", sort=False).agg(
        coverage=("covered", share), width=("width", median_of)
    ),
    f"{quarter:,} runs of {long_n:,} values. The width is over that with the exact variance.",
)

# %% [markdown]
# ## Every method on the same samples
#
# Coverage alone is easy to win: give a huge interval. So we also compare scores, where lower is
# better. A refusal has no score, so read the score together with the refusals.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run every method, and rank them
rivals = {name: name for name in simci.methods.names()}
rivals["5 batch means"] = study.method("batch_means", batches=5)
rivals |= peers.installed()
slow_rivals = peers.slow()
if "kim spectral" in rivals:
    slow_rivals["kim spectral"] = rivals.pop("kim spectral")


def contest_of(methods, count):
    return pd.concat(
        study.run_each(processes, methods, lengths, count, level, seed=seed).assign(panel=panel)
        for panel, (processes, lengths) in ((k, panels.design(v)) for k, v in PANELS.items())
    )


def against_default(records):
    """Each method's score over the default's. They share runs, so the error is of paired gaps."""
    miss = (records.low - records.truth).clip(0) + (records.truth - records.high).clip(0)
    records = records.assign(score=2 * records.half_width + 2 / (1 - level) * miss)
    logs, variances = [], []
    for _, cell in records.groupby(["process", "n"]):
        scores = cell.pivot(index="replication", columns="method", values="score")
        relative = (scores / scores.mean()).fillna(1)
        logs.append(np.log(scores.mean() / scores.auto.mean()))
        variances.append(relative.sub(relative.auto, axis=0).sem() ** 2)
    ratio = np.exp(pd.DataFrame(logs).mean())
    return ratio, ratio * np.sqrt(pd.DataFrame(variances).sum()) / len(logs)


def show_standings(records, panel):
    summary, (ratio, ratio_se) = study.summarize(records, level), against_default(records)
    standings = pd.DataFrame(
        {
            "method": name,
            "worst coverage": coverage_of(cells.loc[cells.coverage.idxmin()]),
            "mean coverage": cells.coverage.mean(),
            "refused": cells.refused.mean(),
            "width": plus_minus(*over_cells(cells, "width")),
            "score": plus_minus(*over_cells(cells, "score")),
            "over the default's": plus_minus(ratio[name], ratio_se[name])
            if name != "auto"
            else "1",
        }
        for name, cells in summary.groupby("method", sort=False)
        if cells.score.notna().any()
    ).sort_values("mean coverage", ascending=False)
    cells, count = summary.groupby("method").size().max(), summary.replications.max()
    table(
        standings,
        f"The {panel} at level {level:g}: {cells} cells of {count:,} runs. Shares are means "
        f"over the cells, with standard errors below {0.5 / np.sqrt(cells * count):.3f}. The last "
        "column is the score over the default's, on the same runs.",
        dict.fromkeys(["mean coverage", "refused"], ".3f"),
    )
    answering = standings.method[standings.refused <= 0.05]
    lowest = summary.groupby("method").coverage.min()
    ahead = [name for name in answering if ratio[name] + 2 * ratio_se[name] < 1]
    named = ", ".join(f"`{name}` (worst cell {lowest[name]:.0%})" for name in ahead)
    say(
        "Of the rivals that answer 95% of the runs, "
        + (f"these beat the default's score by two standard errors: {named}." if ahead else "")
        + ("" if ahead else "none beats the default's score by two standard errors.")
    )
    return summary


found = ", ".join(f"{package} {version}" for package, version in peers.versions().items())
say(
    f"The other libraries are {found}, with their default settings and no warm-up."
    if found
    else "No other library is installed. To add them, install `simci` with its `peers` extra."
)
contests = {
    panel: show_standings(records, f"{panel} panel")
    for panel, records in contest_of(rivals, rival_replications).groupby("panel", sort=False)
}

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the contest
contest = contests["open"]
order = contest.groupby("method").coverage.mean().sort_values(ascending=False).index
grid = contest.assign(cell=cell_names(contest))
grid = grid.pivot_table("coverage", "cell", "method", sort=False)[order]
figure, ax = plots.new_figure(height=7.4)
floor = max(level - 0.3, 0)
image = ax.imshow(grid, cmap="RdBu", norm=TwoSlopeNorm(level, floor, level + 0.3), aspect="auto")
for (row, column), value in np.ndenumerate(grid):
    ink = "white" if value < level - 0.18 else "black"
    ax.text(column, row, f"{100 * value:.0f}", ha="center", va="center", fontsize=8, color=ink)
ax.set_xticks(range(grid.shape[1]), grid.columns, rotation=50, ha="right", rotation_mode="anchor")
ax.set_yticks(range(grid.shape[0]), grid.index)
ax.tick_params(labelsize=9)
show(
    figure,
    f"Coverage in percent on the open panel, at a nominal {level:.0%}; {rival_replications:,} runs "
    f"each, so standard errors are below {50 / np.sqrt(rival_replications):.1f} points. The deeper "
    "the red, the further below nominal. A refusal counts as a miss.",
    alt="A heat map of cells by methods. The default's column is pale; others turn red on queues.",
)

figure, axes = plots.new_figure(1, 3, height=4.8, sharex=True, sharey=True)
for ax, (panel, summary) in zip(axes, contests.items(), strict=True):
    for position, (name, cells) in enumerate(summary.groupby("method", sort=False)):
        style = plots.look(name, position) | {"linestyle": "", "markersize": 6}
        if name not in simci.methods.names():
            style["color"] = plots.GREY
        if cells.refused.mean() <= 0.5:
            point = over_cells(cells, "score")[0], cells.coverage.min()
            ax.plot(*point, label=name if ax is axes[0] else None, **style)
    plots.reference_line(ax, level).set(xlabel="score", title=panel)
axes[0].set(ylabel="worst cell's coverage")
figure.legend(loc="outside lower center", ncols=3)
show(
    figure,
    "Each method's worst coverage against its score, from the tables above. The top left corner "
    "is best, and the dashed line is the nominal level.",
    alt="The default is at the top of each panel. On the last, some rivals lie to its left.",
    cover=True,
)

# %% [markdown]
# The two yardsticks can disagree. The score charges for a miss by its distance, so a narrow
# interval that often misses by a little can score well. Choose by the score if a near miss costs
# you little. Choose by coverage if you will tell someone "95%" and be held to it.
#
# Some rivals are too slow for so many runs. kim-convergence's Heidelberger–Welch method (*kim
# spectral*) and its N-Skart get a tenth of them. STACIE, which fits the spectrum, and red, which
# also finds a warm-up, take up to seconds for each interval: set `slow_replications` to add them.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# The slow rivals, on fewer runs
if not slow_replications:
    slow_rivals = {name: method for name, method in slow_rivals.items() if name.startswith("kim")}
if slow_rivals:
    count = slow_replications or max(rival_replications // 10, 2)
    show_standings(contest_of({"auto": "auto"} | slow_rivals, count), "three panels together")
else:
    say("They need `simci`'s `peers` extra.")

# %% [markdown]
# ## The warm-up
#
# A run that starts from a backlog must lose its start. But deleting is not free. A rule that cuts
# whatever looks unusual tends to cut an honest surge, and what remains is too low and too calm.
# MSER-5, which picks the cut that minimises the naive standard error, does just that. So the
# default cuts only after a test has found a transient.
#
# - *Derived*: a decaying start adds a known pattern to the waves. Under each shape we regress the
#   waves on that pattern, which gives the odds of a transient. We do the same on the values' ranks,
#   in which a queue's surges stand out less.
# - *Fitted*: another small network weighs those odds with a few signs of how the run opens. Its
#   threshold cuts one in a hundred of the calibration's stationary runs.
#
# The cut comes a little after the smoothed run reaches the second half's mean. Then the test looks
# again, since a violent start can hide a slower one. A start that is buried in noise loses half as
# much again, but no run loses more than half. Welch's plot, an average over replications, shows a
# transient to the eye.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw one run with its cut, and Welch's plot
backlog = MM1(0.8, start=113)
x = backlog.sample(5000, seed)
figure, (left, right) = plots.new_figure(1, 2, height=3.2, sharey=True)
plots.trace(left, x, simci.interval(x).warmup).set(xlabel="customer", ylabel="wait")
plots.welch(right, [backlog.sample(5000, [seed, r]) for r in range(20)], window=50)
plots.reference_line(right, backlog.mean).set(xlabel="customer")
show(
    figure,
    "M/M/1 at load 0.8, from a backlog of 113 service times. Left: one run and the default's cut. "
    "Right: Welch's plot of 20 runs, with the true mean dashed.",
    alt="Waits fall from 113 to about 4 within some 500 customers, then stay level.",
)

# %% [markdown]
# We try three rules on several starts. Each run has a twin without the transient, made from the
# same random numbers, to show what the transient costs in width. A bias "2, 250" begins at 2 and
# decays as $e^{-t/250}$; the innovations have a standard deviation of 1.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try the warm-up rules on each start
calm, slow = ARMA((0.5,)), ARMA((0.9,))
hidden = Transient(Transient(calm, 10, 200), 10_000, 0.01)
starts = {
    "M/M/1 .8, stationary": (MM1(0.8), MM1(0.8), 1280),
    "M/M/1 .8, empty": (MM1(0.8, start=0), MM1(0.8, start=0), 1280),
    "M/M/1 .8, backlog 113": (backlog, MM1(0.8, start=0), 1280),
    "M/M/1 .9, backlog 200": (MM1(0.9, start=200), MM1(0.9, start=0), 10_000),
    "AR(1) .9, bias 5, 300": (Transient(slow, 5, 300), slow, 5000),
    "first value 10,000, then bias 10, 200": (hidden, calm, 5000),
    "faint: noise, bias .3, 700": (Transient(ARMA(), 0.3, 700), ARMA(), 4000),
    "slow: noise, bias 3, 300": (Transient(ARMA(), 3, 300), ARMA(), 2000),
}
RULES = ["none", "mser5", "auto"]


def try_rules(process, twin, n, rng):
    shared = rng.integers(2**63)
    x, clean = process.sample(n, shared), simci.interval(twin.sample(n, shared), level)
    results = {rule: simci.interval(x, level, warmup=rule) for rule in RULES}
    covered = {rule: result.contains(process.mean) for rule, result in results.items()}
    ours = results["auto"]
    return covered | {"cut": ours.warmup, "cost": ours.half_width / clean.half_width}


tasks = {name: partial(try_rules, *start) for name, start in starts.items()}
tried = study.replicate(tasks, half, seed=seed, keys=["start"]).groupby("start", sort=False)
columns = {rule: (rule, share) for rule in RULES} | {
    "auto cuts in": ("cut", lambda cuts: share(cuts > 0)),
    "median cut": ("cut", median_of),
    "width over twin's": ("cost", median_of),
}
table(
    tried.agg(**columns).rename(lambda name: f"{name} ({starts[name][2]:,})"),
    f"Coverage of the default interval under three warm-up rules, at level {level:g}, and what "
    f"its own rule does; {half:,} runs.",
)
cuts = alone[alone.level == 0.95].assign(cut=lambda rows: rows.warmup > 0)
_, name, length = most = cuts.groupby(keys).cut.mean().idxmax()
say(
    f"Of the three panels' runs, which are stationary, {share(cuts.cut)} lose any values. The most "
    f"in one cell is {share(cuts.groupby(keys).get_group(most).cut)}, in {name} ({length:,})."
)

# %% [markdown]
# Without a cut, the default takes a transient for slow variation or for a trend, and widens or
# refuses. The last two rows are the hard cases. A faint bias is large enough to move the mean, yet
# often too small to detect. A slow one is not over when half of the run is gone; the result then
# carries a warning.
#
# ## When there is no steady state
#
# An overloaded queue has no mean to estimate, and must get no interval. The same regression, on the
# waves of a straight line, gives the odds of a trend. The default refuses at odds that six in ten
# thousand of the calibration's stationary runs reach. A random walk cannot be told from a run that
# is too short, so both get a warning.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Count the refusals and warnings
troubles = {
    "M/M/1 at load 1.1": lambda rng: MM1(1.1, start=0).sample(5000, rng),
    "noise, rising by 1 in all": lambda rng: ARMA().sample(5000, rng) + np.linspace(0, 1, 5000),
    "AR(1) .9, rising by 5": lambda rng: slow.sample(5000, rng) + np.linspace(0, 5, 5000),
    "M/M/1 .8, rising by 20": lambda rng: MM1(0.8).sample(5000, rng) + np.linspace(0, 20, 5000),
    "M/M/1 .8, rising by 10": lambda rng: MM1(0.8).sample(5000, rng) + np.linspace(0, 10, 5000),
    "random walk": lambda rng: ARMA().sample(5000, rng).cumsum(),
    "too short: AR(1) .999": lambda rng: ARMA((0.999,)).sample(5000, rng),
    "Pareto tail, index 1.1": lambda rng: rng.pareto(1.1, 5000),
    "0/1, three events expected": lambda rng: rng.random(5000) < 3 / 5000,
}


def diagnose(make, rng):
    result = simci.interval(make(rng))
    return {"refused": not result.ok, "flagged": not result.ok or bool(result.warnings)}


tasks = {name: partial(diagnose, make) for name, make in troubles.items()}
diagnosed = study.replicate(tasks, half, seed=seed).groupby("process", sort=False)
table(
    diagnosed.agg(**{"refused": ("refused", share), "refused or warned": ("flagged", share)}),
    f"Shares of {half:,} runs of 5,000 values.",
)
simci.interval(MM1(1.1, start=0).sample(5000, seed))

# %% [markdown]
# A queue's own surges can hide a moderate trend. Look at the trace.
#
# ## How long to run
#
# `simci.sequential` extends a run until the default interval is narrow enough. Stopping at the
# first narrow interval favours lucky ones, so it takes three precautions. It never stops before the
# run is worth enough independent values, or while a warm-up fills over a quarter of it. It goes
# only part of the way to the length that seems to be needed. And it widens the last interval
# a little, into whatever room the requested precision leaves. [Chen and Kelton's
# chapter](04_sequential.ipynb) measures their methods on the same queue.


# %%
def run_until(precision, rng):
    run = simci.sequential(queue.stream(rng), precision, 0.9)
    return {"length": run.n, "covered": run.converged and run.interval.contains(queue.mean)}


tasks = {precision: partial(run_until, precision) for precision in (0.075, 0.15)}
stopped = study.replicate(tasks, half, seed=seed, keys=["precision"])

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the run lengths
least_n = stats.norm.ppf(0.95) ** 2 * queue.long_run_variance / queue.mean**2
table(
    pd.DataFrame(
        {
            "precision": f"{precision:.1%}",
            "coverage": share(cell.covered),
            "mean length": f"{cell.length.mean():,.0f} ± {cell.length.sem():,.0f}",
            "with a known variance": f"{least_n / precision**2:,.0f}",
        }
        for precision, cell in stopped.groupby("precision")
    ),
    f"M/M/1 at load 0.9, nominal 0.90; {half:,} runs. Published, as Chen and Kelton quote "
    "it: ASAP3 covers 0.895 with 287,568 values at 7.5%.",
)

# %% [markdown]
# If the model cannot run on, `simci.required_length` plans from a pilot run. A short pilot's
# half-width is partly insurance, which a long run will not need. So the plan lets that part fall as
# $1/n$, and only the standard error as $1/\sqrt n$.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Plan from pilots, and compare with the length that a known variance needs
mm1 = MM1(0.8)
ideal = z**2 * mm1.long_run_variance / (0.05 * mm1.mean) ** 2


def plan_from(pilot, rng):
    plan = simci.required_length(mm1.sample(pilot, rng), 0.05, level=level)
    inside = plan.ok and plan.n_range[0] <= ideal <= plan.n_range[1]
    return {"ratio": plan.n / ideal if plan.ok else np.nan, "ok": plan.ok, "inside": inside}


tasks = {pilot: partial(plan_from, pilot) for pilot in (1500, 5000, 20_000)}
plans = study.replicate(tasks, half, seed=seed, keys=["pilot"]).groupby("pilot")
columns = {
    "gives a plan": ("ok", share),
    "median plan over ideal": ("ratio", median_of),
    "5 times too long": ("ratio", lambda ratios: share(ratios.dropna() >= 5)),
    "under half": ("ratio", lambda ratios: share(ratios.dropna() < 0.5)),
    "range holds the ideal": ("inside", share),
}
table(
    plans.agg(**columns),
    f"Plans for ±5% on M/M/1 at load 0.8, where a known variance needs {ideal:,.0f} values; "
    f"{half:,} pilots of each length.",
)

# %% [markdown]
# ## Beyond one mean
#
# The other questions that analysts ask rest on the same interval.
#
# - A *share* above a threshold is the mean of a 0/1 series.
# - A *quantile*'s interval holds each value whose share above it could be $1 - p$.
# - A *paired difference* is the mean of the differences. An unpaired one joins, for each side,
#   the two arms that point that way.
# - A *joint region* is a box of default intervals that share $\alpha$. Or it is Hotelling's
#   ellipsoid from the slow waves, enlarged until no column's shadow is narrower than its default.
# - *Replications* pool the variance seen within the runs, plus any excess between them.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Ask each question of a queue
faster, N = MM1(0.72, service=0.9), 20_000


def number_in_system(rng):
    """An event log of the M/M/1 queue, from an empty start: its states and their times."""
    steps = np.cumsum(np.where(rng.random(N) < 0.8 / 1.8, 1, -1))
    states = steps - np.minimum.accumulate(np.minimum(steps, 0))
    return states, np.cumsum(rng.exponential(1 / 1.8, N))


def decide(rng):
    shared = rng.integers(2**63)
    x, (states, times), gap = mm1.sample(N, shared), number_in_system(rng), mm1.mean - faster.mean
    answers = {
        "mean": (simci.interval(x, level), mm1.mean),
        "time-weighted number in system": (simci.interval(states, level, times=times), 4),
        "95th percentile": (simci.quantile(x, 0.95, level), 5 * np.log(0.8 / 0.05)),
        "share above 10": (simci.exceedance(x, 10, level), 0.8 * np.exp(-2)),
        "difference, unpaired": (simci.compare(x, faster.sample(N, rng), level), gap),
        "difference, paired": (simci.compare(x, faster.sample(N, shared), level, True), gap),
    }
    for sizes in [2000, 6000, 12_000], [2500] * 8:
        several = simci.combine([mm1.sample(size, rng) for size in sizes], level)
        answers[f"{len(sizes)} replications"] = several, mm1.mean
    return [{"process": name} | study.record(*answer) for name, answer in answers.items()]


decided = study.replicate({"M/M/1": decide}, quarter, seed=seed, keys=["model"])
table(
    pd.DataFrame(
        {"question": row.process, "coverage": coverage_of(row)}
        | {"width": plus_minus(row.width, row.width_se)}
        for row in study.summarize(decided, level, by=["process"]).itertuples()
    ),
    f"M/M/1 at load 0.8 with {N:,} values, at level {level:g}; {quarter:,} runs.",
)


def enclose(loads, n, rng):
    stations = Tandem(loads)
    waits = stations.sample(n, rng)
    regions = {m: simci.region(waits, level, m) for m in ("auto", "ellipsoid", "batch_means")}
    covered = {name: region.contains(stations.mean) for name, region in regions.items()}
    return covered | {"volume": regions["ellipsoid"].volume / regions["auto"].volume}


lines = [((0.8, 0.8), 5000), ((0.8, 0.8), 20_000), ((0.7, 0.8, 0.6, 0.75), 10_000)]
tasks = {f"loads {', '.join(map(str, a))} ({b:,})": partial(enclose, a, b) for a, b in lines}
table(
    study.replicate(tasks, half, seed=seed, keys=["queues"])
    .groupby("queues", sort=False)
    .agg(
        box=("auto", share),
        ellipsoid=("ellipsoid", share),
        **{"batch-means ellipsoid": ("batch_means", share)},
        **{"ellipsoid's volume over the box's": ("volume", median_of)},
    ),
    f"Joint coverage of the mean waits at queues in series, at level {level:g}; {half:,} runs. "
    "The batch-means ellipsoid is Charnes and Kelton's.",
)

# %% [markdown]
# ## Where the default loses
#
# It is insurance, and where nothing goes wrong the premium is lost. These are the cells in which a
# rival beats its score by more than a tenth, without refusing more than one run in twenty.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# List the cells in which a rival wins clearly
rows = []
everything = pd.concat(contests.values(), ignore_index=True)
for (process, length), cell in everything.groupby(["process", "n"], sort=False):
    default = cell[cell.method == "auto"].iloc[0]
    better = cell[(cell.refused <= 0.05) & (cell.score < default.score / 1.1)]
    if len(better):
        best = better.loc[better.score.idxmin()]
        rows.append(
            {
                "cell": f"{process} ({length:,})",
                "default's score": plus_minus(default.score, default.score_se),
                "best rival": best.method,
                "its score": plus_minus(best.score, best.score_se),
                "its coverage": coverage_of(best),
            }
        )
cells = everything.groupby(["process", "n"]).ngroups
table(
    pd.DataFrame(rows),
    f"It loses in {len(rows)} of {cells} cells; {rival_replications:,} runs each.",
)

# %% [markdown]
# The best rival is picked after the fact, and differs from cell to cell, so this table is harsh.
# And some runs defeat the default outright, because what matters has not happened yet.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try runs that are beyond any method
beyond = {
    "M/M/1 .95, 500 values": (MM1(0.95), (500,)),
    "AR(1) .999, 1,000 values": (ARMA((0.999,)), (1000,)),
    "Pareto tail, index 1.3": (Independent("pareto", 1 / 0.3, (1.3,)), (1000,)),
    "M/M/1 .8, share above 30": (Mapped(mm1, lambda w: w > 30, 0.8 * np.exp(-6)), (5000,)),
}
processes, lengths = panels.design(beyond)
defeats = study.run_each(processes, ["auto"], lengths, half, level, seed=seed)
defeats["silent"] = ~defeats.covered & defeats.ok & ~defeats.warned
table(
    defeats.groupby("process", sort=False).agg(
        **{"coverage": ("covered", share), "misses with no warning": ("silent", share)}
    ),
    f"Shares of {half:,} runs, at level {level:g}. A refusal counts as a miss.",
)

# %% [markdown]
# ## Exercises
#
# ### Exercise 1 (easy): an exact case
#
# For independent normal values, show that the flat shape gives an exact interval: that
# $(\bar X - \mu)/s$ has a $t$ distribution with $q$ degrees of freedom. Which familiar interval do
# you get with $q = n - 1$?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The cosine transform is a rotation, so it turns independent normals into independent normals.
# Hence $\bar X - \mu, y_1, \dots, y_q$ are independent, each with variance $\sigma^2/n$, and the
# ratio is a normal over the root of an independent mean of $q$ squared normals. A rotation keeps
# sums of squares, so $q = n - 1$ gives Student's interval.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
sample = ARMA().sample(65, 1)
student = stats.ttest_1samp(sample, 0).confidence_interval(0.95)
np.testing.assert_allclose(flat_waves(sample, 0.95), student)

# %% [markdown]
# ### Exercise 2 (medium): the score cannot be gamed
#
# An estimate's error is standard normal, and you report the estimate $\pm h$. Find the $h$ with the
# least mean interval score at $\alpha = 0.05$.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Raising $h$ by a little adds twice that to the width, and saves $2/\alpha$ times it whenever the
# interval misses. These balance when the chance of a miss is $\alpha$, so at $h = 1.96$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
errors = np.abs(np.random.default_rng(2).normal(size=100_000))
tries = np.linspace(1, 3, 101)
scores = [2 * h + 2 / 0.05 * np.maximum(errors - h, 0).mean() for h in tries]
check_answer("The best half-width", tries[np.argmin(scores)], 1.96, within=0.05)

# %% [markdown]
# ### Exercise 3 (medium): the cost of a needless cut
#
# On 1,280 stationary waits at load 0.8, predict whether MSER-5 raises or lowers the mean of what it
# keeps. Measure it over 500 runs.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
samples = [mm1.sample(1280, [3, r]) for r in range(500)]
changes = [simci.interval(s, warmup="mser5").mean - s.mean() for s in samples]
assert np.mean(changes) < -3 * stats.sem(changes)
say(
    f"It lowers the mean, by {plus_minus(-np.mean(changes), stats.sem(changes))}. Cutting a surge "
    "reduces the variance, which is all that the rule looks at."
)

# %% [markdown]
# ### Exercise 4 (hard): just make it wider?
#
# Scale the half-width of 20 batch means until it covers 95% on 5,000 waits at load 0.9. What factor
# do you need? What does the scaled method then do on independent normal values?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
both = study.run_each({"queue": queue, "normal": ARMA()}, ["batch_means"], 5000, 500, seed=4)
needed = ((both.estimate - both.truth).abs() / both.half_width).groupby(both.process)
factor = needed.get_group("queue").quantile(0.95)
assert factor > 1.5 and (needed.get_group("normal") < factor).mean() > 0.99
say(
    f"In these 500 runs the factor is {factor:.1f}. On normal values the interval is then that "
    "many times too wide. A method has to find out from the run how much insurance it needs."
)

# %% [markdown]
# ## Discussion
#
# 1. The default's constants were fitted to random processes. What does the panel of mechanisms
#    prove, given that the same authors chose it? Which process would you add?
# 2. An interval can have the right coverage over all runs, yet be plainly too narrow for some that
#    you could point out in advance. Does that happen here? Would you mind?
# 3. We count a refusal as a miss. When is that unfair, and what would you count instead?
# 4. On a busy queue the upper arm is several times the lower. How would you explain that to a
#    manager who asked for "plus or minus"?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **arm** (arms): The distance from an estimate to one limit of its interval.
# - **interval score**: An interval's width, plus a charge for the distance by which it misses.
# - **panel** (panels): A fixed list of processes and run lengths on which methods are measured.
# - **tilt**: How unequal an interval's arms are: the upper less the lower, over their sum.

# %% [markdown] tags=["references"]
# ## References
#
# - Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
#   estimation. *Journal of the American Statistical Association* 102(477), 359–378.
# - Müller, U. K. (2014). HAC corrections for strongly autocorrelated time series. *Journal of
#   Business & Economic Statistics* 32(3), 311–322.
