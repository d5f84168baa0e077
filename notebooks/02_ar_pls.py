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
#     finding: An autoregression chosen by prediction covers close to its level under
#       moderate correlation, and falls short on a queue's system times at load 0.9,
#       both as the authors report. There their recommended rule makes up much of the
#       loss with a large multiplier.
#     paper: Yuan and Nelson (1994)
#     part: papers
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 20
#     results: yuan-nelson-1994
# ---

# %% [markdown]
# # Autoregression: let prediction choose the model
#
# [Yuan and Nelson (1994)](#References), *Autoregressive-output-analysis methods revisited*.
#
# Regress each value of a run on the few before it, and the error of the run's mean follows from
# the coefficients in one line. The paper decides how many earlier values to use by a contest of
# prediction, and finds that the interval works unless the correlation is very strong.
#
# **Goals.** After this chapter you can derive the variance of the mean of an autoregression,
# choose its order by predictive least squares, update a regression one value at a time, explain
# why the interval is valid in long runs, and say when it should not be trusted.
#
# **Prerequisites.** The [primer](00_primer.ipynb), and least-squares regression in matrix form.
#
# **Reading time.** About 40 minutes, without the exercises.
#
# **Run time.** About 20 seconds at full size, or 12 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1000  # runs of the example at each length; the other studies use a quarter as many
seed = 1  # fixes every random number outside the exercises
level = 0.9  # confidence level; the paper's is 0.9
max_order = 8  # highest order that may be chosen; the paper's is 8
process = "mm1_number"  # or "mm1" (waits), "ar1", "MG1(0.7, 'gamma', 4)", "mine.py:queue"
load = 0.8  # of the queue, if the process is "mm1_number" (customers present) or "mm1"
correlation = 0.9  # of neighbouring values, if the process is "ar1"
length = 2500  # of the example's run; at least 50
lengths = [500, 2500, 10000]  # in "Many runs": up to eight, each at least 50
file = ""  # your own output, to take the place of the example's run; remove its warm-up first
column = ""  # the column of that file, if it has several
results_dir = ""  # folder for the table of "Many runs"; empty writes none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import simci
from simci import lesson, plots, study
from simci.display import explore, literal, plus_minus, say, show, table
from simci.lesson import check_answer, set_size
from simci.processes import ARMA, MM1, MM1Number, Sum
from simci.results import percent

