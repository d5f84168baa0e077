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
#     finding: Running until widely spaced values look independent gives batch-means intervals that
#       cover well on the paper's processes. On its queues those values are still correlated; on its
#       AR(1) processes they hardly are.
#     part: papers
#     results: chen-kelton
#     paper: Chen and Kelton
#     presets:
#       paper:
#         replications: 10000
#       quick:
#         replications: 40
#     try:
#       load: 0.9
# ---

# %% [markdown]
# # Run until it looks independent
#
# [Chen and Kelton (2006)](#References), *Confidence-interval estimation using quasi-independent
# sequences*, a manuscript.
#
# Values far enough apart in a run are nearly independent, and a test might tell how far is enough.
# Chen and Kelton let that distance set the length of the run. We build their test and their three
# intervals, and see why one of them covers well and another fails on queues.
#
# **Goals.** Derive the runs test. Search for a lag in fixed memory. Build the three intervals and
# predict which will fail. Drive a live SimPy model to a chosen precision.
#
# **Prerequisites.** Batch means and the long-run variance, from the [primer](00_primer.ipynb), and
# the chi-square test of fit.
#
# **Reading time.** About 40 minutes, without the exercises.
#
# **Run time.** About 25 seconds at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 10000  # runs per process in the audit; here 250 at most, or a 40th if that is more
seed = 1  # fixes every random number outside the exercises
level = 0.9  # confidence level; the paper's experiment is always rerun at its own 0.9
ties = "paper"  # tie rule in the two studies of coverage: "paper" or "unbiased"
relative_precision = 0.04  # target half-width, as a share of the mean
process = "mm1"  # "mm1", "ar1", a call such as "MG1(0.7, 'gamma', 4)", or "mine.py:queue"
load = 0.75  # of "mm1", the waits in a queue
correlation = 0.9  # of neighbours in "ar1"
customers = 4000  # length of the fixed runs in the opening figure
max_n = 6144000  # no run of that process is longer than this; the paper's own limit
file = ""  # your own output, to search as the worked example; remove its warm-up first
column = ""  # the column of that file, if it has several
results_dir = ""  # folder for the study's table; empty writes nothing

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes, and the example that the parameters ask for
import itertools
import math
import tracemalloc
from collections import deque

import numpy as np
import pandas as pd
import simpy
from scipy import stats

import simci
from simci import lesson, plots, study
from simci.display import explore, literal, plus_minus, say, show, table
from simci.lesson import check_answer, set_size
from simci.methods.quasi_independent.lag_search import search_lag
from simci.methods.quasi_independent.runs_test import CRITICAL_VALUE, TIE_RULES, runs_test
from simci.processes import ARMA, MM1, Custom, Mapped, Sum
from simci.study.designs import chen_kelton

