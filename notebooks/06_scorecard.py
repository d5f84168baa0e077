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
#         call_replications: 100
#       quick:
#         replications: 20
#         rival_replications: 8
#         call_replications: 2
# ---

# %% [markdown]
# # The scorecard: how close to 95% is a 95% interval?
#
# On a short run of a busy queue, every method so far covers far less often than it claims. This
# chapter finds two causes, and builds `simci`'s default interval to answer both. Code and tables
# call it `auto`. Then it runs the default, the papers' methods and other libraries on the same
# samples, and says where the default loses.
#
# The default is this project's own construction, not a published method. Its first three steps
# can be derived at a blackboard. The fourth is a small neural network, fitted to simulated runs.
# Its use of cosine coefficients, with an allowance for very persistent series, follows [Müller
# (2014)](#References).
#
# **Goals.** Tell what is derived in the default from what is fitted. Know when it drops a warm-up
# and when it refuses. Judge any interval method by coverage and width together.
#
# **Prerequisites.** The [primer](00_primer.ipynb), whose notation we keep. Bayes' rule helps.
#
# **Reading time.** About 50 minutes.
#
# **Run time.** About 12 minutes at full size, or 55 seconds with `quick = True`.
#
# ## Which method when
#
# | You have | Use | Its limit |
# |---|---|---|
# | One run | `interval(x)` | It is wide on a short run, and cannot see what never happened. |
# | Days or weeks in it | `interval(x, period=168)` | It needs several whole cycles. |
# | A model that can run on | `sequential(draw, 0.05)` | A very slow warm-up can go unseen. |
# | Independent runs | `combine(runs)` | Each must outlast its warm-up. |
# | Days that end | `combine(runs, terminating=True)` | Each day must start afresh. |
# | Several designs | `best(designs)` | Close designs stay tied. |
# | Several means | `region(X)` | A box is large if the columns move together: try `"ellipsoid"`. |
# | A wish for nothing fitted | `method="cosine"` | It covers too seldom on a short, busy queue. |
# | A long run of a normal autoregression | `method="ar_pls"` | It is no narrower on a short run. |
# | A textbook reader | `method="batch_means"` | Batches must far outlast the correlation. |
# | Single values that move the mean | `quantile(x, p)` | It answers another question. |
#
# The rest of the chapter is the evidence.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 2000  # runs of each cell when the default is measured alone
rival_replications = 500  # runs of each cell when all methods compete
call_replications = 100  # runs of each cell in the table of calls
slow_replications = 0  # runs of each cell for the slow libraries; each takes minutes
seed = 1  # fixes the random numbers outside the exercises; the default was fitted on others
level = 0.95  # confidence level; the table of three levels is always made at its own

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes and formats
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm
from scipy import fft, special, stats

import simci
from simci import plots, study
from simci.display import explore, plus_minus, say, show, table
from simci.lesson import check_answer, set_size
from simci.methods.default import correction, fitted, spectrum
from simci.methods.default.blocks import Blocks
from simci.methods.default.interval import auto
from simci.methods.default.warmup import transient_blocks
from simci.processes import (
    ARMA,
    MG1,
    MM1,
    Custom,
    Independent,
    Mapped,
    MDc,
    MM1Number,
    Sum,
    Transient,
    TwoState,
)
from simci.study import panels, peers
from simci.study.mechanisms import MECHANISMS, in_steps, in_time

set_size(
    globals(), replications=(2000, 20), rival_replications=(500, 8), call_replications=(100, 2)
)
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


def worst(summary):
    row = summary.loc[summary.coverage.idxmin()]
    return f"{coverage_of(row)}, {row.process} ({row.n:,})"


def overall(summary):
    """One method on one panel."""
    error = np.linalg.norm(summary.coverage_se) / len(summary)
    return {
        "worst cell": worst(summary),
        "mean coverage": plus_minus(summary.coverage.mean(), error),
        "width": plus_minus(*over_cells(summary, "width")),
        "score": plus_minus(*over_cells(summary, "score")),
    }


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
# 1. **Hidden correlation.** The cloud sits too low. The queue's autocorrelation time is longer than
#    a batch, so the batches understate the error.
# 2. **Skew.** The cloud slopes. A run that met no long surge has a low mean, and also looks calm.
#    It is most confident just when it is most wrong.
#
# ## The default, step by step
#
# ### Step 1: Student's t on cosine coefficients
#
# Write the run as a sum of cosines. Cosine $j$ makes $j$ half-turns over the run, and its
# coefficient is
#
# $$y_j = \frac{\sqrt 2}{n} \sum_{t=1}^{n} X_t \cos \frac{\pi j (t - 1/2)}{n} .$$
#
# Each $y_j$ is a weighted average of the whole run, so it is nearly normal. Its weights add up to
# zero, so it does not depend on $\mu$. Different coefficients are nearly independent. And the mean
# $\bar X$ is the coefficient at $j = 0$. So if the run is many autocorrelation times long, the
# first $J$ coefficients are $J$ fresh copies of the mean's error. The average of their squares
# estimates its variance, on $J$ degrees of freedom.


# %%
def coefficients(x, J=64):
    return fft.dct(x, norm="ortho")[1 : J + 1] / np.sqrt(x.size)


def step_1(x, level):
    y = coefficients(x)
    return stats.t.interval(level, y.size, x.mean(), np.sqrt(np.mean(y**2)))