set_size(globals(), replications=(1000, 20))
lesson.require(replications >= 2, f"replications must be at least 2; got {replications}")
lesson.require(0 < level < 1, f"level must be between 0 and 1, such as 0.9; got {level}")
lesson.require(max_order >= 1, f"max_order must be at least 1; got {max_order}")
lesson.require(length >= 50, f"length must be at least 50; got {length}")
lesson.require(
    1 <= len(set(lengths)) <= 8 and min(lengths) >= 50,
    f"lengths must be one to eight run lengths of at least 50; got {lengths}",
)
fewer = max(replications // 4, 10)

# %% [markdown]
# ## The question
#
# We have one long run of a simulation, and its mean. How far can that be from the long-run mean?

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Simulate the example's run, or read it from the file, and draw it
example = lesson.process(
    process,
    {
        "mm1_number": lambda: MM1Number(load, service=10 * load, window=40),
        "mm1": lambda: MM1(load, service=10 * load),
        "ar1": lambda: ARMA(phi=correlation),
    },
)
example_name = lesson.process_name(process)
desk = (
    f"A help desk has one clerk. A customer arrives every 10 minutes on average, and takes "
    f"{10 * load:g} minutes to serve: an M/M/1 queue at load {load:g}. We write down"
)
story, measure = {
    "mm1_number": (f"{desk} the average number present in each 40 minutes.", "customers present"),
    "mm1": (f"{desk} each customer's wait.", "wait (minutes)"),
    "ar1": (f"Our process is an AR(1) whose neighbours have correlation {correlation:g}.", "value"),
}.get(process, (f"Our process is {literal(example_name)}.", "value"))

if file:
    numbers = lesson.read_example(file, column, at_least=50)
    x, measure = numbers.iloc[:, 0].to_numpy(), "value"
    say(f"Our run is {literal(numbers.columns[0])} in {literal(Path(file).name)}.")
else:
    x = example.sample(length, seed)
    say(f"{story} The run has {x.size:,} values.")
lesson.require(0 < np.ptp(x) < np.inf, "the example's run must be finite, and must vary")

figure, (left, right) = plots.new_figure(1, 2, height=3, sharey=True, width_ratios=[2, 1])
plots.trace(left, x).set(ylabel=measure)
if not file:
    plots.reference_line(left, example.mean)
every = 1 + x.size // 5000
right.plot(x[:-1:every], x[1::every], ".", markersize=2, alpha=0.5)
right.set(xlabel="the value before")
show(
    figure,
    f"The run{'' if file else ', with its true mean dashed'}, and each value against the one "
    f"before. Their correlation is {np.corrcoef(x[:-1], x[1:])[0, 1]:.2f}.",
    alt="The run in order, and a scatter of each value against the previous one.",
)

# %% [markdown]
# The textbook interval needs independent values, which would make the right-hand panel a
# shapeless cloud. Any slope there is trouble, but it also suggests a way out. If a straight line
# predicts much of each value from the past, then what it does *not* predict is new, and those
# residuals may well be independent. We try it on the run `x`, with the last three values as
# predictors.

# %%
past = np.column_stack([np.ones(x.size - 3), x[2:-1], x[1:-2], x[:-3]])
residuals = x[3:] - past @ np.linalg.lstsq(past, x[3:])[0]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the autocorrelations before and after
figure, (left, right) = plots.new_figure(1, 2, height=2.8, sharey=True)
plots.autocorrelation(left, x, lags=40).set(title="the run")
plots.autocorrelation(right, residuals, lags=40).set(title="the residuals", ylabel="")
show(
    figure,
    "The run's autocorrelations, and those left by a regression on three earlier values. The "
    "nearer the right-hand ones are to zero, the better the regression has done.",
    alt="Autocorrelations to lag 40, of the run and of the regression's residuals.",
)

# %% [markdown]
# So the plan is to trade one hard problem, a correlated run, for two easy ones: a regression, and
# the mean of uncorrelated residuals.
#
# ## The method, step by step
#
# We keep the book's notation. This table is for reading the paper beside it.
#
# | Meaning | Here | In the paper |
# |---|---|---|
# | the run, and its mean | $X_1,\dots,X_n$ and $\bar X$ | $Y_1,\dots,Y_n$ and $\bar Y$ |
# | steady-state mean | $\mu$ | $\theta$ |
# | coefficients; true and candidate order | $\phi_i$; $p$ and $h$ | the same |
# | variance of an innovation $\varepsilon_t$ | $\sigma_\varepsilon^2$ | $\sigma^2$ |
# | long-run variance | $\Omega$ | $\tau^2$ |
# | estimated variance of the mean | $\hat V$ | $\widehat{\mathrm{Var}}[\bar Y]$ |
# | degrees of freedom | $\nu$ | $f$ |
# | a regression's design matrix | $Z$ | $\mathbf{X}$ |
#
# ### Step 1: from the model to the error of the mean
#
# Assume that the run is a stationary **autoregression of order $p$**, or AR($p$), the paper's
# equation 1:
#
# $$X_t - \mu = \phi_1 (X_{t-1} - \mu) + \dots + \phi_p (X_{t-p} - \mu) + \varepsilon_t .$$
#
# The *innovations* $\varepsilon_t$ are what is new at each step: independent, with mean 0 and
# variance $\sigma_\varepsilon^2$. No queue obeys this exactly. But an AR($p$) can copy the first
# $p$ autocorrelations of any stationary process, and the variance of a mean depends on nothing
# but the variance and the autocorrelations.
#
# Now average both sides over $t = 1, \dots, n$. The average of $X_{t-i}$ is the average of the
# run shifted by $i$ places, which in a long run is almost $\bar X$ itself. So
#
# $$\bar X - \mu \approx (\phi_1 + \dots + \phi_p)(\bar X - \mu) + \bar\varepsilon .$$
#
# Give the name $c$ to $1 - \phi_1 - \dots - \phi_p$, and solve:
#
# $$\bar X - \mu \approx \frac{\bar\varepsilon}{c} .$$
#
# The error of our mean is the average innovation, magnified by $1/c$. Innovations are independent,
# so the textbook formula does apply to $\bar\varepsilon$, and we have the paper's equation 4:
#
# $$\mathrm{Var}(\bar X) \approx \frac{\sigma_\varepsilon^2}{n c^2}, \qquad
# \Omega = \frac{\sigma_\varepsilon^2}{c^2} .$$
#
# Think of $1/c$ as an echo. With $\phi_1 = 0.9$, a shock of 1 adds 1 to today's value, 0.9 to
# tomorrow's, 0.81 to the next, and $1/c = 10$ to the run's total. Keep an eye on $c$: we divide by
# it, and strong correlation makes it small.
#
# ### Step 2: estimate the coefficients
#
# Gather the constants into an intercept, $\phi_0 = c\mu$, and the model is an ordinary regression
# (equation 2) of $X_t$ on the row $z_t = (1, X_{t-1}, \dots, X_{t-p})$. The first $p$ values
# lack a full past, so the rows run from $t = p + 1$ to $n$. Least squares gives $\hat\phi$, and so
# $\hat c$. The mean of the $n - p$ squared residuals is $\hat\sigma_\varepsilon^2$ (equation 5).


# %%
def rows(x, h):
    """The design matrix and the responses of an autoregression of order h."""
    lags = [x[h - i : -i] for i in range(1, h + 1)]
    return np.column_stack([np.ones(x.size - h), *lags]), x[h:]


def least_squares(x, h):
    """The coefficients φ_1 … φ_h, and the residuals' mean square."""
    Z, y = rows(x, h)
    coefficients = np.linalg.lstsq(Z, y)[0]
    return coefficients[1:], np.mean((y - Z @ coefficients) ** 2)


# %% [markdown]
# We try it first where the answer is known, on a long run of a true AR(2).

# %%
ar2 = ARMA(phi=(0.5, 0.25))
phi, noise = least_squares(ar2.sample(100_000, seed), 2)
say(
    f"The true coefficients are 0.5 and 0.25, and the fit gives {phi[0]:.3f} and {phi[1]:.3f}. "
    rf"The true $\Omega$ is $1/0.25^2 = {ar2.long_run_variance:.0f}$, and the fit gives "
    f"{noise / (1 - phi.sum()) ** 2:.1f}."
)

# %% [markdown]
# ### Step 3: choose the order by honest prediction
#
# Nobody tells us a real run's $p$. Too low an order leaves correlation in the residuals, and too
# high an order adds noise to $\hat c$. We cannot take the order with the smallest residuals,
# because another regressor always helps to fit data that it has already seen.
#
# The remedy of [Rissanen (1986)](#References) is to ask for predictions of data *not yet seen*.
# For a candidate order $h$, fit $X_1, \dots, X_{t-1}$ only, predict $X_t$, and note the error
# $e_t(h)$. The paper calls these one-step prediction errors *honest*. There are $h + 1$
# coefficients, so we need $h + 1$ rows, which takes $2h + 1$ values; the first prediction is of
# $X_{2h+2}$. The **predictive least-squares** score (equation 3) is their mean square:
#
# $$\mathrm{PLS}_h = \frac{1}{n - 2h - 1} \sum_{t=2h+2}^{n} e_t(h)^2 .$$
#
# The order from 1 to 8 with the lowest score wins. In code, taken literally:


# %%
def errors_by_refitting(x, h):
    Z, y = rows(x, h)
    fits = (np.linalg.lstsq(Z[:t], y[:t])[0] for t in range(h + 1, y.size))
    return y[h + 1 :] - [z @ fit for z, fit in zip(Z[h + 1 :], fits, strict=True)]


# %% [markdown]
# There is no penalty for extra coefficients in the score, and none is needed. To see why, watch
# the contest on the AR(2), as each order's running total of squared errors minus that of the true
# order. We start the clock at the 30th value, as the very first predictions are wild.

# %%
contest = ar2.sample(1000, seed)
squares = {h: errors_by_refitting(contest, h)[30 - (2 * h + 2) :] ** 2 for h in (1, 2, 4, 8)}

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the contest
figure, ax = plots.new_figure(height=3.4)
for h, dashes, name in [(1, "-", "too low"), (4, ":", "too high"), (8, "-.", "far too high")]:
    behind = np.cumsum(squares[h] - squares[2])
    ax.plot(range(30, 1001), behind, dashes, linewidth=1.3, label=f"order {h}: {name}")
plots.reference_line(ax, 0, "order 2: true").legend()
ax.set(xlabel="values seen", ylabel="total squared error, above order 2's")
show(
    figure,
    "The contest on one run of an AR(2). A small model may lead early, as it has less to learn, "
    "but on average its missing lag costs something at every step. A needless lag costs most at "
    "the start, while its coefficient is still being learnt.",
    alt="Running totals of excess squared error for orders 1, 4 and 8, against a zero line for "
    "order 2.",
)

# %% [markdown]
# The two mistakes have different prices. An order that is too low misses part of the signal for
# ever, so it falls behind in proportion to $n$. An order that is too high has to learn that its
# extra coefficients are zero. At step $t$ each of them adds about $\sigma_\varepsilon^2/t$ to the
# squared error, and these sum to about $\sigma_\varepsilon^2 \log n$. Both gaps grow without
# limit, so in the end the true order wins.
#
# ### Step 4: update the fit, and never refit
#
# Taken literally, the score needs $8n$ regressions. But each differs from the last by a single
# row of the design matrix $Z$. Write that row as a column $z$; it changes $Z^T Z$ to
# $Z^T Z + zz^T$. Least squares needs the inverse, $P = (Z^T Z)^{-1}$. The Sherman–Morrison identity
# (the paper's Lemma 5.1) gives the new inverse from the old, and the new coefficients follow:
#
# $$u = Pz, \qquad w = 1 + z^T u, \qquad P_{\mathrm{new}} = P - \frac{uu^T}{w}, \qquad
# \hat\phi_{\mathrm{new}} = \hat\phi + \frac{u}{w}\, e .$$
#
# Here $e = X_t - z^T\hat\phi$ is exactly the honest error that we wanted. To see the last formula,
# note that the old fit solves the old normal equations, and so misses the new ones by just $ze$.
# The correction is $P_{\mathrm{new}}\,ze$, and $P_{\mathrm{new}}\,z = u - u(w - 1)/w = u/w$.
#
# So we predict, note the miss, and nudge the coefficients in proportion to it. The nudges shrink as
# $P$ does. You will meet this **recursive least squares** again in the
# [Kalman filter](03_kalman.ipynb).


# %%
def honest_errors(x, h):
    Z, y = rows(x, h)
    inverse = np.linalg.inv(Z[: h + 1])  # the first fit has as many rows as coefficients
    coefficients, P = inverse @ y[: h + 1], inverse @ inverse.T
    errors = []
    for z, value in zip(Z[h + 1 :], y[h + 1 :], strict=True):
        errors.append(value - z @ coefficients)
        u = P @ z
        w = 1 + z @ u
        coefficients = coefficients + u / w * errors[-1]
        P = P - np.outer(u, u) / w
    return np.array(errors)


np.testing.assert_allclose(
    honest_errors(contest, 3), errors_by_refitting(contest, 3), rtol=1e-4, atol=1e-4
)

# %% [markdown]
# ### Step 5: degrees of freedom
#
# The interval is centred on the ordinary sample mean:
#
# $$\bar X \pm t_{1-\alpha/2,\,\nu} \sqrt{\hat V}, \qquad
# \hat V = \frac{\hat\sigma_\varepsilon^2}{n \hat c^2} .$$
#
# The degrees of freedom $\nu$ say how far we trust $\hat V$: the fewer, the wider the interval.
# No exact answer is known, and the paper tries three, each with the fitted values put in.
#
# **Large sample**: $\nu = n$. This treats the fitted coefficients as the true ones.
#
# **Fishman's rule** (on a first reading, go straight to its last formula) treats $\hat V$ as a
# multiple of a $\chi^2_\nu$ variable. That has mean $\nu$ and variance $2\nu$, so its logarithm has
# variance about $2/\nu$. Apart from a constant,
# $\log \hat V = \log \hat\sigma_\varepsilon^2 - 2 \log \hat c$, and a small error $\delta$ in
# $\hat c$ moves its logarithm by $\delta/c$. With normal innovations the two estimates are
# independent in a long run, and the first has a logarithm of variance $2/n$. So
#
# $$\frac{2}{\nu} = \frac{2}{n} + \frac{4\,\mathrm{Var}(\hat c)}{c^2} .$$
#
# As in any regression, the slopes have covariance matrix $\sigma_\varepsilon^2 \Gamma^{-1}/n$,
# where $\Gamma$ is that of the $p$ regressors, and $\mathrm{Var}(\hat c)$ is the sum of its
# entries. We borrow one fact, the Gohberg–Semencul formula:
# $\sigma_\varepsilon^2 \Gamma^{-1} = AA^T - BB^T$. Both matrices are lower triangular and constant
# along each diagonal, with first columns $(1, -\phi_1, \dots, -\phi_{p-1})$ and
# $(\phi_p, \dots, \phi_1)$. The entries of $AA^T$ add up to the sum of the squares of $A$'s column
# totals. Write $s_k = \phi_k + \dots + \phi_p$. Then those totals are $c + s_k$, and $B$'s are
# $s_k$, for $k = 1, \dots, p$. Hence
#
# $$n\,\mathrm{Var}(\hat c) = \sum_k \bigl[(c + s_k)^2 - s_k^2\bigr]
# = pc^2 + 2c \sum_i i\phi_i, \qquad
# \nu = \frac{nc}{(1 + 2p)c + 4 \sum_i i\phi_i} .$$
#
# **Equivalent sample size**: $\nu = nc^2$. The mean of that many independent innovations has the
# same variance as $\bar X$. (The primer's effective sample size counts values of the run instead,
# and is larger.) This is an analogy and not a theorem, but it is the rule that the authors
# recommend. We keep each rule's $\nu$ at 1 or more.
#
# ## The whole method in a few lines


# %%
def pls_interval(x, level):
    scores = [np.mean(honest_errors(x, h) ** 2) for h in range(1, 9)]
    phi, noise = least_squares(x, 1 + np.argmin(scores))
    c = 1 - phi.sum()
    variance = noise / (x.size * c**2)
    df = max(1, x.size * c**2)
    half_width = stats.t.ppf((1 + level) / 2, df) * np.sqrt(variance)
    return x.mean() - half_width, x.mean() + half_width


# %% [markdown]
# `simci` gets the same scores faster, by a [lattice
# recursion](audits/02_ar_pls.ipynb#How-simci-computes-the-scores), and it copes with ties at the
# start of a run. The two versions must agree, and then we can answer our question.

# %%
library = simci.interval(contest, level, method="ar_pls")
np.testing.assert_allclose(pls_interval(contest, level), (library.low, library.high))

result = simci.interval(x, level, method="ar_pls", max_order=max_order)
result

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Put the answer in words
normal_quantile = stats.norm.ppf((1 + level) / 2)
if result.ok:
    say(
        f"The contest chose order {result.details['order']}, with "
        rf"$\hat c = {1 - sum(result.details['phi']):.3f}$ and $\nu = {result.df:,.1f}$. The "
        f"half-width is {result.half_width:.3g}, where the textbook formula gives "
        f"{normal_quantile * stats.sem(x):.3g}."
    )
if result.ok and not file:
    outcome = "covers" if result.contains(example.mean) else "misses"
    say(f"The interval {outcome} the true mean, {example.mean:.3g}.")

# %% [markdown]
# ### Many runs
#
# One run proves nothing. We simulate the process many times, and give each run to the method, under
# two of its rules, and to simci's default interval, `auto`. A *width* of 1 is ideal: it is that of
# someone who knows the true standard error of the mean.

# %%
ar_pls = partial(study.method, "ar_pls", max_order=max_order)
methods = {"ar_pls": ar_pls(), "ar_pls, large sample": ar_pls(df="large_sample"), "auto": "auto"}
many = study.run_each(
    {example_name: example}, methods, sorted(set(lengths)), replications, level, seed=seed
)
summary = study.summarize(many, level)
lesson.save_study(summary, results_dir, "02_ar_pls")


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the study, and draw each of its runs
def study_table(rows, caption):
    shown = {
        name: list(map(plus_minus, rows[name], rows[f"{name}_se"]))
        for name in ("coverage", "width")
    }
    table(rows[["n", "method"]].assign(**shown), caption, {"n": ","})


def draw_runs(n, method):
    own = many[(many.n == n) & (many.method == method)]
    ideal = normal_quantile * np.sqrt(np.mean((own.sample_mean - own.truth) ** 2))
    across = ((own.estimate - own.truth) / ideal).clip(-2.95, 2.95)
    up = (own.half_width / ideal).clip(0.033, 28)
    figure, ax = plots.new_figure(height=3.2)
    edge = np.geomspace(0.03, 3)
    ax.plot([*-edge[::-1], *edge], [*edge[::-1], *edge], color=plots.GREY, linewidth=0.8)
    ax.plot(across[own.covered], up[own.covered], ".", color=plots.BLUE, ms=4, label="covers")
    ax.plot(across[~own.covered], up[~own.covered], "x", color=plots.RED, ms=4, label="misses")
    plots.reference_line(ax, 1).legend(loc="lower right")
    ax.set(yscale="log", xlim=(-3, 3), ylim=(0.03, 30))
    ax.set_yticks([0.1, 1, 10], ["0.1", "1", "10"])
    ax.set(xlabel="error of the mean / ideal half-width", ylabel="half-width / ideal")
    ax.minorticks_off()
    too_low, too_high = (own.high < own.truth).sum(), (own.low > own.truth).sum()
    return figure, f"Misses: {too_low} too low, {too_high} too high, {(~own.ok).sum()} refused."


study_table(
    summary,
    f"{percent(level)} intervals on {replications:,} runs of {example_name}, with the median width "
    "divided by the ideal. Here and below, ± gives one standard error.",
)
explore(
    draw_runs,
    {"run length": summary.n.unique(), "method": ["ar_pls", "ar_pls, large sample"]},
    "Each point is a run, and covers if it lies above the V. A perfect method would put every "
    "point on the dashed line. Points beyond the frame are drawn at its edge.",
    alt="Each run's half-width against the error of its mean, with the misses marked.",
)

# %% [markdown]
# ## Why it works in long runs
#
# Section 3 of the paper proves that the coverage tends to $1 - \alpha$, under three conditions.
#
# 1. The run is exactly an AR($p$), and stationary: the effect of a shock dies away. That is so when
#    all roots $y$ of $1 - \sum_i \phi_i y^i$ have $|y| > 1$, which also makes $c$ positive.
# 2. The innovations are independent and identically distributed, with mean 0 and a finite
#    variance. They need not be normal.
# 3. The candidate orders are a fixed set, and $p$ is among them.
#
# An estimate is **consistent** if the chance that it errs by more than any given amount tends to
# zero as $n$ grows. We write that with an arrow. The proof has four steps.
#
# **With the order known, least squares is consistent** (Lemma 3.2): $\hat\phi \to \phi$. The fit's
# error is $(Z^T Z/n)^{-1}$ times the average of $z_t \varepsilon_t$. The matrix settles to a
# constant, and the average tends to zero because an innovation is independent of the past.
#
# **Choosing the order costs nothing in the limit** (Theorem 3.1). With probability 1, $\hat p = p$
# from some $n$ on ([Hemerly and Davis, 1989](#References)): a missing lag costs $n$, and a needless
# one $\log n$. The chosen fit is the known-order fit except when $\hat p \ne p$. So its chance of a
# given error is at most that fit's chance plus $\Pr(\hat p \ne p)$, and both tend to zero.
#
# **The variance is consistent** (Theorems 3.2 and 3.3). The residuals differ from the innovations
# by $z_t^T(\hat\phi - \phi)$, which vanishes, so the law of large numbers gives
# $\hat\sigma_\varepsilon^2 \to \sigma_\varepsilon^2$. As $c$ is not zero,
# $n \hat V = \hat\sigma_\varepsilon^2/\hat c^2 \to \Omega$.
#
# **The interval is valid** (Theorem 3.4): $(\bar X - \mu)/\sqrt{\hat V}$ tends to a standard
# normal. By Step 1, $\bar X - \mu$ is nearly $\bar\varepsilon/c$, to which the ordinary central
# limit theorem applies. Replacing $\Omega$ by an estimate that tends to it leaves the limit alone,
# which is Slutsky's theorem. Under each rule $\nu$ grows without limit, so the $t$ quantile tends
# to the normal one, and the coverage to $1 - \alpha$.
#
# The order reaches its limit [very slowly](audits/02_ar_pls.ipynb#Very-long-runs) (exercise 4), but
# the interval need not wait for it. An AR(2) is also an AR(4) with two zeros, so with too high an
# order $\hat c$ is still consistent.
#
# ## The experiment
#
# No queue meets the first condition, and no run is infinite. So the paper tries 25 processes, in
# sets that move step by step away from its assumption:
#
# | Set | Processes | What it tests |
# |---|---|---|
# | `ar_normal` | five autoregressions of order 1 to 4 | the assumption holds |
# | `ar_exp` | the same, with exponential innovations | skewed innovations |
# | `arma` | six models with moving-average terms | no finite order is right |
# | `mm1_time` | M/M/1 at loads 0.9 and 0.5: each customer's time in the system | a real queue |
# | `mm1_number` | the same queues: number present, averaged over windows | a queue, batched |
# | `repair` | five machines, some spares, one repairer: number operating | a closed network |
#
# Theory promises the right coverage in long runs of the first two sets. For the others it promises
# nothing. The paper runs each at three lengths, and we take the shortest and the longest. To try a
# method of your own on them, put any `function(x, level)` that returns two limits in the place of
# `ar_pls()`.

# %%
design = study.design("yuan-nelson-1994")
ends = {name: [min(n), max(n)] for name, n in design.n.items()}
cells = study.run(design.processes, {"ar_pls": ar_pls()}, ends, fewer, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the coverage and width of every process
figure, (top, bottom) = plots.new_figure(2, 1, height=5.4, sharex=True, height_ratios=[3, 2])
places = np.arange(len(design.processes))
for which, offset, label, look in [
    (0, -0.15, "shortest runs", {"color": plots.GREY, "marker": "."}),
    (-1, 0.15, "longest runs", plots.look("ar_pls")),
]:
    part = cells.groupby("process", sort=False).nth(which)
    errors = 2 * part.coverage_se
    top.errorbar(places + offset, part.coverage, errors, ls="", lw=1, label=label, **look)
    bottom.plot(places + offset, part.width, ls="", **look)
plots.reference_line(top, level).set(ylabel="coverage")
top.legend(loc="lower left")
plots.reference_line(bottom, 1).set(ylabel="median width / ideal")
bottom.set_xticks(places, design.processes, rotation=90, fontsize="small")
show(
    figure,
    f"Coverage (± 2 standard errors) and width of {percent(level)} intervals under the recommended "
    f"rule, from {fewer:,} runs each; the paper had 100. The shortest runs have 500 values and the "
    "longest 5,000 (200 and 1,000 for repair).",
    alt="Coverage and relative width for 25 processes, beside their dashed targets.",
    cover=True,
)


def mean_coverage(rows):
    return plus_minus(rows.coverage.mean(), np.linalg.norm(rows.coverage_se) / len(rows))


is_busy = cells.process.str.endswith("_90")
say(
    f"Against a target of {level:g}, the two queues at load 0.9 cover "
    f"{mean_coverage(cells[is_busy])}, and the other 23 processes {mean_coverage(cells[~is_busy])}."
)

# %% [markdown]
# ### Do the degrees of freedom matter?
#
# Beyond about 30 degrees of freedom, $t$ quantiles hardly change. So the three rules can differ
# only where $c$ is tiny. We look at the paper's hardest case, times in the system at load 0.9,
# which we call the *busy queue*.

# %%
busy = {"busy queue": design.processes["mm1_time_90"]}
rules = {rule: ar_pls(df=rule) for rule in ("large_sample", "fishman", "equivalent_sample")}
by_rule = study.run(busy, rules, [500, 5000], fewer, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the three rules
study_table(by_rule, f"The three rules on the same {fewer:,} runs of the busy queue.")
say(
    "The three rules share one estimate of the variance, so any gain in coverage is bought with "
    f"width. Where $nc^2$ is below its floor of 1, the recommended rule is simply a multiplier of "
    f"{stats.t.ppf((1 + level) / 2, 1):.2f} in place of {normal_quantile:.2f}. The authors note "
    "themselves that the half-widths here are wide, and under this rule unstable."
)

# %% [markdown]
# ## Where it fails
#
# ### A quiet run looks like a certain one
#
# A busy queue owes its high mean to rare, long surges. A run that happens to hold no great surge
# has a low mean. It also has a small variance and a short autocorrelation time, so it reports a
# narrow interval. The misses should therefore lie on one side.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Count the busy queue's misses on each side
misses = (fewer * by_rule[by_rule.method == "equivalent_sample"][["too_low", "too_high"]]).sum()
say(
    f"In the {2 * fewer:,} runs above, the recommended interval was too low {misses.too_low:.0f} "
    f"times, and too high {misses.too_high:.0f} times."
)

# %% [markdown]
# One might hope to throw out the bad intervals by throwing out the bad fits. The paper tries the
# Ljung–Box test ([Ljung and Box, 1978](#References)), and finds that it gives no protection.
# The test asks whether the first few autocorrelations of the residuals are zero, which the fit has
# just tried to arrange, and a quiet run fits as well as any. So `simci` reports the test's p-value,
# and never withholds an interval because of it.
#
# ### A few lags cannot hold a slow movement
#
# The contest rewards predicting the *next* value, while the interval depends on slow movements.
# These can be different things, as an example of our own shows. Add a faint AR(1), with
# $\phi_1 = 0.99$, to independent noise. It is of little use for prediction, yet it makes up 25
# parts in 26 of $\Omega$. No finite order describes the sum, so Theorem 3.3 does not apply, and a
# longer run is no cure.
#
# The paper ends with a remedy for future research: average the run in batches, and fit the batch
# means. They are less correlated than the values, and their lags reach much further back. The
# authors leave the batch size open, so we try several, on both of our hard cases.


# %%
def on_batch_means(x, level, size):
    return simci.interval(x.reshape(-1, size).mean(axis=1), level, "ar_pls", max_order=max_order)


hard = busy | {"slow AR(1) in noise": Sum((ARMA(phi=0.99, sd=0.05), ARMA()))}
sizes = [1, 5, 20, 50, 100, 250]
batched = {f"batches of {size}": partial(on_batch_means, size=size) for size in sizes}
by_size = study.run(hard, batched, 5000, fewer, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the coverage and width against the batch size
figure, (left, right) = plots.new_figure(1, 2, height=3.2)
for position, (name, part) in enumerate(by_size.groupby("process", sort=False)):
    look = plots.look("", position) | {"linewidth": 1}
    left.errorbar(sizes, part.coverage, 2 * part.coverage_se, label=name, **look)
    right.errorbar(sizes, part.width, 2 * part.width_se, **look)
for ax, target, label in [(left, level, "coverage"), (right, 1, "median width / ideal")]:
    plots.log_lengths(plots.reference_line(ax, target), sizes)
    ax.set(xlabel="batch size", ylabel=label)
figure.legend(loc="outside upper center", ncols=2)
show(
    figure,
    f"{percent(level)} intervals on the same {fewer:,} runs of 5,000 values, ± 2 standard errors. "
    "Batches of 1 are the paper's own method.",
    alt="Coverage and width against batch size, on a busy queue and on a slow AR(1) in noise.",
)

# %% [markdown]
# Batching can improve the variance and still lower the coverage, because it changes $\nu$ too.
# Batches of $m$ divide $n$ by $m$ and, while the correlation spans many batches, multiply $c$ by
# about $m$. So $nc^2$ grows although the run holds no more information, and the large multiplier is
# lost (exercise 6). Nor should the batches be too few: the last point of each curve has only 20.
#
# So use the method when the autocorrelations die out within a few dozen lags and the run is
# hundreds of times longer than that. Batch first if a slow movement may lie under noise. The
# method also assumes that the warm-up has been removed. On a busy queue, run for longer or use the
# default interval, which the [scorecard](06_scorecard.ipynb) sets beside this one.
#
# ## What we found
#
# The [audit](audits/02_ar_pls.ipynb) reruns all 25 of the paper's tables. With the paper's settings
# and 1,000 runs of each process, it bears out their main conclusions: on average the interval
# [covers close to its level](audits/02_ar_pls.ipynb#claim-moderate) unless the correlation is very
# strong, and on the busy queue
# [even 5,000 values are too few](audits/02_ar_pls.ipynb#claim-too-few). We add that the estimated
# variance there [stays too small](audits/02_ar_pls.ipynb#claim-very-long) in a run a hundred times
# as long. The number in the system, which they find satisfactory at both loads, covers a little
# less often at 0.9, and we leave [that claim](audits/02_ar_pls.ipynb#claim-number) undecided. The
# numbers that do not reproduce are mostly those that rest on the Ljung–Box test, whose tables
# suggest [more lags](audits/02_ar_pls.ipynb#The-lack-of-fit-test) than the text states.
#
# ## Exercises
#
# ### Exercise 1 (easy): by hand
#
# A run of 1,000 values has mean 12. The chosen model has $\hat\phi = (0.6, 0.2)$ and
# $\hat\sigma_\varepsilon = 2$. Find the 90% interval under the equivalent-sample rule. What happens
# to it if $\hat\phi_2$ is 0.3?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Here $\hat c = 0.2$, so $\hat V = 4/(1000 \times 0.04) = 0.1$ and $\nu = 40$. With
# $t_{0.95,40} = 1.684$ the interval is $12 \pm 0.53$. Raising $\hat\phi_2$ by 0.1 halves $\hat c$.
# That doubles the standard error and cuts $\nu$ to 10, which gives $12 \pm 1.15$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
c = np.array([0.2, 0.1])
half_widths = stats.t.ppf(0.95, 1000 * c**2) * 2 / (c * np.sqrt(1000))
check_answer("The first half-width", half_widths[0], 0.53, within=0.01)
check_answer("The second half-width", half_widths[1], 1.15, within=0.01)

# %% [markdown]
# ### Exercise 2 (medium): Fishman's rule for an AR(1)
#
# For an AR(1), find the variance $\Gamma$ of the one regressor, and so $\mathrm{Var}(\hat c)$,
# without the Gohberg–Semencul formula. Check that it gives Step 5's $\nu$. At $\phi_1 = 0.9$, which
# estimate is the main source of doubt, and what is $\nu$ for 4,000 values?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Taking variances in the model gives $\Gamma = \phi_1^2 \Gamma + \sigma_\varepsilon^2$. So
# $\mathrm{Var}(\hat c) = \sigma_\varepsilon^2/(n\Gamma) = (1 - \phi_1^2)/n$, and
#
# $$\frac{2}{\nu} = \frac{2}{n} + \frac{4}{(1 - \phi_1)^2} \cdot \frac{1 - \phi_1^2}{n},
# \qquad \nu = \frac{n(1 - \phi_1)}{3 + \phi_1} .$$
#
# That is the general formula with $p = 1$. At $\phi_1 = 0.9$ the two terms are $2/n$ and $76/n$:
# nearly all the doubt is about $\hat c$. A simulation checks the formula.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
rng = np.random.default_rng(2)
fits = [least_squares(ARMA(phi=0.9).sample(4000, rng), 1) for _ in range(500)]
simulated = 2 / np.var([np.log(noise / (1 - phi[0]) ** 2) for phi, noise in fits])
np.testing.assert_allclose(simulated, 4000 * 0.1 / 3.9, rtol=0.2)
check_answer("The degrees of freedom", 4000 * 0.1 / 3.9, 102.6, within=1)
say(f"The variance over 500 simulated runs gives {simulated:.0f}.")

# %% [markdown]
# ### Exercise 3 (medium): no order is right
#
# The process $X_t = \varepsilon_t - 0.8\,\varepsilon_{t-1}$ has $\Omega = (1 - 0.8)^2$. Predict
# whether an AR(1) fitted to it gives an interval that is too wide or too narrow. Then use
# `least_squares` on 200,000 values to estimate $\Omega$ at orders 1, 2, 4, 8 and 16.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Too wide. The lag-one autocorrelation is $-0.8/1.64 = -0.49$ and all others are zero. An AR(1)
# copies the first, but then has a positive one at lag two, and so misses how completely the shocks
# cancel. The exact autoregression has coefficients $-0.8^i$ for ever, so the error fades slowly.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
moving_average = ARMA(theta=-0.8)
long_run = moving_average.sample(200_000, 3)
fits = {h: least_squares(long_run, h) for h in (1, 2, 4, 8, 16)}
ratios = {
    h: noise / (1 - phi.sum()) ** 2 / moving_average.long_run_variance
    for h, (phi, noise) in fits.items()
}
check_answer("The estimate at order 1, divided by the true Ω", ratios[1], 14.1, within=0.5)
assert ratios[8] > 1.3 and ratios[16] < 1.2
table(pd.DataFrame(ratios.items(), columns=["order", "estimated Ω / true Ω"]))

# %% [markdown]
# ### Exercise 4 (hard): the wild first predictions
#
# The first fit of each order passes exactly through its few rows, so its prediction can be off by
# any amount. How much of the contest is decided there? On 60 runs of 300 values from an AR(1) with
# $\phi_1 = 0.8$, let orders 1 to 4 compete. Count how often order 1 wins with the paper's score,
# and when only the errors from the 40th value on are counted. Does the change matter for the
# interval?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
rng = np.random.default_rng(4)
wins = np.zeros(2, dtype=int)
for _ in range(60):
    run = ARMA(phi=0.8).sample(300, rng)
    squared = [honest_errors(run, h) ** 2 for h in (1, 2, 3, 4)]
    scores = [(errors.mean(), errors[-261:].mean()) for errors in squared]
    wins += np.argmin(scores, axis=0) == 0
assert wins[1] > wins[0]
say(f"Order 1 wins {wins[0]} of the 60 with the paper's score, and {wins[1]} with the late start.")

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# A first error is a ratio of two roughly normal numbers, so its square has no finite mean. It often
# exceeds the $\sigma_\varepsilon^2 \log n$ that separates neighbouring orders, and the winner is
# then whichever order was lucky at the start. A late start picks the true order more often. For the
# interval it matters little, since an order that is slightly too high gives nearly the same
# $\hat c$.

# %% [markdown]
# ### Exercise 5 (medium): why least squares?
#
# The Yule–Walker estimate of an AR(1)'s coefficient is the run's lag-one autocorrelation. It is
# consistent too, but section 3.1 prefers least squares for its smaller bias. On 4,000 runs of 100
# values with $\phi_1 = 0.9$, find the mean of $\hat c$ by each. What does the bias do to the width?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
rng, ar1 = np.random.default_rng(5), ARMA(phi=0.9)
centred = np.array([run - run.mean() for run in (ar1.sample(100, rng) for _ in range(4000))])
by_least_squares = np.mean([1 - least_squares(run, 1)[0] for run in centred])
by_yule_walker = 1 - np.mean((centred[:, 1:] * centred[:, :-1]).sum(1) / (centred**2).sum(1))
check_answer("The mean by least squares", by_least_squares, 0.139, within=0.004)
check_answer("The mean by Yule–Walker", by_yule_walker, 0.149, within=0.004)

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The paper is right, but both are far above the true 0.1. The width is proportional to $1/\hat c$,
# so both make a short run's interval too narrow. Consistency says nothing against that.

# %% [markdown]
# ### Exercise 6 (hard): the same run, counted twice
#
# Take an AR(1) with $\phi_1 = 0.99$ and $n = 20{,}000$. Work out the equivalent sample size from
# the true coefficient. Then find its median over 200 runs, when `ar_pls` is given the means of
# batches of 100. Which value is nearer to Fishman's $\nu$ for the raw run?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
rng, slow = np.random.default_rng(6), ARMA(phi=0.99)
batch_means = [slow.sample(20_000, rng).reshape(-1, 100).mean(axis=1) for _ in range(200)]
after = np.median([simci.interval(means, method="ar_pls").df for means in batch_means])
check_answer("The equivalent sample size of the raw run", 20_000 * 0.01**2, 2, within=0.1)
check_answer("Its median on batch means", after, 50.4, within=4)

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Fishman's rule gives $20{,}000 \times 0.01/3.99 = 50$, near the value on batch means. On the raw
# run the equivalent sample is far below that, since it falls with $c^2$ and the real degrees of
# freedom fall with $c$. So the recommended rule is no measure of information. It is a margin of
# safety that grows with the correlation of neighbours, and batching takes it away.

# %% [markdown]
# ## Discussion
#
# 1. The order is chosen to predict one step ahead, but we use it for the variance of a long
#    average. What would a contest designed for that purpose predict?
# 2. The equivalent-sample rule covers best on the busy queue, with intervals that are sometimes
#    far wider than the mean itself. Is such an interval a success, a failure, or a useful alarm?
# 3. The paper proves that coverage tends to $1 - \alpha$. What does that tell you about your own
#    run of 5,000 values?
# 4. With 100 replications, which of the paper's conclusions could have come out differently by
#    chance?
# 5. [Andrews and Schriber](01_arma.ipynb) withhold the interval when a model fails their tests.
#    After this chapter, would you?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **autoregression**: A model in which each value is a constant, plus a weighted sum of the few
#   values before it, plus an innovation. The number of those values is its order.
# - **predictive least squares** (PLS): Choosing a model by the mean squared error with which it
#   predicts each value from a fit to the earlier values alone.
# - **recursive least squares** (RLS): Updating a regression as each row arrives, without a refit.
# - **equivalent sample size**: The number of independent innovations whose mean is as variable as
#   the mean of the run. It is not the effective sample size, which counts values of the run.

# %% [markdown] tags=["references"]
# ## References
#
# - Hemerly, E. M. and Davis, M. H. A. (1989). Strong consistency of the PLS criterion for order
#   determination of autoregressive processes. *Annals of Statistics* 17, 941–946.
# - Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
#   *Biometrika* 65, 297–303.
# - Rissanen, J. (1986). Order estimation by accumulated prediction errors. *Journal of Applied
#   Probability* 23A, 55–61.
# - Yuan, M. and Nelson, B. L. (1994). Autoregressive-output-analysis methods revisited.