set_size(globals(), replications=(10000, 40))
runs = max(min(replications, 250), replications // 40)

lesson.require(ties in TIE_RULES, f'ties must be "paper" or "unbiased", got {ties!r}')
lesson.require(customers >= 2, f"customers must be at least 2, got {customers}")
lesson.require(max_n >= 8000, f"max_n must be at least 8000, to try two lags, got {max_n}")
known = {"mm1": lambda: MM1(load), "ar1": lambda: ARMA(correlation, mean=2)}
model, label = lesson.process(process, known), lesson.process_name(process)
model_name = {
    "mm1": f"M/M/1 waits at load {load:g}",
    "ar1": f"an AR(1) with correlation {correlation:g}",
}.get(process, label)
target = relative_precision if model.mean else None  # no run reaches a share of zero


def start(model):
    """A new run of a process, as a function that gives its next n values."""
    return model.stream(np.random.default_rng(seed))


def replay(values):
    """A stored run, as a function that gives its next n values."""
    remaining = iter(values)
    return lambda n: np.fromiter(remaining, float, n)


# A function of your own gives its whole run at once, so we try ever longer ones.
for size in (192_000, 768_000, 3_072_000, max_n):
    example = model.sample(min(size, max_n), seed)
    pilot = simci.sequential(replay(example), target, level, "qi_batch", max_n=example.size)
    if pilot.converged or size >= max_n:
        break
searched, example_name = example, f"one run of {model_name}"
if file:
    searched = lesson.read_example(file, column).iloc[:max_n, 0].to_numpy()
    if searched.size >= 8000 and np.ptp(searched) > 0:  # enough to draw two lags
        example, example_name = searched, "your file"

# %% [markdown]
# ## How long should the simulation run?
#
# We want a long-run mean, such as the mean wait at a busy clerk's desk. The simulation is still
# running, and we may have as many values as we like. When can we stop?
#
# A few thousand sounds like plenty. Here is the textbook interval, which takes them as independent,
# on fifty separate runs of a process whose mean we know.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw fifty textbook intervals
rng = np.random.default_rng(seed)
textbook = [
    simci.Interval.from_variance(x.mean(), x.var(ddof=1) / x.size, x.size - 1, level, x.size)
    for x in (model.sample(customers, rng) for _ in range(50))
]
figure, ax = plots.new_figure(height=3.2)
plots.intervals(ax, textbook, model.mean).set(ylabel="mean")
show(
    figure,
    f"Textbook {100 * level:g}% intervals from 50 runs of {model_name}, {customers:,} in each. "
    f"{sum(each.contains(model.mean) for each in textbook)} of them contain the true mean.",
    "Fifty vertical intervals scattered around a dashed true mean, with the misses marked.",
)

# %% [markdown]
# The textbook interval goes wrong when neighbours are alike: a customer who waits long is followed
# by another. But a queue forgets, so values far enough apart are nearly independent.
#
# That suggests a plan. Increase the *lag* $l$ until 4,000 values, $l$ apart, pass a test of
# independence. Those values are a *quasi-independent* sequence, and the run then has
# $n = 4000\,l$ values. A forgetful system stops early and a sluggish one runs long, with nothing
# for the user to tune. (The paper takes 4,000 from [Knuth (1998)](#References), as the least that
# its test needs.)
#
# We assume that the run is stationary, so that any warm-up is already over, and that its
# correlations die out with distance. We need three things: a test, a way to search, and an
# interval.
#
# | Meaning | Here | In the paper |
# |---|---|---|
# | length of the run | $n$ | $N$ |
# | values in the tested sequence | 4000 | $n$ |
# | lag of that sequence; $l_0$ is the spacing of the stored values | $l = l_0 l'$ | the same |
# | length of a run up or down | $r$ | $\tau$ |
# | variance of one value | $\sigma^2$ | $\sigma_x^2$ |
# | long-run variance: $\mathrm{Var}(\bar X) \approx \Omega/n$ | $\Omega$ | $\sigma^2$ |
# | batch means, their number and their size | $B_j$, $b$, $m$ | $\hat\mu_j$, $b$, $m$ |
# | AR and MA coefficients, queue load | $\phi$, $\theta$, $\rho$ | $\varphi$, $\theta$, $\rho$ |
#
# ## A test of independence
#
# A *run up* is a stretch of rising values. (The word now has two meanings; "up" or "down" marks
# this one.) In 2, 5, 9, 4 the run up has length 3, and the 4 ends it. Positively correlated values
# drift, so they make long runs up too often. How often is right?
#
# Take independent values with no ties. A run up reaches length $r$ when its first $r$ values are
# in rising order. All $r!$ orders are equally likely, so that has probability $1/r!$. The length
# is exactly $r$ if it reaches $r$ and not $r + 1$:
#
# $$P(\text{length} = r) = \frac{1}{r!} - \frac{1}{(r+1)!} = \frac{r}{(r+1)!}.$$
#
# This is the paper's Proposition 1. It holds whatever the distribution of the values, which is
# why the test suits skewed waits.
#
# One catch remains. The value that ends a run up is known to be below its neighbour, so it tends
# to be small, and a run up that began with it would tend to be long. We therefore *skip* it. Each
# run up then starts on a fresh value, and the lengths are independent. Count the lengths 1, 2, 3,
# 4, 5, and 6 or more, and compare the observed counts $O_r$ with the expected counts $E_r$:
#
# $$\chi^2 = \sum_{r=1}^{6} \frac{(O_r - E_r)^2}{E_r}.$$
#
# Under independence this is about chi-square with 5 degrees of freedom, and it exceeds 11.07 one
# time in twenty. A sequence *passes* if it stays below that both for runs up and for runs down, so
# a share of about $1 - 0.95^2$, or 10%, of independent sequences fail.
#
# The paper cites Knuth for the test and does not print its statistic. The skipping and the six
# classes are our **reconstruction**. With them, the audit
# [gets the paper's own lags](audits/04_sequential.ipynb#Every-published-number).

# %%
LAW = np.array([r / math.factorial(r + 1) for r in range(1, 6)] + [1 / math.factorial(6)])


def count_runs_up(x):
    counts, length = np.zeros(6), 0
    for previous, value in zip([None, *x], x, strict=False):
        if length == 0 or value > previous:
            length += 1
        else:
            counts[min(length, 6) - 1] += 1
            length = 0  # skip this value: the next run up starts with the one after it
    return counts


def chi_square(x):
    counts = count_runs_up(x)
    expected = counts.sum() * LAW
    return ((counts - expected) ** 2 / expected).sum()


# %% [markdown]
# We try it first where we know the answer, on independent values, and then on a queue at load 0.75.
# A quarter of its waits are exactly zero, and ties need a rule of their own, so for now we add each
# customer's service and use the time in the system. The library's test must agree with ours.

# %%
tie_free = MM1(0.75, measure="time")
times = tie_free.sample(4000 * 48, seed)
samples = {"independent": rng.exponential(size=4000)}
samples |= {f"queue, lag {lag}": times[::lag][:4000] for lag in (1, 8, 48)}

shares = {"theory": [*LAW, np.nan]}
for name, x in samples.items():
    test = runs_test(x, rng)
    np.testing.assert_allclose([chi_square(x), chi_square(-x)], [test.up, test.down])
    counts = count_runs_up(x)
    shares[name] = [*counts / counts.sum(), test.up]

lengths = ["1", "2", "3", "4", "5", "6 or more"]
table(
    pd.DataFrame(shares, index=[*lengths, "χ²"]).T.rename_axis("sequence"),
    "Shares of runs up by length, in one sequence of 4,000 values each. Above χ² = 11.07 it fails.",
    dict.fromkeys(lengths, ".3f") | {"χ²": ".1f"},
)

# %% [markdown]
# At lag 1 there are too many long runs up, and the test sees it at once. As the lag grows, the
# shares settle on the theory.
#
# ### Ties
#
# When two neighbours are equal, the paper tosses a coin: a tie extends a run of length $r$ with
# probability $1/(r+1)$, the chance that a fresh value is the largest of $r + 1$. But we know more
# than that. In the run down 7, 3, 0 followed by another 0, the new value is already below the 7 and
# the 3. It competes with one zero only, so its fair chance is 1/2, and the paper gives it 1/4.
#
# A rule without this bias is to give each value a random key, and let the keys settle ties. Pairs
# of value and key are independent and never tie, so Proposition 1 holds exactly. We give both
# rules, with our statistic, sequences that really are independent. A tenth of them should fail.

# %%
for zeros in (0.25, 0.5):
    waits = rng.exponential(size=(runs, 4000)) * (rng.random((runs, 4000)) > zeros)
    failed = {}
    for rule in TIE_RULES:
        fails = [not runs_test(x, rng, rule).passed for x in waits]
        failed[rule] = plus_minus(np.mean(fails), stats.sem(fails))
    say(
        f"With {zeros:.0%} of the values zero, the paper's rule rejects a share of "
        f"{failed['paper']}, and the unbiased rule {failed['unbiased']}."
    )

# %% [markdown]
# `simci` uses the unbiased rule unless you pass `ties="paper"`.
#
# ### Try it: when do the values look independent?
#
# Raise the lag until the test passes, and then look at the correlation that is left. The test
# looks only at whether each value rises or falls, and 4,000 values can hide a good deal from it.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the worked example and its runs up and down, lag by lag
offered = [1, *(step * 2**k for k in range(10) for step in (2, 3))]
offered = [lag for lag in offered if 4000 * lag <= example.size]
offered = sorted({1, *offered[::-3][:3]} if quick else {1, *offered[-9:]})
limits = example.min() - np.ptp(example) / 50, example.max() + np.ptp(example) / 50


def draw_test(lag):
    kept = example[::lag][:4000]
    ranks = np.lexsort((np.random.default_rng(seed).random(4000), kept)).argsort()  # random keys
    figure, (left, right) = plots.new_figure(1, 2, height=3.2)
    left.plot(kept[:-1], kept[1:], ".", markersize=2, alpha=0.4)
    left.set(xlabel="a kept value", ylabel="the next kept value", xlim=limits, ylim=limits)
    statistics = []
    for shift, sign, name in ((-0.2, 1, "runs up"), (0.2, -1, "runs down")):
        counts = count_runs_up((sign * ranks).tolist())
        expected = max(counts.sum(), 1) * LAW
        surplus = (counts - expected) / np.sqrt(expected)
        right.bar(np.arange(6) + shift, surplus.clip(-8, 12), 0.4, label=name)
        statistics.append(surplus @ surplus if counts.any() else math.inf)
    right.axhspan(-2, 2, color="0.9", zorder=0)
    right.set_xticks(range(6), [*"12345", "6+"])
    right.set(xlabel="length", ylabel="surplus, (O − E) / √E", ylim=(-8, 12))
    right.legend(loc="upper left")
    outcome = "passes" if max(statistics) <= CRITICAL_VALUE else "fails"
    return figure, (
        f"χ² is {statistics[0]:,.1f} up and {statistics[1]:,.1f} down, so the sequence {outcome}. "
        f"Its neighbours have a correlation of {np.corrcoef(kept[:-1], kept[1:])[0, 1]:.2f}."
    )


explore(
    draw_test,
    {"lag": offered},
    f"4,000 values from {example_name}, and what the runs test sees. Chance keeps most bars "
    "in the grey band. Very tall bars are cut off.",
    "A scatter plot of neighbours, beside bars for the surplus of runs up and down of each length.",
    start={"lag": offered[len(offered) // 2]},
)

# %% [markdown]
# ## Searching for the lag in fixed memory
#
# Trying every lag would give a correlated run many chances to pass by luck. The paper tries
# 1, 2, 3, 4, 6, 8, 12, and so on up to 1,536, doubling at every second step. Each try extends the
# same run to $4000\,l$ values. We follow the search on a light, a busy and a very busy queue.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the search on three queues
figure, ax = plots.new_figure()
for position, busy in enumerate((0.5, 0.75, 0.9)):
    path = pd.DataFrame(search_lag(start(MM1(busy)), seed=seed).history)
    worse, look = path[["up", "down"]].max(axis=1), plots.look("", position)
    stop = f"load {busy}: stops at lag {path.lag.iloc[-1]}, {path.n.iloc[-1]:,} customers"
    ax.plot(path.lag, worse, linewidth=1, label=stop, **look)
plots.reference_line(ax, CRITICAL_VALUE, "pass mark, 11.07")
ax.set(xscale="log", yscale="log", xlabel="lag", ylabel="larger χ² of runs up and runs down")
ticks = [4**k for k in range(6) if 4**k <= ax.get_xlim()[1]]
ax.set_xticks(ticks, map(str, ticks))
ax.minorticks_off()
ax.set_ylim(top=4 * ax.get_ylim()[1])  # room for the legend
ax.legend(loc="upper right")
show(
    figure,
    "The lag search on one run each of three M/M/1 queues. It stops at the first lag below the "
    "line, so the busier queue gets the longer run.",
    "Three curves of the test statistic fall as the lag grows, and end below a dashed pass mark.",
    cover=True,
)

# %% [markdown]
# The odd-looking lags have a purpose: they let us throw almost all of the run away. Write
# $l = l_0 l'$, with $l_0$ a power of two and $l'$ equal to 2 or 3. A *buffer* that holds every
# $l_0$-th value serves both lags: test every second entry, then extend the run and test every
# third. If both fail, drop every second entry, which doubles $l_0$, and go on. The buffer never
# holds more than 12,000 values.
#
# Batch means are kept in the same way. We store means of $40\,l_0$ consecutive values, average them
# in pairs when $l_0$ doubles, and merge them $l'$ at a time at the end. That takes at most 300
# numbers; the paper's Tables 2 and 3 list this schedule. To see that the memory stays flat, we ask
# the library for ever more precision, and so for ever longer runs.

# %%
for precision in (0.02, 0.01, 0.005):
    tracemalloc.start()
    run = simci.sequential(start(MM1(0.75)), precision, 0.9, "qi_batch")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{run.n:>10,} waits fill {8 * run.n / 1e6:3.0f} MB; the peak is {peak / 1e6:.1f} MB")

# %% [markdown]
# ## Three intervals
#
# Thinning has told us when to stop, but the values in between still carry information. So all three
# intervals are centred on $\bar X$, the mean of the whole run. They differ in the half-width $H$.
#
# **`qi_v1`** takes the run's effective sample size to be 4,000. With $s^2$ the variance of the
# buffer, the paper's equation (4) is
#
# $$H = z_{1-\alpha/2} \frac{s}{\sqrt{4000}}.$$
#
# **`qi_v2`** cuts the *buffer* into $b = 100$ batches. With $S$ the standard deviation of their
# means, equation (5) is
#
# $$H = t_{1-\alpha/2,\,b-1} \frac{S}{\sqrt{b}}.$$
#
# **`qi_batch`**, equation (6), is the same formula on 100 batches of the *whole run*. A batch has
# $m = 40\,l$ values, so it spans 40 quasi-independent ones. The hope is that this makes the batch
# means $B_j$ nearly independent and nearly normal.
#
# If we do not mind storing the run, the whole procedure fits in a few lines.


# %%
def quasi_independent(draw, level):
    x = np.empty(0)
    for l0, step in [(1, 1), *((2**k, step) for k in range(10) for step in (2, 3))]:
        lag = l0 * step
        x = np.append(x, draw(4000 * lag - x.size))
        if max(chi_square(x[::lag]), chi_square(-x[::lag])) <= 11.0705:
            break
    buffer = x[::l0]
    z, t = stats.norm.ppf((1 + level) / 2), stats.t.ppf((1 + level) / 2, 99)
    half_widths = {
        "qi_v1": z * buffer.std(ddof=1) / np.sqrt(4000),
        "qi_v2": t * stats.sem(buffer.reshape(100, -1).mean(axis=1)),
        "qi_batch": t * stats.sem(x.reshape(100, -1).mean(axis=1)),
    }
    return x.size, x.mean(), half_widths


# %% [markdown]
# The library, which never holds the run, must give the same answers. From here on we use it.

# %%
n, mean, half_widths = quasi_independent(start(tie_free), level)
for method, half_width in half_widths.items():
    run = simci.sequential(start(tie_free), level=level, method=method)
    ours = [run.n, run.interval.mean, run.interval.half_width]
    np.testing.assert_allclose(ours, [n, mean, half_width])

# %% [markdown]
# Now we can answer the opening question for the worked example. (Ties are settled at random, so
# this search need not stop at the first lag that passed in the figure.)

# %%
simci.sequential(replay(searched), level=level, method="qi_batch", max_n=searched.size)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Say what was searched
if not file:
    say(f"That was one run of {literal(model_name)}, whose true mean is {model.mean:.4g}.")
else:
    say(
        f"That searched the {searched.size:,} values in your file. A stored run cannot be "
        "extended, so the search ends with the file if no lag has passed."
    )
    if example is not searched:
        say("The figure with the slider needs 8,000 values that vary, so it shows a simulated run.")

# %% [markdown]
# ### Stopping a live model at a chosen precision
#
# Suppose that we need $H \le H^*$. The target is a fixed number (*absolute* precision) or a share
# of $|\bar X|$ (*relative* precision). A half-width shrinks as $1/\sqrt{n}$, so if it is too large
# we extend the run to
#
# $$n_{\text{new}} = n \left(\frac{H}{H^*}\right)^2$$
#
# and look again. The lag and the batch size stay as they are, and the tests are not repeated.
#
# `simci.sequential` needs only a function `draw(n)` that returns the next $n$ values of one run.
# With SimPy, `draw` steps the clock until $n$ more customers have reached a teller. The model
# pauses between calls and keeps its state. This bank has two tellers, each busy 60% of the time.


# %%
def open_bank(rng, tellers=2, arrival_rate=1.2):
    env, waits = simpy.Environment(), deque()
    counter = simpy.Resource(env, tellers)

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.exponential())

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(1 / arrival_rate))
            env.process(customer())

    def draw(n):
        while len(waits) < n:
            env.step()
        return [waits.popleft() for _ in range(n)]

    env.process(arrivals())
    return draw


# %%
draw = open_bank(np.random.default_rng(seed))
draw(500)  # the bank opens empty, and these methods delete no warm-up
bank = simci.sequential(draw, relative_precision, level, "qi_batch", max_n=2_000_000)
bank

# %% [markdown]
# The run's `history` records each decision: first the tests, then the checks of precision.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the bank's decisions
decisions = pd.DataFrame(bank.history).drop(columns="tied")
table(
    decisions.rename(
        columns={"n": "customers", "up": "χ² up", "down": "χ² down", "half_width": "half-width"}
    ),
    "How the bank's run chose its length.",
    {"customers": ",", "χ² up": ".1f", "χ² down": ".1f"},
)
bank_mean = 0.6**2 / (1 - 0.6**2)  # the mean wait of M/M/2 at load 0.6
say(
    f"Queueing theory gives this bank a mean wait of {bank_mean:.4f}, which the interval "
    f"{'contains' if bank.interval.contains(bank_mean) else 'misses'}. One run proves little "
    "either way, so we turn to many."
)

# %% [markdown]
# ## The paper's experiment
#
# The paper uses three families of processes, each with its parameter at 0.5, 0.75 and 0.9 and each
# started in steady state. The $\varepsilon_t$ are independent standard normals.
#
# - MA(1): $X_t = 2 + \varepsilon_t + \theta \varepsilon_{t-1}$, for the lags only.
# - AR(1): $X_t = 2 + \phi (X_{t-1} - 2) + \varepsilon_t$.
# - M/M/1: waits in the queue at load $\rho$, with mean $\rho / (1 - \rho)$.
#
# The queues need billions of waits, so `study.design` draws their steps from a fine table.
# There is no precision phase. What should we expect? Values of an MA(1) two apart are exactly
# independent, so about 90% of its searches should stop at lag 2 (Exercise 2). `qi_batch` estimates
# the variance of the mean that it reports, so it should be near its level. `qi_v2` estimates the
# variance of the *buffer's* mean, which is a little larger, so it should be a little wide.
#
# `qi_v1` takes $\mathrm{Var}(\bar X)$ to be $\sigma^2/4000$, and the truth is $\Omega/(4000\,l)$.
# The two agree only if $l$ happens to equal $\Omega/\sigma^2$, the *autocorrelation time*: the
# number of consecutive values that say as much about the mean as one independent value. Nothing in
# the test makes it so. Divide the half-width, $z\sigma/\sqrt{4000}$, by the true standard error:
# the interval reaches $z\sqrt{l\sigma^2/\Omega}$ standard errors each way. The error is nearly
# normal, so at a given lag the coverage should be about
#
# $$2\,\Phi\left(z_{1-\alpha/2} \sqrt{l \sigma^2 / \Omega}\right) - 1,$$
#
# where $\Phi$ is the standard normal distribution function. We run the three methods on the same
# runs of the six processes in the paper's Tables 5 and 7.

# %%
design = study.design("chen-kelton")
six = chen_kelton.AUTOREGRESSIONS | chen_kelton.QUEUES
three = {name: study.method(name, ties=ties) for name in ("qi_v1", "qi_v2", "qi_batch")}
records = study.run_each(six, three, design.n, runs, design.level, seed=seed)
summary = study.summarize(records, design.level, by=["process", "method"])

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw coverage and width
figure, (top, bottom) = plots.new_figure(2, 1, height=5, sharex=True)
for shift, (name, rows) in zip((-0.2, 0, 0.2), summary.groupby("method", sort=False), strict=True):
    places, look = np.arange(len(six)) + shift, {"linestyle": "", **plots.look(name)}
    top.errorbar(places, rows.coverage, 2 * rows.coverage_se, label=name, **look)
    bottom.errorbar(places, rows.width, 2 * rows.width_se, **look)
plots.reference_line(top, design.level).set(ylabel="coverage")
plots.reference_line(bottom, 1).set(ylabel="width / oracle's width")
bottom.set_xticks(range(len(six)), [chen_kelton.LABELS[name] for name in six])
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"The three 90% intervals on the same {runs:,} runs of each process, with ±2 standard errors. "
    "The oracle knows the true variance of the mean.",
    "Coverage and width of three intervals on three AR(1) processes and three queues.",
)