# %% [markdown]
# ### Step 2: spectral shapes
#
# On a short run the coefficients are not alike. Their variances follow the spectral density, which
# for a queue falls as $j$ rises. Call $v_j = \mathrm{Var}(y_j) / \mathrm{Var}(\bar X)$ the
# *spectral shape*. If we knew it, we could undo it:
#
# $$s^2 = \frac{1}{J} \sum_{j=1}^{J} \frac{y_j^2}{v_j}.$$
#
# We do not know it, so we list candidates.
#
# 1. *Flat*: $v_j = 1$, for a run much longer than its autocorrelation time.
# 2. *Falling*: the autocorrelation at lag $k$ is $e^{-ck/n}$. For a large $c$, $v_j$ is then
#    $c^2 / (c^2 + \pi^2 j^2)$. For a small $c$ the run's two ends matter, and the library uses the
#    exact form. We take eight values of $c$ from 3 to 300, and let each shape level off at a floor
#    of 0, 0.03 or 0.2, as that of a slow process seen through noise does.
# 3. *Rising*: $v_j = 1 + (j/j_0)^2$ or $1 + (j/j_0)^4$, for output that corrects itself, as an
#    inventory does.
#
# Under shape $i$ the coefficients are normal, with variances $s^2 v_{ij}$. Integrate the unknown
# scale out of their likelihood, under a prior that favours no unit, and Bayes' rule leaves the
# weight
#
# $$w_i \propto \mathrm{prior}_i \; s_i^{-J} \; \prod_{j=1}^{J} v_{ij}^{-1/2}.$$
#
# Our standard error $s$ is the weighted geometric mean of the $s_i$. The log of a standard error on
# $\nu$ degrees of freedom has a variance of $1/(2\nu)$, and the doubt about the shape adds the
# weighted variance of $\log s_i$ to that. This gives $\nu$.

# %%
v, priors = spectrum.shape_grid(64)  # the shapes, flat first, and their priors


def weigh_shapes(x):
    """Each shape's log standard error, and its weight."""
    y = coefficients(x)
    log_s = 0.5 * np.log(np.mean(y**2 / v, axis=1))
    return log_s, special.softmax(np.log(priors) - y.size * log_s - 0.5 * np.log(v).sum(axis=1))


def error_and_t(x, level):
    log_s, w = weigh_shapes(x)
    df = 1 / (1 / 64 + 2 * w @ (log_s - w @ log_s) ** 2)
    return np.exp(w @ log_s), special.stdtrit(df, (1 + level) / 2)


def step_2(x, level):
    s, t = error_and_t(x, level)
    return x.mean() - t * s, x.mean() + t * s


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw one run's coefficients and the likeliest shapes
x = queue.sample(n, seed)
y, (log_s, w) = coefficients(x), weigh_shapes(x)
flat, shaped, j = np.exp(log_s[0]), np.exp(w @ log_s), np.arange(1, 65)
figure, ax = plots.new_figure()
ax.loglog(j, y**2, ".", color=plots.GREY, label="squared coefficients")
ax.plot(j, np.full(64, flat**2), ":", color=plots.ORANGE, label=f"flat, weight {w[0]:.2f}")
for i, style in zip(1 + np.argsort(-w[1:])[:3], ["-", "--", "-."], strict=True):
    label = f"shape {i}, weight {w[i]:.2f}"
    ax.plot(j, np.exp(2 * log_s[i]) * v[i], style, color=plots.BLUE, linewidth=1.2, label=label)
ax.plot(0.7, shaped**2, "D", color=plots.RED, label="estimated variance of the mean")
ax.set(xlabel="j", ylabel="squared coefficient", ylim=(np.quantile(y**2, 0.05) / 3, None))
ax.legend(loc="lower left")
show(
    figure,
    "The best-fitting shapes carry the coefficients' sizes over to the mean, at the far left. "
    f"One run of {n:,} waits at load 0.9.",
    alt="Squared coefficients fall with j. Three falling curves follow them; a flat line does not.",
)
say(
    f"The flat shape gives a standard error of {flat:.2f}, and the weighted shapes {shaped:.2f}. "
    rf"The effective sample size is $n_e = \sigma^2 / s^2$ = {x.var() / shaped**2:.0f}."
)

# %% [markdown]
# ### Step 3: a closed-form correction for skew
#
# In skewed output a low mean comes with a low variance. For independent values with skewness $g$,
# the regression of the sample variance on the sample mean has the slope $g\sigma$. So if the true
# mean were $\mu$, the variance of $\bar X$ would be about $s^2 + g\sigma(\mu - \bar X)/n_e$. We
# take this over for correlated values, and keep each $\mu$ that lies within $t$ of *its own*
# standard errors:
#
# $$(\mu - \bar X)^2 \le t^2 \left( s^2 + \frac{g s}{\sqrt{n_e}} (\mu - \bar X) \right).$$
#
# The roots of this quadratic are $\bar X + t s \, (a \pm \sqrt{1 + a^2})$, with
# $a = t g / (2 \sqrt{n_e})$. For independent 0/1 values they are close to Wilson's interval. This
# is the last step that we can derive, and it is registered as `method="cosine"`.


# %%
def step_3(x, level):
    s, t = error_and_t(x, level)
    a = t * stats.skew(x) * s / x.std() / 2
    return x.mean() + t * s * (a - np.hypot(1, a)), x.mean() + t * s * (a + np.hypot(1, a))


short = x[:4000]  # on longer runs the library works on block means, and agrees less exactly
theirs = simci.interval(short, level, "cosine")
np.testing.assert_allclose(step_3(short, level), [theirs.low, theirs.high])