# %% [markdown]
# To check our account of `qi_v1`, we average the predicted coverage over the lags at which the runs
# stopped. One value has the variance $1/(1 - \phi^2)$ in an AR(1), and $\rho(2 - \rho)/(1 -
# \rho)^2$ in a queue.

# %%
rows = []
for name, cell in records[records.method == "qi_v1"].groupby("process", sort=False):
    p = chen_kelton.PARAMETERS[name[-3:]]
    variance = p * (2 - p) / (1 - p) ** 2 if name in chen_kelton.QUEUES else 1 / (1 - p**2)
    needed, lag = six[name].long_run_variance / variance, cell.run_length / 4000
    predicted = pd.Series(2 * stats.norm.cdf(1.645 * np.sqrt(lag / needed)) - 1)
    measured = [plus_minus(x.mean(), x.sem()) for x in (lag, predicted, cell.covered)]
    rows.append([chen_kelton.LABELS[name], needed, *measured])
table(
    pd.DataFrame(rows, columns=["process", "Ω/σ²", "mean lag", "predicted", "coverage"]),
    "qi_v1 at 90%: the lag that it needs, the lag that it gets, and the coverage that follows.",
    {"Ω/σ²": ".1f"},
)

# %% [markdown]
# The test stops when it can no longer *see* correlation. On an AR(1) that tends to happen beyond
# the autocorrelation time, and on a queue before it. The test looks only at the order of the
# values, but a queue's mean is driven by its highest waits, and those come in the longest surges.
# The audit [separates these causes](audits/04_sequential.ipynb#Why-qi_v1-fails-on-queues).
#
# ## On a process of your choice
#
# Now the worked example's process, with a target for the precision. Beside the paper's methods we
# run `auto`, the default of `simci.sequential`, which has no runs test. Set `process` or `load`
# to move this study, or `--sweep` either to plot it.

# %%
options = {"relative_precision": target, "max_n": max_n}
methods = {name: study.method(name, ties=ties, **options) for name in three}
methods["auto"] = study.method("auto", **options)
# A function of your own cannot be extended, so it is drawn once, with room to spare.
longest = min(4 * pilot.n, max_n) if isinstance(model, Custom) else None
own = study.run({label: model}, methods, longest, runs, level, seed=seed)
lesson.save_study(own, results_dir, "04_sequential")

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the study


def tabulate(summary, keys, caption):
    shown = summary[keys].copy()
    heads = {"coverage": "coverage", "mean_half_width": "half-width", "mean_run_length": "length"}
    for name, head in heads.items():
        shown[head] = list(map(plus_minus, summary[name], summary[f"{name}_se"]))
    shown = shown.join(summary[["converged", "warned", "refused"]])
    table(shown, caption, dict.fromkeys(["converged", "warned", "refused"], ".0%"))


goal = f"to a precision of {100 * target:g}%" if target else "with no target, as the mean is zero"
tabulate(own, ["method"], f"{100 * level:g}% intervals on {runs:,} runs of {model_name}, {goal}.")

# %% [markdown]
# Read the run length beside the coverage. The lag search must finish before the precision is looked
# at, so you cannot ask the paper's methods for a rougher answer sooner.
#
# ## Where it fails
#
# The runs test compares neighbours only. So it should be blind to a slow, small drift under loud
# noise, although that drift can dominate the error of the mean. It should also be nearly blind when
# most values are tied, as when we record whether each wait exceeds a high threshold. And the paper
# assumes that any warm-up is over, so we also try a start far from steady state.