# %% [markdown]
# ### Step 4: a fitted correction
#
# A short run of a busy queue that has met no surge shows little skew, so step 3 hardly helps it.
# What gives it away is a mixture of signs, for which we have no derivation. So the default replaces
# step 3 by a fitted factor on the distance from the mean to each limit:
#
# $$\text{distance} = t \, s_\text{flat} \left( \frac{s}{s_\text{flat}} \, e^{f} \right)^{\lambda} ,
# \qquad \lambda = \frac{1 - w_\text{flat}}{1 - w_\text{flat} + w_\text{flat} \, (u / 500)^2} .$$
#
# Here $t$ has $J$ degrees of freedom, and $u = n_e / (1 + g^2)$. Only $f$ is fitted. It is a neural
# network with one hidden layer, which reads summaries of the run: the power in bands of
# coefficients, and how lopsided the values and their batch means are. The form gives five
# guarantees, whatever the network has learnt.
#
# 1. *Shift and scale change nothing*, because no summary depends on them.
# 2. *Negating the data mirrors the interval.* The lower limit is the upper of the negated run.
# 3. *Levels nest*, because $f$ can never fall as fast as $\log t$ rises.
# 4. *It is exact in the limit.* $f$ is bounded, and on a long run $\lambda$ falls to 0, which
#    leaves step 1. If the spectrum never flattens, as under long memory, the correction stays on.
# 5. *Outside the training range it falls back.* If a summary lies beyond all that the fit saw, each
#    distance is at least Student's on the first four coefficients.
#
# ### Step 5: two bounds
#
# A fitted rule can be too bold on output unlike any that it has seen. So if the skewness is above
# 3, the limit toward the long tail moves out to that of step 3, taken with twice the skewness and
# Student's $t$ on $J$ degrees of freedom. It moves to at most twice its distance, and the rule sets
# in gradually from a skewness of 2.
#
# And if the run is skewed to the right and keeps touching a floor, as waits do at zero, the
# interval stops there. A very short run can be skewed the other way, and then reach below zero.


# %%
def step_4(x, level):
    blocks = Blocks.of(x)
    found = correction.distances(blocks, spectrum.spectrum_of(blocks), level)
    return x.mean() - found.down * x.std(), x.mean() + found.up * x.std()


simci.interval(x, level)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Count the fitted constants, and let the reader watch the correction fade
layers = fitted.constant("correction")
say(
    f"The network reads {len(layers[0][0])} summaries, and has "
    f"{sum(a.size + b.size for a, b in layers):,} constants."
)


def draw_intervals(length):
    samples = [queue.sample(length, [seed, r]) for r in range(40)]
    figure, axes = plots.new_figure(1, 2, height=3, sharey=True)
    found = {m: [simci.interval(s, level, m) for s in samples] for m in ("batch_means", "auto")}
    for ax, (name, results) in zip(axes, found.items(), strict=True):
        plots.intervals(ax, results, queue.mean).set_title(name, pad=24)
    axes[0].set(ylabel="mean wait")
    misses = [sum(not r.contains(queue.mean) for r in results) for results in found.values()]
    return figure, f"{misses[0]} and {misses[1]} of the 40 miss."


explore(
    draw_intervals,
    {"run length": [2000, 5000, 20_000, 100_000, 500_000]},
    "Batch means and the default on the same forty runs at load 0.9. On short runs the default "
    "reaches far upward. On long ones the two agree.",
    alt="Two panels of forty intervals beside the true mean, with the misses marked.",
    start={"run length": 5000},
)

# %% [markdown]
# **How $f$ was fitted.** `python -m calibration` draws runs of about 70 textbook processes, and of
# 1,700 random ones, from independent values to queues, bursts and long memory. It then seeks the
# least *interval score*, which is the width plus $2/\alpha$ times the distance by which the
# interval misses ([Gneiting and Raftery, 2007](#References)):
#
# $$S = (U - L) + \frac{2}{\alpha} \max(L - \mu, 0) + \frac{2}{\alpha} \max(\mu - U, 0).$$
#
# This is a *proper scoring rule*: the true quantiles give it its least mean (exercise 2). But the
# score alone would give up on the hardest processes, so misses also cost a price, which rises in
# any group of like runs that misses too often.
#
# ## What each step buys
#
# A *cell* is one process at one run length, and a *test panel* is a fixed list of cells. A fitted
# rule flatters itself on what it has seen, so we keep five panels apart.
#
# | Panel | What is in it | Its part in the fit |
# |---|---|---|
# | open | Independent values, autoregressions, a 0/1 chain, queues | Fitted on, with other runs |
# | hard | Short busy queues, heavy tails, long memory | Fitted on, with other runs |
# | second | Cycles, counts, other queues | Not fitted on, but in view |
# | mechanisms | An inventory, an epidemic, a magnet and nine more | Not fitted on, but in view |
# | new | Twelve more models, defined below | First run after the last fit; it led to step 5 |
#
# "In view" means that we looked at the results while we chose the rule's form and the families of
# random processes. So steps 1 to 4 on the **new** panel show best what to expect on a model of your
# own. Step 5's bound for skew was chosen after we saw them, and only widens the interval. That step
# is the whole default but for its warm-up, so it may also refuse a run, which counts as a miss.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Define the new panel
def on_hold(callers):
    """Erlang's model with impatience: 10 agents, and callers who hang up."""
    leaving = 0.2 * min(callers, 10) + 0.05 * max(callers - 10, 0)
    return [(callers + 1, 1.9), (callers - 1, leaving)]