# %%
hard = {
    "slow AR(1) under noise": Sum((ARMA(0.999, sd=0.01), ARMA())),  # a 20th of the noise's variance
    "share of waits above 15": Mapped(MM1(0.75), lambda w: w > 15, 0.75 * math.exp(-0.25 * 15)),
    "a backlog of 200 at the start": MM1(0.75, start=200),
}
stopping = {name: study.method(name, max_n=1_000_000) for name in ("qi_batch", "auto")}
failures = study.run(hard, stopping, None, min(runs, 200), 0.9, seed=seed)
tabulate(failures, ["process", "method"], f"90% intervals from {min(runs, 200)} runs of each.")

# %% [markdown]
# In the first two cases the search tends to stop at once, and `qi_batch` covers far too seldom.
# `simci` warns of the ties, but the slow drift gives no sign. It misleads the default too, which
# may also stop after a few thousand values: only a longer run can show it. After the backlog
# `qi_batch` covers, but only because its first batch makes the interval very wide for so long a
# run. The default deletes the warm-up, and the [scorecard](06_scorecard.ipynb) measures it further.
#
# With any method, a request that cannot be met, as on an overloaded queue, ends with
# `converged=False` and its cause.

# %%
simci.sequential(start(MM1(1.1, start=0)), 0.05, level, "qi_batch", max_n=1_000_000)

# %% [markdown]
# ## What we found
#
# The [audit](audits/04_sequential.ipynb) reruns the paper at its own size, 10,000 runs of each
# process. The mean lags and run lengths come out as published, and
# [`qi_batch` covers close to 90%](audits/04_sequential.ipynb#claim-strong) even on the busiest
# queue. The values that pass the test are
# [nearly independent on an AR(1)](audits/04_sequential.ipynb#claim-independent-ar1), but
# [not on a queue](audits/04_sequential.ipynb#claim-independent-queues). There `qi_v1` covers too
# seldom, as the authors themselves report. Their `qi_v2` is about 30% wider than we get from its
# printed formula. [Leaving out part of the buffer](audits/04_sequential.ipynb#The-gap-in-qi_v2)
# gives their values, but we have not seen their program.
#
# ## Exercises
#
# ### Exercise 1 (easy): how many runs up?
#
# Show that a run up of independent values has mean length $e - 1$. About how many runs up do 4,000
# values give, and how many have length 6 or more? Why might 4,000 be the least that Knuth advises?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The mean of a count is the sum of its tail probabilities, here $\sum_{r \ge 1} 1/r! = e - 1$. With
# the skipped value, each run up uses $e$ values on average, so there are about $4000/e \approx
# 1472$. One in 720 has length 6 or more: about two. A chi-square approximation is already strained
# by so small an expected count, and a shorter sequence would make it worse.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
found = count_runs_up(np.random.default_rng(1).random(100_000)).sum() / 25
check_answer("The number of runs up in 4,000 values", found, 1472, within=40)