def retrials(state):
    """One line. A caller who finds it busy tries again later."""
    busy, orbit = state
    if busy:
        return [((1, orbit + 1), 0.7), ((0, orbit), 1)]
    return [((1, orbit), 0.7), ((1, orbit - 1), 0.5 * orbit)]


def ward(beds):
    """Each day a sixth of the patients leave, and about 4 come. There are 30 beds."""
    stay, come = stats.binom.pmf(range(beds + 1), beds, 5 / 6), stats.poisson.pmf(range(20), 4)
    return [(min(count, 30), chance) for count, chance in enumerate(np.convolve(stay, come))]


def shuttle(left):
    """Those left behind by a shuttle with 8 seats."""
    return [(max(left + new - 8, 0), p) for new, p in enumerate(stats.poisson.pmf(range(30), 7))]


def ants(here):
    """Kirman's 50 ants, who recruit each other to one of two sources of food."""
    return [(here + 1, (50 - here) * (0.5 + here) / 200), (here - 1, here * (50.5 - here) / 200)]


def stock(level):
    """One-for-one orders, up to a base stock of 6."""
    return [(level - 1, 0.8), (level + 1, 1)]


def bonus_malus(step):
    """A year without a claim is one step down, and each claim three up."""
    claims = enumerate(stats.poisson.pmf(range(6), 0.15))
    return [(min(step + 3 * count, 12) if count else max(step - 1, 0), p) for count, p in claims]


def rainfall(rng, n):
    return TwoState(0.2, 0.4).sample(n, rng) * rng.gamma(0.7, 9, n)


def squared_returns(rng, n):
    return np.exp(panels.unit_ar(0.97, 0.7).sample(n, rng)) * rng.normal(size=n) ** 2


weather = Sum((panels.unit_ar(0.3, 2), panels.unit_ar(0.8, 2), panels.unit_ar(0.98, 0.7)))
NEW = {
    "callers on hold": (in_time(range(60), on_hold, lambda k: max(k - 10, 0)), (1500,)),
    "retrial queue": (in_time(product((0, 1), range(45)), retrials, sum), (5000,)),
    "beds in a ward": (in_steps(range(31), ward, float), (730,)),
    "shuttle": (in_steps(range(70), shuttle, float), (3000,)),
    "Kirman's ants": (in_time(range(51), ants, float), (8000,)),
    "bike dock": (in_time(range(21), lambda k: [(k + 1, 1), (k - 1, 1.1)], float), (2000,)),
    "cost of stock": (in_time(range(-40, 7), stock, lambda k: max(k, -4 * k)), (6000,)),
    "bonus-malus premium": (in_steps(range(13), bonus_malus, lambda k: 1.15**k), (1000,)),
    "rainfall": (Custom(rainfall, 0.7 * 9 / 3), (730,)),
    "squared returns": (Custom(squared_returns, np.exp(0.7**2 / 2)), (2500,)),
    "temperature": (weather, (3650,)),
    "utilisation": (Mapped(panels.unit_ar(0.85, 1.5), special.expit, 0.5), (600,)),
}

# %% [markdown]
# *Width* is the median width over that of an oracle who knows the true standard error of the mean.
# The score is divided by the same oracle's width, so even the oracle scores about 1.19 at 95%.