# %% [markdown]
# ### Exercise 2 (medium): predict a row of Table 1
#
# Suppose that an MA(1) always fails at lag 1, and that each later test passes with probability
# $0.95^2$, independently of the others. Find the mean and standard deviation of the lag. Why does
# $\theta$ hardly matter?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The number of failures after lag 1 is geometric, and picks the lag from 2, 3, 4, 6, and so on.
# From lag 2 on the tested values are exactly independent, whatever $\theta$ is.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
later_lags = np.array([step * 2**k for k in range(10) for step in (2, 3)])
chances = stats.geom.pmf(np.arange(1, 21), 0.95**2)
expected_lag = chances @ later_lags
sd_lag = math.sqrt(chances @ (later_lags - expected_lag) ** 2)
check_answer("The mean lag", expected_lag, 2.11, within=0.01)
check_answer("Its standard deviation", sd_lag, 0.36, within=0.02)
say("Table 1 has 2.11 or 2.12, and 0.36 to 0.38.")

# %% [markdown]
# ### Exercise 3 (medium): does more precision rescue `qi_v1`?
#
# On M/M/1 at load 0.5, with the paper's tie rule, `qi_v1` covers 78% at the 90% level and
# `qi_batch` 88% (Table 7). Now ask each for a relative precision of 2%. The runs get several times
# longer. Predict each coverage, then measure it.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The lag is fixed before the precision phase. So the variance that `qi_v1` claims stays the same
# multiple, $l\sigma^2/\Omega$, of the true one, however long the run. Its coverage should stay low,
# and that of `qi_batch` near 90%.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
settings = {"relative_precision": 0.02, "ties": "paper"}
asked = {name: study.method(name, **settings) for name in ("qi_v1", "qi_batch")}
precise = study.run({"queue": MM1(0.5)}, asked, None, runs, 0.9, seed=3)
assert (precise.converged == 1).all()
tabulate(precise, ["method"], f"M/M/1 at load 0.5, to 2% precision at 90%, {runs:,} runs each.")

# %% [markdown]
# ### Exercise 4 (hard): repair the paper's tie rule
#
# Keep the idea of tossing a coin at each tie, but find the probability that makes Proposition 1
# exact. Check it on independent coin flips.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Imagine the random keys. If the last $k$ values of the run up are equal, their keys are in rising
# order, and the last is the largest of $k$. One more equal value extends the run if its key is the
# largest of $k + 1$. So the probability is $1/(k+1)$, where $k$ counts the *tied* values and not
# all $r$. The paper's rule is right only when the whole run is tied. That is always so for runs up
# of waits, which tie only at zero, and it is why only their runs down went wrong.


# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
def repaired_shares(x, rng):
    counts, length, equal = np.zeros(6), 1, 1
    for previous, value in itertools.pairwise(x):
        if length == 0 or value > previous:
            length, equal = length + 1, 1
        elif value == previous and rng.random() < 1 / (equal + 1):
            length, equal = length + 1, equal + 1
        else:
            counts[min(length, 6) - 1] += 1
            length = 0
    return counts / counts.sum()


coins = np.random.default_rng(4)
shares = repaired_shares(coins.integers(2, size=200_000).tolist(), coins)
np.testing.assert_allclose(shares, LAW, atol=0.01)
table(
    pd.DataFrame({"length": lengths, "repaired rule": shares, "theory": LAW}),
    "Shares of runs up in 200,000 coin flips.",
    {"repaired rule": ".4f", "theory": ".4f"},
)

# %% [markdown]
# ## Discussion
#
# 1. The procedure stops when a test *fails to reject*. A weaker test therefore gives shorter runs
#    and more confidence than is due. How would you design a rule that puts the burden of proof the
#    other way round?
# 2. The lag search takes no account of the precision that you asked for. When is a needlessly
#    narrow interval a real cost, and when is it a fair price for having nothing to tune?
# 3. A run stops when its data look calm, and a calm stretch of a queue has short waits. In which
#    direction should that bias the estimate? Do Tables 4 and 6 show it?
# 4. On a queue the values that pass are not independent, yet `qi_batch` covers. Is a method that
#    works for a reason other than the one given any less to be trusted?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **runs test** (runs tests): A test of independence that compares the lengths of rising and
#   falling stretches with those that chance would give.
# - **run up** (runs up): A stretch of successive values, each above the one before.
# - **quasi-independent**: Said of values taken so far apart in a run that they pass the runs test.
#   They may still be correlated.
# - **relative precision**: The half-width of an interval, as a share of the estimated mean.
# - **sequential procedure** (sequential procedures, stopping rule): A method that chooses the
#   length of the run from the values seen so far.

# %% [markdown] tags=["references"]
# ## References
#
# - Chen, E. J. and Kelton, W. D. (2006). Confidence-interval estimation using quasi-independent
#   sequences. Manuscript, received December 2006.
# - Knuth, D. E. (1998). *The Art of Computer Programming*, volume 2: *Seminumerical Algorithms*,
#   third edition. Addison-Wesley.