# %%
PANELS = {"open": panels.OPEN, "hard": panels.HARD, "second": panels.HELD_OUT}
PANELS |= {"mechanisms": MECHANISMS, "new": NEW}
steps = {"1: cosines": step_1, "2: shapes": step_2, "3: skew": "cosine", "4: network": step_4}
steps["5: bounds"] = study.method("auto", warmup="none")
built = {}
for panel in ("hard", "mechanisms", "new"):
    processes, lengths = panels.design(PANELS[panel])
    built[panel] = study.run(processes, steps, lengths, rival_replications, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the steps
table(
    pd.DataFrame(
        {"panel": panel, "step": step} | overall(cells)
        for panel, summary in built.items()
        for step, cells in summary.groupby("method", sort=False)
    ),
    f"After each step, at level {level:g}, ± standard errors; {rival_replications:,} runs in each "
    "cell, whose length is in brackets. Width and score are geometric means over the cells.",
)

# %% [markdown]
# The shapes do most of the work for coverage. The network trims their widest intervals, which
# lowers the score by about a tenth, and it covers more often on the hard panel. That is why it, and
# not `cosine`, is the default. But it has a price: on the new panel's cost of stock, whose rare
# backlogs cost far more than its usual values suggest, it covers much less often than step 3.
# Step 5 wins most of that back, and that cell still falls short of the level.
#
# ## Does it keep its promise?
#
# We now run the default as a user would, with its warm-up rule on, and count a refusal as a miss.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure the default on the five panels, at three levels
def at_three_levels(process, n, rng):
    """The two steps of `simci.interval`, so that the levels share the work on one run."""
    blocks = Blocks.of(process.sample(n, rng))
    cut = transient_blocks(blocks)
    kept = blocks[cut:] if cut else blocks
    facts = {"sample_mean": blocks.moments().mean, "cut": cut > 0}
    return [
        facts | {"level": at} | study.record(auto(kept, at), process.mean)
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
table(
    pd.DataFrame(
        {"level": f"{at:.0%}", "panel": panel} | overall(cells)
        for at in (0.95, 0.9, 0.99)
        for panel, cells in measured[at].groupby("panel", sort=False)
    ),
    f"The default, ± standard errors; {replications:,} runs in each cell, whose length is in "
    "brackets. Width and score are geometric means over the cells.",
)

figure, (left, right) = plots.new_figure(1, 2, height=12, sharey=True, width_ratios=[3, 2])
for position, (panel, cells) in enumerate(measured[0.95].groupby("panel", sort=False)):
    names = cell_names(cells)
    style = {"color": plots.PALETTE[position], "fmt": "osv^D"[position], "markersize": 4}
    left.errorbar(cells.coverage, names, xerr=2 * cells.coverage_se, label=panel, **style)
    right.errorbar(cells.width, names, xerr=2 * cells.width_se, **style)
plots.reference_line(left, 0.95, vertical=True).set(xlabel="coverage", ymargin=0.015)
plots.reference_line(right, 1, vertical=True).set(xlabel="width over the oracle's")
left.invert_yaxis()
left.tick_params(axis="y", labelsize=9)
figure.legend(loc="outside upper right", ncols=5)
show(
    figure,
    f"The default at 95%, cell by cell, ± 2 standard errors; {replications:,} runs each.",
    alt="Coverages cluster round 0.95. Widths are near 1 on easy cells, and larger on hard ones.",
)

# %% [markdown]
# A width below 1 is no paradox. A very short run of a queue is usually calm and now and then wild,
# and the wild runs dominate the oracle's standard error.
#
# Long, easy runs should cost almost nothing.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try long, easy runs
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
#
# Some methods give a number but doubt it, which the column *warned* counts. ArviZ is made for long
# runs of a sampler, and its `plot_ess` marks an effective sample size of 400 as the least to trust.
# We count anything less as its warning. A user who heeds that would not report these intervals.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run every method, and rank them
CONTESTED = "open", "mechanisms", "new"
rivals = {name: name for name in simci.methods.names()}
rivals["5 batch means"] = study.method("batch_means", batches=5)
rivals |= peers.installed()
slow_rivals = peers.slow()
if "kim spectral" in rivals:
    slow_rivals["kim spectral"] = rivals.pop("kim spectral")


def contest_of(methods, count):
    return pd.concat(
        study.run_each(processes, methods, lengths, count, level, seed=seed).assign(panel=panel)
        for panel in CONTESTED
        for processes, lengths in [panels.design(PANELS[panel])]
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
            "warned": cells.warned.mean(),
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
        dict.fromkeys(["mean coverage", "refused", "warned"], ".3f"),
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
    if len(arviz := records[records.method == "ArviZ"]):
        say(
            f"ArviZ misses in {share(~arviz.covered)} of these runs, but with no warning of its "
            f"own in only {share(~arviz.covered & ~arviz.warned)}."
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
    alt="The default is near the top of each plot. Most rivals lie well below it.",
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
# - *Derived*: a decaying start adds a known pattern to the cosine coefficients. Under each shape
#   we regress them on that pattern, which gives the odds of a transient. We do the same on the
#   values' ranks, in which a queue's surges stand out less.
# - *Fitted*: a second, smaller network weighs those odds with a few signs of how the run opens.
#   Its threshold cuts one in a hundred of the calibration's stationary runs.
#
# The cut comes a little after the smoothed run reaches the second half's mean. Then the test looks
# again, since a violent start can hide a slower one. A start that is buried in noise loses twice
# as much. A run loses at most half, or three quarters if its bias is plainly still decaying by
# then. Welch's plot, an average over replications, shows a transient to the eye.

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
# We try three rules on several starts. We repeat each run without its transient, on the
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


def try_rules(process, steady, n, rng):
    shared = rng.integers(2**63)
    x, clean = process.sample(n, shared), simci.interval(steady.sample(n, shared), level)
    results = {rule: simci.interval(x, level, warmup=rule) for rule in RULES}
    covered = {rule: result.contains(process.mean) for rule, result in results.items()}
    ours = results["auto"]
    return covered | {"cut": ours.warmup, "cost": ours.half_width / clean.half_width}


tasks = {name: partial(try_rules, *start) for name, start in starts.items()}
tried = study.replicate(tasks, half, seed=seed, keys=["start"]).groupby("start", sort=False)
columns = {rule: (rule, share) for rule in RULES} | {
    "auto cuts in": ("cut", lambda cuts: share(cuts > 0)),
    "median cut": ("cut", median_of),
    "width over a steady run's": ("cost", median_of),
}
table(
    tried.agg(**columns).rename(lambda name: f"{name} ({starts[name][2]:,})"),
    f"Coverage of the default interval under three warm-up rules, at level {level:g}, and what "
    f"its own rule does; {half:,} runs.",
)
cuts = alone[(alone.level == 0.95) & (alone.process != "M/M/1 .9, from empty")]
_, name, length = most = cuts.groupby(keys).cut.mean().idxmax()
say(
    f"Of the panels' stationary runs, {share(cuts.cut)} lose any values. The most "
    f"in one cell is {share(cuts.groupby(keys).get_group(most).cut)}, in {name} ({length:,})."
)

# %% [markdown]
# Without a cut, the default takes a transient for slow variation or for a trend, and widens or
# refuses. The last two rows are the hard cases. A faint bias is large enough to move the mean, yet
# often too small to detect. A slow one is not over when half of the run is gone.
#
# ## Cycles
#
# A daily cycle adds no error to a mean over whole days, but it swells the cosine coefficients. So
# the default first looks for *spectral lines*: frequencies at which the periodogram has 22 times
# the power of its neighbours. It fits a sinusoid to each, subtracts them, and names the period in
# `result.period`. A few weeks make no sharp line, so once it has found a period, it also tests
# seven times that.


# %%
def hourly_counts(weekend, rng, n):
    """Poisson counts with a mean of 20, a daily peak, and weekends at this share of a weekday."""
    hours = np.arange(n)
    by_day = np.where(hours // 24 % 7 < 5, 1, weekend) * 7 / (5 + 2 * weekend)
    return rng.poisson(20 * by_day * (1 + 0.6 * np.sin(2 * np.pi * hours / 24)))


def try_cycle(process, n, rng):
    result = simci.interval(process.sample(n, rng), level)
    return study.record(result, process.mean) | {"period": result.period or 0}


cyclic = {
    "hourly counts, 28 days alike": (Custom(partial(hourly_counts, 1), 20), 24 * 28),
    "hourly counts, 4 weeks": (Custom(partial(hourly_counts, 0.6), 20), 168 * 4),
    "hourly counts, 20 weeks": (Custom(partial(hourly_counts, 0.6), 20), 168 * 20),
    "AR(1) .5 and a cycle of 100": (panels.with_cycle(ARMA((0.5,)), 3, 100), 2050),
    "M/M/1 .7 and a cycle of 96": (panels.with_cycle(MM1(0.7), 5, 96), 3000),
}
tasks = {name: partial(try_cycle, *cell) for name, cell in cyclic.items()}
cycles = study.replicate(tasks, quarter, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the cycles
periods = cycles.groupby("process").period.agg(lambda seen: seen.round().mode()[0])
table(
    pd.DataFrame(
        {
            "output": f"{row.process} ({cyclic[row.process][1]:,})",
            "coverage": coverage_of(row),
            "width": plus_minus(row.width, row.width_se),
            "usual period": f"{periods[row.process]:.0f}",
        }
        for row in study.summarize(cycles, level, by=["process"]).itertuples()
    ),
    f"Cycles that the default was not told of, at level {level:g}; {quarter:,} runs.",
)

# %% [markdown]
# ## When there is no steady state
#
# An overloaded queue has no mean to estimate, and must get no interval. The default refuses on any
# of three signs.
#
# 1. *A trend.* The warm-up's regression, on the pattern of a straight line, gives odds that only
#    six in ten thousand of the calibration's stationary runs reach.
# 2. *An escape.* The run starts at one end of its range, its effective sample size is below 8, and
#    it is not back at its early level in its last 55%.
# 3. *Shrinking steps*, which fall as $1/t$ while the run still wanders. That is a running mean.
#
# A short run of a stable queue can look just like an overloaded one, so the first rows below are a
# trade.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Count the refusals
rise = np.linspace(0, 1, 5000)
troubles = {
    "stable: M/M/1 .9 from empty, 1,000 values": partial(MM1(0.9, start=0).sample, 1000),
    "stable: M/M/1 .9 from empty": partial(MM1(0.9, start=0).sample, 5000),
    "M/M/1 at load 1.02": partial(MM1(1.02, start=0).sample, 5000),
    "M/M/1 at load 1.1": partial(MM1(1.1, start=0).sample, 5000),
    "running mean of M/M/1 .8": lambda rng: MM1(0.8).sample(5000, rng).cumsum() / np.r_[1:5001],
    "noise, rising by 1 in all": lambda rng: ARMA().sample(5000, rng) + rise,
    "M/M/1 .8, rising by 20": lambda rng: MM1(0.8).sample(5000, rng) + 20 * rise,
    "M/M/1 .8, rising by 10": lambda rng: MM1(0.8).sample(5000, rng) + 10 * rise,
    "random walk": lambda rng: ARMA().sample(5000, rng).cumsum(),
}


def diagnose(make, rng):
    return {"refused": not simci.interval(make(rng)).ok}


tasks = {name: partial(diagnose, make) for name, make in troubles.items()}
diagnosed = study.replicate(tasks, half, seed=seed).groupby("process", sort=False)
table(
    diagnosed.agg(refused=("refused", share)),
    f"Shares of {half:,} runs, of 5,000 values unless said.",
)
simci.interval(MM1(1.1, start=0).sample(5000, seed))

# %% [markdown]
# A queue's own surges can hide a moderate trend, and a random walk often passes for a short run of
# a stable process. Look at the trace.
#
# ## How long to run
#
# `simci.sequential` extends a run until the default interval is narrow enough. Stopping at the
# first narrow interval favours lucky ones, so it takes three precautions. It never stops before the
# effective sample size is large enough, or while a warm-up fills over a quarter of the run. It goes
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
# ## Every call
#
# The other questions that analysts ask rest on the same interval. A share above a threshold is the
# mean of a 0/1 series. A quantile's interval holds each value whose share above it could be
# $1 - p$. A joint region is a box of default intervals that share $\alpha$.
#
# We try every call, with its default settings, on eight kinds of output. Each kind is a pair of
# designs, $a$ and $b$, which can share their random numbers. A *short* run has 1,000 values, and a
# *long* one 20,000. Calls on terminating runs get 15 or 100 *days*, each the mean of 200 values.
# Calls that choose their own length are asked for ±20% or ±5%; `select` gets the true gap as its
# tolerance, or half of it. We aim at no more than 7% of wrong answers in any cell. These kinds were
# in view while we chose the calls' corrections for skew, so they flatter those a little.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Define the kinds of output, and a trial of each call
KINDS = {
    "light queue": (MM1(0.5), MM1(0.45)),
    "busy queue": (MM1(0.9), MM1(0.88)),
    "empty start": (MM1(0.85, start=0), MM1(0.83, start=0)),
    "heavy tail": (MG1(0.6, "lognormal", 4), MG1(0.55, "lognormal", 4)),
    "four servers": (MDc(0.85, 4), MDc(0.8, 4)),
    "counts": (MM1Number(0.7), MM1Number(0.65)),
    "rare events": (TwoState(0.006, 0.3), TwoState(0.005, 0.3)),
    "sampler's chain": (ARMA((0.95,), mean=10.5), ARMA((0.93,), mean=10)),
}
SIZES = {"short": (1000, 15, 0.2, 1), "long": (20_000, 100, 0.05, 0.5)}
ALONE = {"workers": 1, "progress": False}


def outcome(result, truth):
    return study.record(result, truth) | {"error": result.mean - truth}


def outcome_of_box(box, truths):
    """The whole box must cover. Its width is that of the first side."""
    size = {"error": box.center[0] - truths[0], "half_width": (box.high[0] - box.low[0]) / 2}
    return size | {"ok": box.ok, "covered": box.ok and box.contains(truths)}


class Trials:
    """One kind at one size. Each `try_` method makes a call on fresh data, and judges it."""

    def __init__(self, a, b, size):
        self.a, self.b, self.means, self.gap = a, b, (a.mean, b.mean), a.mean - b.mean
        self.n, self.day_count, self.precision, self.tolerance = SIZES[size]
        # One very long run gives the truths that have no formula, and a stock of days to draw from.
        x, y = (design.sample(40_000 * max(call_replications, 5), seed) for design in (a, b))
        self.variance, self.q95 = x.var(), np.quantile(x, 0.95)
        self.tail = np.mean(x > self.q95)
        self.stock = np.stack([x, y]).reshape(2, -1, 200).mean(axis=2)
        self.day_means = self.stock.mean(axis=1)
        self.wave = x.std() * np.sin(2 * np.pi * np.arange(self.n) / 100)

    def run(self, rng):
        return self.a.sample(self.n, rng)

    def pair(self, rng):
        shared = rng.integers(2**63)
        return self.a.sample(self.n, shared), self.b.sample(self.n, shared)

    def days(self, rng):
        return self.stock[:, rng.integers(self.stock.shape[1], size=self.day_count)]

    def day(self, design, rng):
        return self.stock[design, rng.integers(self.stock.shape[1])]

    def ranked(self, a, b, gap, **options):
        ranking = simci.best({"a": a, "b": b}, level, paired=True, **options)
        if ranking.set_aside:  # no interval for the gap, and a wrong verdict if b, the best, is out
            return {"ok": "b" in ranking.set_aside, "covered": False}
        covered = ranking.intervals["a"].contains(gap) and ranking.intervals["b"].contains(-gap)
        return outcome(ranking.intervals["a"], gap) | {"covered": covered}

    def try_interval(self, rng):
        return outcome(simci.interval(self.run(rng), level), self.a.mean)

    def try_period(self, rng):
        return outcome(simci.interval(self.run(rng) + self.wave, level, period=100), self.a.mean)

    def try_profile(self, rng):
        first, _ = simci.profile(self.run(rng) + self.wave, 100, 2, level)
        return outcome(first, self.a.mean + self.wave[:50].mean())

    def try_quantile(self, rng):
        return outcome(simci.quantile(self.run(rng), 0.95, level), self.q95)

    def try_exceedance(self, rng):
        return outcome(simci.exceedance(self.run(rng), self.q95, level), self.tail)

    def try_ratio(self, rng):
        return outcome(simci.ratio(*self.pair(rng), level), self.a.mean / self.b.mean)

    def try_variance(self, rng):
        x = self.run(rng)
        found = simci.function_of_means(lambda x, xx: xx - x**2, {"x": x, "xx": x**2}, level)
        return outcome(found, self.variance)

    def try_region(self, rng):
        return outcome_of_box(simci.region(np.column_stack(self.pair(rng)), level), self.means)

    def try_compare(self, rng):
        return outcome(simci.compare(self.run(rng), self.b.sample(self.n, rng), level), self.gap)

    def try_paired(self, rng):
        return outcome(simci.compare(*self.pair(rng), level, paired=True), self.gap)

    def try_best(self, rng):
        return self.ranked(*self.pair(rng), self.gap)

    def try_sequential(self, rng):
        run = simci.sequential(self.a.stream(rng), self.precision, level)
        return outcome(run.interval, self.a.mean)

    def try_runs(self, rng):
        return outcome(simci.combine([self.run(rng) for _ in range(4)], level), self.a.mean)

    def try_paired_runs(self, rng):
        a, b = zip(*[self.pair(rng) for _ in range(4)], strict=True)
        return outcome(simci.compare(a, b, level, paired=True), self.gap)

    def try_days(self, rng):
        return outcome(simci.combine(self.days(rng)[0], level, terminating=True), self.day_means[0])

    def try_joint(self, rng):
        box = simci.joint(dict(enumerate(self.days(rng))), level, terminating=True)
        return outcome_of_box(box, self.day_means)

    def try_paired_days(self, rng):
        found = simci.compare(*self.days(rng), level, paired=True, terminating=True)
        return outcome(found, np.subtract(*self.day_means))

    def try_best_days(self, rng):
        return self.ranked(*self.days(rng), np.subtract(*self.day_means), terminating=True)

    def try_repeat(self, rng):
        fresh = int(rng.integers(2**32))
        found = simci.repeat(partial(self.day, 0), self.precision, level, seed=fresh, **ALONE)
        return outcome(found.intervals["value"], self.day_means[0])

    def try_select(self, rng):
        fresh, tolerance = int(rng.integers(2**32)), self.tolerance * np.ptp(self.day_means)
        found = simci.select(self.day, [0, 1], tolerance, level, seed=fresh, **ALONE)
        return {"ok": found.converged, "covered": found.winner == self.day_means.argmin()}


CALLS = {
    "interval": Trials.try_interval,
    "interval, with a period": Trials.try_period,
    "profile": Trials.try_profile,
    "quantile, 0.95": Trials.try_quantile,
    "exceedance, of that": Trials.try_exceedance,
    "ratio": Trials.try_ratio,
    "function_of_means, a variance": Trials.try_variance,
    "region": Trials.try_region,
    "compare": Trials.try_compare,
    "compare, paired": Trials.try_paired,
    "best, paired": Trials.try_best,
    "sequential": Trials.try_sequential,
    "combine, 4 runs": Trials.try_runs,
    "compare, 4 paired runs": Trials.try_paired_runs,
    "combine, days": Trials.try_days,
    "joint, days": Trials.try_joint,
    "compare, paired days": Trials.try_paired_days,
    "best, paired days": Trials.try_best_days,
    "repeat": Trials.try_repeat,
    "select": Trials.try_select,
}
trials = {(size, kind): Trials(*pair, size) for size in SIZES for kind, pair in KINDS.items()}


def measure_calls(cells, count, seed):
    tasks = {cell: partial(CALLS[cell[0]], trials[cell[1:]]) for cell in cells}
    rows = study.replicate(tasks, count, seed=seed, keys=["call", "size", "kind"])
    rows = rows.assign(wrong=rows.ok & ~rows.covered, none=~rows.ok)
    return rows.groupby(["call", "size", "kind"], sort=False)


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure every call
def entry(cell):
    given = cell[cell.ok]
    oracle = z * np.sqrt(np.mean(given.error**2))
    width = f"{given.half_width.median() / oracle:.1f}" if oracle > 0 else "–"
    return f"{100 * cell.wrong.mean():.0f} · {100 * cell.none.mean():.0f} · {width}"


called = measure_calls(product(CALLS, SIZES, KINDS), call_replications, seed)
entries = pd.Series({cell: entry(rows) for cell, rows in called}).rename_axis(["call", "run", None])
table(
    entries.unstack(sort=False),
    "Each cell has the percentage of calls that give a wrong answer, the percentage that give "
    f"none, and the median width over the oracle's. At level {level:g}, {call_replications:,} "
    "calls each: a share near 5% has a standard error of "
    f"{100 * np.sqrt(0.05 * 0.95 / call_replications):.1f} points.",
)

# %% [markdown]
# Among 320 cells, some look bad by chance. So we take the twelve that were most often wrong, and
# measure them again on ten times as many fresh runs.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure the worst cells again
suspects = called.wrong.mean().nlargest(12).index
again = measure_calls(suspects, 10 * call_replications, seed + 1)
order = again.wrong.mean().sort_values(ascending=False).index
table(
    again.agg(wrong=("wrong", share), none=("none", share)).loc[order],
    f"The worst cells, on {10 * call_replications:,} fresh calls each.",
)
for size in SIZES:
    call, kind = called.none.mean().xs(size, level="size").idxmax()
    most = share(called.get_group((call, size, kind)).none)
    say(f"On {size} runs, the largest share with no answer is {most}, for `{call}` ({kind}).")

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
defeats = defeats.assign(refused=~defeats.ok, wrong=defeats.ok & ~defeats.covered)
table(
    defeats.groupby("process", sort=False).agg(
        covers=("covered", share), refuses=("refused", share), misses=("wrong", share)
    ),
    f"Shares of {half:,} runs, at level {level:g}.",
)

# %% [markdown]
# ## Exercises
#
# ### Exercise 1 (easy): an exact case
#
# For independent normal values, show that the flat shape gives an exact interval: that
# $(\bar X - \mu)/s$ has a $t$ distribution with $J$ degrees of freedom. Which familiar interval do
# you get with $J = n - 1$?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The cosine transform is a rotation, so it turns independent normals into independent normals.
# Hence $\bar X - \mu, y_1, \dots, y_J$ are independent, each with variance $\sigma^2/n$, and the
# ratio is a normal over the root of an independent mean of $J$ squared normals. A rotation keeps
# sums of squares, so $J = n - 1$ gives Student's interval.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
sample = ARMA().sample(65, 1)
student = stats.ttest_1samp(sample, 0).confidence_interval(0.95)
np.testing.assert_allclose(step_1(sample, 0.95), student)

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
# 1. The default's constants were fitted to random processes. What does the new panel
#    prove, given that the same authors chose it? Which process would you add?
# 2. An interval can have the right coverage over all runs, yet be plainly too narrow for some that
#    you could point out in advance. Does that happen here? Would you mind?
# 3. We count a refusal as a miss. When is that unfair, and what would you count instead?
# 4. On a busy queue the upper limit is several times as far from the mean as the lower. How would
#    you explain that to a manager who asked for "plus or minus"?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **cosine coefficient** (cosine coefficients): The weight of one cosine when a run is written as
#   a sum of cosines.
# - **interval score**: An interval's width, plus a charge for the distance by which it misses.
# - **spectral shape** (spectral shapes): A spectral density, divided by its value for the mean.
# - **test panel**: A fixed list of processes and run lengths on which methods are measured.

# %% [markdown] tags=["references"]
# ## References
#
# - Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
#   estimation. *Journal of the American Statistical Association* 102(477), 359–378.
# - Müller, U. K. (2014). HAC corrections for strongly autocorrelated time series. *Journal of
#   Business & Economic Statistics* 32(3), 311–322.
