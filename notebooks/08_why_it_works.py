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
#     finding: Seen from far enough, a run's running total is Brownian motion. That
#       one fact justifies the intervals, limits their use in stopping rules, and underlies
#       later methods.
#     part: theory
#     presets:
#       paper:
#         replications: 1600
#       quick:
#         replications: 60
# ---

# %% [markdown]
# # Why the intervals work, and what came after
#
# Every interval in this book takes the mean of a long run to be nearly normal, although the values
# are neither normal nor independent. This chapter says when that is so, and why it lets batch means
# do without the variance. Then it tours the methods that the five papers did not reach, each in a
# few lines, and tries them all on the same runs.
#
# **Goals.** State the central limit theorem for dependent values, and recognize output that breaks
# it. Build an interval from a Brownian bridge. Explain why a valid interval can make an invalid
# stopping rule. Weigh a batch size. Read a modern paper on output analysis.
#
# **Prerequisites.** The [primer](00_primer.ipynb). We sketch the proofs, and need no measure
# theory.
#
# **Reading time.** About 50 minutes, without the exercises.
#
# **Run time.** About 40 seconds at full size, or 20 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1600  # runs in each experiment; the two slowest use half as many
seed = 1  # fixes every random number outside the exercises
level = 0.95  # confidence level
load = 0.8  # of the M/M/1 queue, from 0.1 to 0.95
process = "mm1"  # for the closing comparison: that queue, "MG1(0.7, 'gamma', 4)" or "mine.py:queue"
customers = 6000  # length of the worked run, at least 1,200; some experiments go ten times as far
results_dir = ""  # folder for the table of the closing comparison; empty writes none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes and the worked run
import itertools
import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import fft, optimize, special, stats

import simci
from simci import lesson, plots, study
from simci.display import explore, plus_minus, say, show, table
from simci.lesson import check_answer, set_size
from simci.processes import MM1, Custom

set_size(globals(), replications=(1600, 60))
lesson.require(replications >= 4, f"replications must be at least 4; got {replications}")
lesson.require(customers >= 1200, f"customers must be at least 1,200; got {customers}")
lesson.require(0 < level < 1, f"level must be between 0 and 1, such as 0.95; got {level}")
lesson.require(0.1 <= load <= 0.95, f"load must be from 0.1 to 0.95; got {load}")

queue = MM1(load)
chosen, chosen_name = lesson.process(process, {"mm1": queue}), lesson.process_name(process)
mu, omega = queue.mean, queue.long_run_variance
n = customers // 60 * 60  # so that 10, 20 and 60 batches come out even
x = queue.sample(n, seed)
z, half_as_many = stats.norm.ppf((1 + level) / 2), replications // 2
the_queue = f"M/M/1 at load {load:g}"


def mean_and_se(values):
    return plus_minus(np.mean(values), stats.sem(np.asarray(values, float)))


def report(name, limits):
    outcome = "contains" if limits[0] <= mu <= limits[1] else "misses"
    say(f"{name}: **{limits[0]:.3g} to {limits[1]:.3g}**, which {outcome} μ = {mu:.3g}.")


say(
    f"Our worked run `x` has {n:,} waits from {the_queue}, where μ = {mu:.3g} and Ω = {omega:,.5g}."
)

# %% [markdown]
# ## The central limit theorem for dependent values
#
# We want to say that, as the run grows,
#
# $$\frac{\bar X - \mu}{\sqrt{\Omega/n}} \;\text{ tends in distribution to }\; N(0, 1).$$
#
# It is not enough that the correlations die out, since values can be uncorrelated and still
# dependent. The run must forget *everything*. Take any event $A$ about the run up to some time, and
# any event $B$ about the run from $k$ steps later on. Let $a_k$ be the largest that
# $|P(A \text{ and } B) - P(A)P(B)|$ can be. The run is strongly **mixing** if $a_k$ tends to zero.
#
# **Theorem** ([Ibragimov, 1962](#References)). The limit above holds if
#
# 1. the run is stationary;
# 2. its tails are light enough: $E|X|^{2+\delta}$ is finite for some $\delta > 0$;
# 3. it forgets fast enough: $\sum_k a_k^{\delta/(2+\delta)}$ is finite;
# 4. $\Omega > 0$. (Conditions 2 and 3 already make it finite.)
#
# Conditions 2 and 3 trade against each other: the heavier the tails, the faster the run must
# forget. They are sufficient, and there are other such sets, which [Jones (2004)](#References)
# surveys. The M/M/1 queue meets them with room to spare, since its tails and its $a_k$ both fall
# exponentially.
#
# *Why it holds.* Cut the run into long blocks with short gaps between them. Let the gaps grow, but
# more slowly than the blocks. The gaps then hold too little of the sum to matter, yet they are wide
# enough to make the blocks nearly independent. What is left is a sum of many nearly independent
# terms, and the ordinary theorem applies.
#
# The theorem does not say how long a run is long enough. Here is the queue on its way.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the error of the mean at three run lengths
LENGTHS = (n // 10, n, 10 * n)


def error_trial(rng):
    run = queue.sample(LENGTHS[-1], rng)
    return [{"n": k, "error": (run[:k].mean() - mu) / math.sqrt(omega / k)} for k in LENGTHS]


errors = study.replicate({"queue": error_trial}, replications, seed=seed).groupby("n").error
figure, axes = plots.new_figure(1, 3, height=2.6, sharex=True, sharey=True)
grid = np.linspace(-4, 4, 33)
for ax, (length, error) in zip(axes, errors, strict=True):
    ax.hist(error.clip(-4, 4), grid, density=True, alpha=0.7)
    ax.plot(grid, stats.norm.pdf(grid), "--", color="black", linewidth=0.9)
    ax.set(title=f"{length:,} customers", xlabel="error / √(Ω/n)")
axes[0].set(ylabel="density")
show(
    figure,
    f"The error of the mean in {replications:,} runs of {the_queue}, beside the normal curve. "
    "Errors beyond ±4 are drawn at the edge. The skewness fades only as 1/√n.",
    "Three histograms of the error, for ever longer runs, each with the normal curve.",
)

# %% [markdown]
# ### What each condition is for
#
# Under the theorem, the error shrinks like $n^{-1/2}$. Each of these processes has mean zero and
# breaks one condition, and each has another power. (The third is *fractional Gaussian noise*, whose
# correlations fall like $k^{-0.4}$. They die out, but their sum is infinite.)


# %%
def heavy_tails(rng, n):
    return rng.pareto(1.5, n) - 2  # independent, with a mean but no variance


def never_forgets(rng, n):
    return rng.normal() + rng.normal(size=n)  # a level drawn once, and kept for the whole run


def long_memory(rng, n):
    gamma = np.diff(np.abs(np.arange(-1.0, n + 2)) ** 1.6, 2) / 2
    spectrum = fft.dct(gamma, type=1)  # shape white noise to have those autocovariances
    return fft.irfft(fft.rfft(rng.normal(size=2 * n)) * np.sqrt(spectrum))[:n]


def errors_cancel(rng, n):
    return np.diff(rng.normal(size=n + 1))  # the sum telescopes, so Ω = 0


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure how fast each one's error shrinks
broken = {
    ("M/M/1 at load 0.5", "none", -1 / 2): lambda rng, n: MM1(0.5).sample(n, rng) - 1,
    ("heavy tails", "2", -1 / 3): heavy_tails,
    ("never forgets", "3", 0.0): never_forgets,
    ("long memory", "3", -0.2): long_memory,
    ("errors cancel", "4", -1.0): errors_cancel,
}


def power_trial(make, rng):
    run = make(rng, 16_000)
    return {
        "measured": math.log(abs(run.mean() / run[:1000].mean()), 16),
        "coverage at 1,000": simci.interval(run[:1000], level, method="batch_means").contains(0),
        "at 16,000": simci.interval(run, level, method="batch_means").contains(0),
    }


tasks = {key: partial(power_trial, make) for key, make in broken.items()}
keys = ["process", "condition broken", "power in theory"]
powers = study.replicate(tasks, half_as_many, seed=seed, keys=keys)
table(
    powers.groupby(keys, sort=False)[["measured", "coverage at 1,000", "at 16,000"]].agg(
        mean_and_se
    ),
    "The power of n in the typical error, between 1,000 and 16,000 values, and the coverage of "
    f"20 batch means at {100 * level:g}% at both lengths. From {half_as_many:,} runs of each.",
    {"power in theory": ".2f"},
)

# %% [markdown]
# Under the theorem, the coverage tends to the level. In the middle three rows nothing makes it do
# so: compare their two lengths. None of them is exotic. A parameter that is drawn once for each
# replication is never forgotten, and heavy-tailed job sizes give a queue both heavy tails and long
# memory. The last row errs on the safe side.
#
# ## The whole path: Brownian motion
#
# The theorem speaks only of the final total. An interval from one run has to learn from the way
# there, so we follow the running total of the errors. Squeeze the run into the times
# $0 \le t \le 1$, and scale it as before:
#
# $$W_n(t) = \frac{1}{\sqrt{n\Omega}} \sum_{i \le nt} (X_i - \mu).$$
#
# Apply the theorem to each stretch of the run. Over a share $s$ of it, $W_n$ moves by a normal step
# of variance $s$, and by mixing, the steps over separate stretches become independent. The one
# continuous random path with such steps is **Brownian motion**, $W$.
#
# The **functional central limit theorem** says that $W_n$ tends to $W$ *as a whole path*. So any
# continuous function of the path, such as its area or its highest point, tends in distribution to
# the same function of $W$. This is a stronger statement, but the four conditions suffice for it
# too. It also survives a start away from steady state, since a warm-up adds a bounded amount to a
# total that we divide by $\sqrt n$.
#
# Lengthen the run, and try to tell the two panels apart.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw running totals beside Brownian motion
rng = np.random.default_rng(seed)
totals = [np.r_[0, np.cumsum(queue.sample(1_000_000, rng) - mu)] for _ in range(5)]
brownian = np.c_[np.zeros(5), rng.normal(size=(5, 500)).cumsum(axis=1) / math.sqrt(500)]


def draw_paths(length):
    figure, (left, right) = plots.new_figure(1, 2, height=3, sharey=True)
    places = np.linspace(0, length, min(length, 500) + 1).astype(int)
    for total, path in zip(totals, brownian, strict=True):
        left.plot(places / length, total[places] / math.sqrt(length * omega), linewidth=0.9)
        right.plot(np.linspace(0, 1, 501), path, linewidth=0.9)
    left.set(title="the queue", xlabel="share of the run, t", ylabel="scaled total", ylim=(-3, 3))
    right.set(title="Brownian motion", xlabel="t")
    spans = length * load * (2 - load) / (1 - load) ** 2 / omega
    return figure, f"That is {spans:,.1f} times the autocorrelation time, Ω/σ²."


explore(
    draw_paths,
    {"customers": [100, 300, 1000, 3000, 10_000, 100_000, 1_000_000]},
    f"The scaled running totals of five runs of {the_queue}. A short run slides down smoothly and "
    "climbs in surges. A long one is rough at every scale, and alike in both directions.",
    "Five running totals from a queue, beside five paths of Brownian motion.",
    start={"customers": 3000},
)

# %% [markdown]
# ## Cancelling the variance
#
# We cannot draw $W_n$ for a real model, since we know neither $\mu$ nor $\Omega$. But put $\bar X$
# in the place of $\mu$, and leave $\Omega$ out. Each term then loses $\bar X - \mu$, so by time $t$
# the total has lost the share $t$ of its final value. The path that we *can* draw is
#
# $$T_n(t) = \frac{1}{\sqrt n} \sum_{i \le nt} (X_i - \bar X)
# \;\approx\; \sqrt\Omega\,\bigl(W(t) - t\,W(1)\bigr).$$
#
# The bracket is Brownian motion tied down at both ends, a **Brownian bridge**. It is independent of
# the end point $W(1)$ (exercise 2), which is the error of the mean. So the run shows us a path that
# has the same unknown scale as the error, and no other tie to it.
#
# Now take any continuous measure $g$ of a path's size that is positive, and scales with the path:
# $g(aT) = a\,g(T)$ for every $a > 0$. Take $a = \sqrt\Omega$, and it cancels:
#
# $$\frac{\sqrt n\,(\bar X - \mu)}{g(T_n)} \;\to\;
# \frac{\sqrt\Omega\;W(1)}{\sqrt\Omega\;g(\text{bridge})} = \frac{W(1)}{g(\text{bridge})}.$$
#
# The last ratio has nothing of our model in it. Find its quantile $c$ once, and
# $\bar X \pm c\,g(T_n)/\sqrt n$ is valid in the limit for every process that obeys the functional
# theorem. This is the method of standardized time series ([Schruben, 1983](#References);
# [Glynn and Iglehart, 1990](#References)). Here are three choices of $g$.


# %%
def bridge(x):
    return np.cumsum(x - x.mean()) / math.sqrt(x.size)


def ten_steps(path):
    """From the path's steps over ten equal stretches."""
    steps = np.diff(path[path.size // 10 - 1 :: path.size // 10], prepend=0)
    return math.sqrt(10 / 9 * (steps @ steps))


def area(path):
    return math.sqrt(12) * abs(path.mean())


def mean_square(path):
    return math.sqrt(6 * np.mean(path**2))


# %% [markdown]
# The first is batch means in disguise, since the path's step over a batch is that batch's total
# deviation. The second is Schruben's area method, with one batch. The library must agree.

# %%
batched = simci.interval(x, method="batch_means", batches=10)
by_area = simci.interval(x, method="standardized_time_series", batches=1)
np.testing.assert_allclose(ten_steps(bridge(x)) / math.sqrt(n), batched.details["se"])
np.testing.assert_allclose(area(bridge(x)) / math.sqrt(n), by_area.details["se"], rtol=1e-5)

# %% [markdown]
# For those two the ratio has Student's distribution. For the third, which econometricians know from
# [Kiefer and Vogelsang (2002)](#References), it does not. No matter: independent normal values
# give us bridges, so we can find the multiplier for any $g$ by simulation.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Find each multiplier from simulated bridges, and try it on the queue
measures = {"ten steps": ten_steps, "area": area, "mean square": mean_square}
bridges = [bridge(rng.normal(size=500)) for _ in range(5 * replications + 2000)]


def multiplier(sizes):
    """The c that covers at the level, with its error. W(1) is independent, so we average it out."""
    c = optimize.brentq(lambda c: special.ndtr(c * sizes).mean() - (1 + level) / 2, 0, 1e9)
    return c, stats.sem(special.ndtr(c * sizes)) / np.mean(sizes * stats.norm.pdf(c * sizes))


def size_trial(rng):
    run = queue.sample(10 * n, rng)
    path = bridge(run)
    return {"error": (run.mean() - mu) * math.sqrt(run.size)} | {
        name: g(path) for name, g in measures.items()
    }


sized = study.replicate({"queue": size_trial}, replications, seed=seed)
rows = []
for (name, g), df in zip(measures.items(), (9, 1, math.nan), strict=True):
    c, se = multiplier(np.array([g(path) for path in bridges]))
    student = stats.t.ppf((1 + level) / 2, df)
    assert math.isnan(df) or abs(c - student) < 5 * se
    half_widths = c * sized[name]
    measured = sized.error.abs() <= half_widths, half_widths / (z * math.sqrt(omega))
    rows.append([name, plus_minus(c, se), student, *map(mean_and_se, measured)])
table(
    pd.DataFrame(rows, columns=["g", "multiplier", "Student's t", "coverage", "width ÷ oracle's"]),
    f"Multipliers for {100 * level:g}% from {len(bridges):,} bridges, and their intervals on "
    f"{replications:,} runs of {10 * n:,} waits from {the_queue}.",
)

# %% [markdown]
# All three are valid in the limit, and they differ in width. The area has one degree of freedom,
# which is why it is used on many batches at once. [Glynn and Iglehart (1990)](#References) show
# that no choice of $g$ is quite as narrow, on average, as the oracle.
#
# ## Cancelling is not estimating
#
# The square of $g(T_n)$ looks like an estimate of $\Omega$. But it tends to $\Omega$ times a
# *random* factor, which for $b$ batches is a chi-square divided by its degrees of freedom,
# $\chi^2_{b-1}/(b-1)$, however long the run.
#
# An estimate that does close in on its target is called **consistent**. With a fixed number of
# batches there is no such estimate ([Glynn and Whitt, 1991](#References)). The batches must grow in
# both size and number, as $\sqrt n$ batches of $\sqrt n$ values do
# ([Flegal and Jones, 2010](#References)).
#
# For a run of fixed length this costs only a little width. It matters when we **run until the
# half-width is below a target** $H^*$. Here is that rule, looking again whenever the run has grown
# by 3%.


# %%
def ten_batches(n):
    return 10


def root_n_batches(n):
    return math.isqrt(n)


def run_until(x, target, batches):
    for look in itertools.count():
        n = int(200 * 1.03**look)
        b = batches(n)
        used = x[: n // b * b]
        result = simci.interval(used, level, method="batch_means", batches=b)
        if result.half_width <= target or 1.03 * n > x.size:
            return result


# %% [markdown]
# **Theorem** ([Glynn and Whitt, 1992](#References)). Suppose that the functional theorem holds,
# that the estimate of $\Omega$ converges to it on almost every run, and that the rule is kept from
# stopping very early. Then as $H^*$ shrinks, the coverage at the stop tends to the nominal level.
#
# *Why.* A small target needs a long run, by which time the estimate is nearly exact. So the rule
# stops close to the oracle's length $n^* = z^2\Omega/H^{*2}$, which is not random. The functional
# theorem says that the total moves little between two lengths so close. We are back at a fixed run.
#
# With ten batches the first step fails. The random factor goes on wandering, and the rule stops
# when it happens to be *low*. It selects the intervals that are too narrow. No target is small
# enough to cure this, since Brownian motion looks the same at every scale. We test this on a light
# queue, at load 0.5, where the limit is cheap to reach.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Stop both ways, at ever smaller targets
light = MM1(0.5)
NEEDED = np.array([2000, 8000, 32_000, 128_000])  # by the oracle
targets = z * np.sqrt(light.long_run_variance / NEEDED)


class Looks:
    """The standard error at each of `run_until`'s looks, all at once from the running total."""

    def __init__(self, batches, longest):
        lengths = [int(200 * 1.03**k) for k in range(int(math.log(longest / 200, 1.03)) + 1)]
        self.b = np.array([batches(length) for length in lengths])
        self.m = lengths // self.b
        self.n, self.firsts = self.b * self.m, np.cumsum(self.b) - self.b
        self.starts = np.concatenate(
            [m * np.arange(b) for b, m in zip(self.b, self.m, strict=True)]
        )
        self.ends = self.starts + np.repeat(self.m, self.b)

    def means_and_errors(self, total):
        means = total[self.n] / self.n
        squares = np.add.reduceat((total[self.ends] - total[self.starts]) ** 2, self.firsts)
        return means, np.sqrt((squares / self.m**2 - self.b * means**2) / (self.b * (self.b - 1)))


def first_below(half_widths, target):
    return np.argmax(np.r_[half_widths[:-1], 0] <= target)


def running_total(values):
    total = np.zeros(values.size + 1)
    np.cumsum(values, out=total[1:])
    return total


LONGEST = 300_000
rules = {"10 batches": ten_batches, "√n batches": root_n_batches}
looks = {name: Looks(batches, LONGEST) for name, batches in rules.items()}
quantiles = {name: stats.t.ppf((1 + level) / 2, look.b - 1) for name, look in looks.items()}


def stopping_trial(rng):
    total, rows = running_total(light.sample(LONGEST, rng)), []
    for name, look in looks.items():
        means, ses = look.means_and_errors(total)
        half_widths = quantiles[name] * ses
        for needed, target in zip(NEEDED, targets, strict=True):
            stops = {f"{name}, until precise": first_below(half_widths, target)}
            if name == "10 batches":
                stops["10 batches, fixed length"] = look.n.searchsorted(needed)
            rows += [
                {"rule": rule, "n": needed, "length": look.n[i] / needed}
                | {"covered": abs(means[i] - light.mean) <= half_widths[i]}
                for rule, i in stops.items()
            ]
    return rows


one_run = light.sample(LONGEST, seed)
for name, look in looks.items():  # the fast version must stop where the plain one does
    half_widths = quantiles[name] * look.means_and_errors(running_total(one_run))[1]
    plain = run_until(one_run, targets[1], rules[name])
    np.testing.assert_allclose(half_widths[first_below(half_widths, targets[1])], plain.half_width)

stopped = study.replicate({"light": stopping_trial}, replications, seed=seed)
summary = stopped.groupby(["rule", "n"]).covered.agg(coverage="mean", coverage_se="sem")
figure, (left, right) = plots.new_figure(1, 2, height=3.5)
plots.coverage(left, summary.reset_index(), level, by="rule").get_legend().remove()
for position, (rule, cell) in enumerate(stopped.groupby("rule")):
    low, middle, high = (cell.groupby("n").length.quantile(p) for p in (0.1, 0.5, 0.9))
    if rule.endswith("precise"):
        right.plot(NEEDED, middle, linewidth=1, **plots.look("", position))
        right.fill_between(NEEDED, low, high, color=plots.PALETTE[position], alpha=0.2, linewidth=0)
plots.log_lengths(plots.reference_line(right, 1), NEEDED).set(ylabel="length at the stop ÷ n*")
for ax in (left, right):
    ax.set(xlabel="customers that the oracle needs, n*")
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"Ever smaller targets, on {replications:,} runs of M/M/1 at load 0.5. Left: coverage, ±2 "
    "standard errors. Right: the median length, in a band that holds eight runs in ten. "
    f"A run that reaches {LONGEST:,} customers stops there.",
    "With root-n batches the coverage nears the level and the band of lengths closes. With ten "
    "batches the coverage stays below it and the band stays wide.",
    cover=True,
)
last = stopped[stopped.n == NEEDED[-1]].groupby("rule").covered.agg(mean_and_se)
say(
    f"At the smallest target, ten batches cover {last['10 batches, fixed length']} at a fixed "
    f"length and {last['10 batches, until precise']} when they choose their own. The consistent "
    f"estimate covers {last['√n batches, until precise']} at its stop."
)

# %% [markdown]
# Consistency is a promise about the limit only. At rough targets the $\sqrt n$ batches are too
# short, and the rule stops too soon. Nor is cancelling beyond repair: the shortfall in the limit is
# the same for every process, so a larger multiplier removes it ([Dong and Glynn,
# 2019](#References); exercise 5). What fails is the use of Student's $t$ at a stop that the data
# chose.
#
# ## The bias and variance of a batch size
#
# So let both grow, but how? Batches of $m$ values estimate $\Omega$ by $\hat\Omega = m S^2$, where
# $S^2$ is the sample variance of their $b = n/m$ means. The [primer](00_primer.ipynb)'s formula for
# the variance of a mean gives lag $k$ the weight $1 - k/m$, where $\Omega$ gives it 1, so that lag
# falls short by $2k\gamma_k/m$. And the sample variance of $b$ normal values has a variance of
# about $2/b$ times its mean squared. So for large $m$ and $b$,
#
# $$\text{bias} \approx -\frac{\Gamma}{m}, \quad \Gamma = 2\sum_{k \ge 1} k\gamma_k,
# \qquad \text{variance} \approx \frac{2\Omega^2}{b} = \frac{2\Omega^2 m}{n}.$$
#
# The mean squared error is the squared bias plus the variance. Setting its derivative to zero gives
# the best size ([Song and Schmeiser, 1995](#References)):
#
# $$m^* = \left(\frac{\Gamma}{\Omega}\right)^{2/3} n^{1/3}.$$
#
# The error of $\hat\Omega$ then shrinks only like $n^{-1/3}$. A variance is harder to learn than a
# mean. For M/M/1 the $\gamma_k$ are known exactly ([Daley, 1968](#References)), so we can check.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the bias, the noise and the coverage against the batch size
# Daley's integral makes γ(k) a mixture of the powers u ** k, with these weights.
top, angles = 4 * load / (1 + load) ** 2, (np.arange(4000) + 0.5) * np.pi / 8000
u = top * np.sin(angles) ** 2
weights = u**2 * (top - u) / (1 - u) ** 3
weights *= load * (2 - load) / (1 - load) ** 2 / weights.sum()
np.testing.assert_allclose(weights @ ((1 + u) / (1 - u)), omega, rtol=1e-6)
big_gamma = weights @ (2 * u / (1 - u) ** 2)
COUNTS = np.array([5, 10, 20, 40, 100, 200, 600])
sizes, best = 10 * n // COUNTS, (big_gamma / omega) ** (2 / 3) * (10 * n) ** (1 / 3)


def scaled_variance(m):
    """Exactly m times the variance of a mean of m waits."""
    return omega - weights @ (2 * u * (1 - u**m) / (1 - u) ** 2) / m


def batching_trial(rng):
    total = running_total(queue.sample(10 * n, rng) - mu)
    return [
        {"m": m, "ratio": np.diff(total[::m]).var(ddof=1) / m / omega}
        | {"error": total[-1] / math.sqrt(10 * n * omega)}
        for m in sizes
    ]


tried = study.replicate({"queue": batching_trial}, replications, seed=seed)
half_widths = stats.t.ppf((1 + level) / 2, 10 * n / tried.m - 1) * np.sqrt(tried.ratio)
tried = tried.assign(
    covered=tried.error.abs() <= half_widths, square=(tried.ratio - 1) ** 2
).groupby("m")
by_size = tried[["ratio", "square", "covered"]].agg(["mean", "sem"]).loc[sizes]
exact = (
    (COUNTS * [scaled_variance(m) for m in sizes] - scaled_variance(10 * n)) / (COUNTS - 1) / omega
)
if replications >= 1000:  # with fewer, the skew makes a standard error a poor guide
    assert (abs(by_size["ratio", "mean"] - exact) < 5 * by_size["ratio", "sem"]).all()
theories = exact, (big_gamma / omega / sizes) ** 2 + 2 / COUNTS, np.full(sizes.size, level)

figure, axes = plots.new_figure(1, 3, height=2.9, sharex=True)
titles = {
    "ratio": "mean of estimate ÷ Ω",
    "square": "mean squared error ÷ Ω²",
    "covered": "coverage",
}
for ax, (name, title), theory in zip(axes, titles.items(), theories, strict=True):
    ax.errorbar(sizes, by_size[name, "mean"], 2 * by_size[name, "sem"], fmt="o", markersize=4)
    ax.plot(sizes, theory, "--", color="black", linewidth=0.9)
    ax.axvline(best, color=plots.ORANGE, linewidth=1)
    ax.set(xscale="log", xlabel="batch size", title=title)
axes[1].set_ylim(bottom=0)
show(
    figure,
    f"Batch means on {replications:,} runs of {10 * n:,} waits from {the_queue}, ±2 standard "
    "errors. Dashed: the exact mean, the large-sample formula, and the level. The vertical line "
    f"is m* = {best:,.0f}.",
    "The estimate rises to the truth as batches grow, its squared error is least at a middle size, "
    "and the coverage goes on rising beyond that size.",
)
least = by_size["square", "mean"].idxmin()
say(
    f"Of these sizes, {least:,} has the least squared error, and its intervals cover "
    f"{mean_and_se(tried.get_group(least).covered)}. Five batches of {sizes[0]:,} cover "
    f"{mean_and_se(tried.get_group(sizes[0]).covered)}."
)

# %% [markdown]
# Two warnings come with the formula. It takes batch means to be normal, and a busy queue's have a
# long tail, which makes $\hat\Omega$ noisier than it says. And it answers another question than
# ours. An interval *allows* for noise, through its $t$ multiplier, and makes no allowance for bias.
# So for coverage, choose larger batches than $m^*$.
#
# ## The field beyond the five papers
#
# Some of these ideas are older than the papers, and grew up beside them. Others came from Markov
# chain Monte Carlo and from econometrics, which have the same problem. Each version below is bare,
# with no checks, and where it needs a batch size or a width we give it a twentieth of the run. We
# try each on the worked run, so all share its luck: if it is a calm one, they may all miss. Most
# end in the same step, from an estimate of $\Omega$ to an interval.


# %%
def around(x, long_run, df):
    half_width = special.stdtrit(df, (1 + level) / 2) * math.sqrt(max(long_run, 0) / x.size)
    return x.mean() - half_width, x.mean() + half_width


# %% [markdown]
# ### The regenerative method
#
# When a customer finds the queue empty, the past has no more say: the run starts afresh. Those
# moments cut it into **regenerative cycles** that are *exactly* independent and alike
# ([Crane and Iglehart, 1975](#References)). Let cycle $j$ have $N_j$ customers, who wait $Y_j$ in
# all. Then $\mu = E[Y]/E[N]$, and the run's total error is a sum of the independent terms
# $Y_j - \mu N_j$. That proves the central limit theorem for the queue a second time, and gives
#
# $$\Omega = \frac{E[(Y - \mu N)^2]}{E[N]}.$$


# %%
def regenerative(x):
    starts = np.flatnonzero(x == 0)
    if starts.size < 3:
        return math.nan, math.nan
    totals, counts = np.add.reduceat(x, starts)[:-1], np.diff(starts)  # whole cycles only
    mean = totals.sum() / counts.sum()
    long_run = np.var(totals - mean * counts, ddof=1) / counts.mean()
    return around(x[starts[0] : starts[-1]], long_run, np.inf)


report("Regenerative", regenerative(x))

# %% [markdown]
# There is no batch size to choose and no warm-up to delete, and the estimate is consistent. But we
# must know a state at which the model restarts, and a large model may almost never visit one. And
# many cycles are less than they seem, since a few giants carry the variance (exercise 3).
#
# ### Lag windows and lugsail
#
# The [primer](00_primer.ipynb) found that the sum of *all* the estimated autocovariances is zero. A
# **lag window** fades them out instead: $\hat\Omega = \sum_k w(k/m)\,\hat\gamma_k$, with about
# $n/\sum_k w(k/m)^2$ degrees of freedom. Bartlett's triangle, $w(u) = 1 - |u|$ down to zero, is the
# standard error of [Newey and West (1987)](#References). It has the bias of batches of $m$ values
# and two thirds of their variance.
#
# That bias, $-\Gamma/m$, is on the dangerous side. A window a third as wide has three times as
# much. So twice the first estimate minus the second has a bias of $+\Gamma/m$, on the safe side.
# This is the **lugsail** of [Vats and Flegal (2022)](#References), named for its window's shape,
# which rises above 1 before it falls. The same trick on batch means is simci's
# `lugsail_batch_means` (exercise 4).


# %%
def autocovariances(x):
    power = np.abs(fft.rfft(x - x.mean(), 2 * x.size)) ** 2
    return fft.irfft(power)[: x.size] / x.size


def bartlett(u):
    return np.maximum(1 - u, 0)


def lugsail(u):
    return 2 * bartlett(u) - bartlett(3 * u)


def lag_window(x, gamma, window):
    m = x.size // 20
    w = window(np.arange(1, m) / m)
    kept = 1 - (1 + 2 * w.sum()) / x.size  # centring on the run's own mean takes the rest
    return around(x, (gamma[0] + 2 * w @ gamma[1:m]) / kept, x.size / (1 + 2 * w @ w))


gamma = autocovariances(x)
report("Bartlett", lag_window(x, gamma, bartlett))
report("Lugsail", lag_window(x, gamma, lugsail))

# %% [markdown]
# ### Geyer's initial sequence
#
# Can the data choose the window's width? For a reversible Markov chain, one that looks the same run
# backwards, the sums of neighbouring pairs $\gamma_{2j} + \gamma_{2j+1}$ are positive and falling.
# So when an estimated pair turns negative, noise has taken over. [Geyer (1992)](#References) adds
# up the **initial sequence** of positive pairs, and lets none exceed the one before. Our queue's
# autocovariances are a mixture of falling powers, so they have that shape too.


# %%
def initial_pairs(gamma):
    pairs = gamma[:-1:2] + gamma[1::2]
    return np.minimum.accumulate(pairs[: np.argmax(np.r_[pairs, 0] <= 0)])


def geyer(x, gamma):
    return around(x, 2 * initial_pairs(gamma).sum() - gamma[0], np.inf)


report("Initial sequence", geyer(x, gamma))

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the three ways to weigh the autocovariances
reach, cut = n // 20, 2 * initial_pairs(gamma).size
lags = np.arange(int(1.3 * max(reach, cut)))[:n]
figure, (left, right) = plots.new_figure(1, 2, height=3, sharex=True)
left.plot(lags, gamma[lags], label="estimated from the run")
left.plot(lags[::4], [weights @ u**k for k in lags[::4]], "--", color="black", lw=0.9, label="true")
left.axhline(0, color="0.8", linewidth=0.8, zorder=0)
left.set(xlabel="lag", ylabel="autocovariance")
right.plot(lags, bartlett(lags / reach), color=plots.GREEN, label="Bartlett")
right.plot(lags, lugsail(lags / reach), "-.", color=plots.ORANGE, label="lugsail")
right.plot(lags, lags < cut, ":", color=plots.WINE, label="Geyer's cut")
right.set(xlabel="lag", ylabel="weight", ylim=(-0.05, 1.9))
left.legend()
right.legend(ncols=3, loc="upper center", columnspacing=1)
show(
    figure,
    "The worked run's autocovariances, and the weight that each method gives them.",
    "Estimated and true autocovariances, beside a triangle, a sail and a step.",
)

# %% [markdown]
# It needs no tuning, which has made it a usual basis for the effective sample size in Markov chain
# Monte Carlo. It comes with no degrees of freedom, so it makes no allowance for its own noise. And
# on output that oscillates, the first negative pair can come long before the correlation dies out.
#
# ### The block bootstrap
#
# The bootstrap imitates new runs by drawing from the one that we have. Drawing single values would
# destroy the dependence. So the **block bootstrap** of [Künsch (1989)](#References) draws whole
# stretches, starting anywhere, and joins them.
#
# For a mean, the spread of those imitations is nearly Bartlett's estimate over again, with the same
# bias, and no allowance for its noise. The *studentized* bootstrap imitates the $t$ ratio instead.
# Its quantiles then reflect both the noise of the standard error and the way in which a low mean
# comes with a low standard error.


# %%
def block_bootstrap(x, rng, blocks=20, resamples=999):
    m = x.size // blocks
    total = np.cumsum(np.r_[0, x])
    means = (total[m:] - total[:-m]) / m  # of every stretch of m values
    drawn = rng.choice(means - means.mean(), (resamples, blocks))
    errors, tails = drawn.mean(axis=1), [(1 + level) / 2, (1 - level) / 2]
    ratios = errors / drawn.std(axis=1, ddof=1)
    plain = x.mean() - np.quantile(errors, tails)
    return plain, x.mean() - np.quantile(ratios, tails) * means[::m].std(ddof=1)


plain, studentized = block_bootstrap(x, np.random.default_rng(seed))
report("Bootstrap of the mean", plain)
report("Studentized bootstrap", studentized)

# %% [markdown]
# ### Heidelberger and Welch
#
# $\Omega$ is the spectral density at zero, so [Heidelberger and Welch (1981)](#References) follow
# the periodogram there. They average its first 50 values in pairs and take logarithms, which gives
# each of the 25 points the same known variance, 0.645, and the same known bias, −0.270. Then they
# fit a parabola and read off its value at zero. The regression gives that value's variance, and
# from it come a correction for undoing the logarithm and the degrees of freedom.


# %%
powers_of_f = np.vander(2 * np.arange(25) + 1.5, 3, increasing=True)
to_zero = np.linalg.pinv(powers_of_f)[0]  # the weights that give the fit's value at f = 0
noise = 0.645 * to_zero @ to_zero


def spectrum_at_zero(x):
    periodogram = np.abs(fft.rfft(x)[1:51]) ** 2 / x.size
    logs = np.log(periodogram.reshape(25, 2).mean(axis=1)) + 0.270
    return math.exp(to_zero @ logs - noise / 2)


def heidelberger_welch(x):
    return around(x, spectrum_at_zero(x), 2 / math.expm1(noise))


report("Heidelberger–Welch", heidelberger_welch(x))

# %% [markdown]
# [Heidelberger and Welch (1983)](#References) add a test for the warm-up, and it is our bridge
# again. In steady state the mean square of $T_n/\sqrt\Omega$ exceeds 0.461 one time in twenty. A
# warm-up bends the path far from zero. So estimate $\Omega$ from the run's second half, and drop a
# tenth at a time until the rest passes. If half is not enough, run longer.


# %%
def tenths_to_drop(x):
    long_run = spectrum_at_zero(x[x.size // 2 :])
    for tenths in range(6):
        if np.mean(bridge(x[tenths * x.size // 10 :]) ** 2) <= 0.461 * long_run:
            return tenths
    return math.inf


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try the warm-up test with and without a backlog
backlog = round(n * (1 - load) / load * 1.5)  # drains in about 15% of the run
starts = {"steady state": queue, f"a backlog of {backlog:,} minutes": MM1(load, start=backlog)}


def warm_up_trial(model, rng):
    tenths = tenths_to_drop(model.sample(10 * n, rng))
    return {"drops nothing": tenths == 0, "drops 10% or 20%": 1 <= tenths <= 2} | {
        "drops 30% to 50%": 3 <= tenths <= 5,
        "asks for more": tenths > 5,
    }


tasks = {name: partial(warm_up_trial, model) for name, model in starts.items()}
dropped = study.replicate(tasks, min(replications, 400), seed=seed, keys=["start"])
table(
    dropped.drop(columns="replication").groupby("start", sort=False).agg(mean_and_se),
    f"What the test does, as shares of {len(dropped) // 2:,} runs of {10 * n:,} waits from "
    f"{the_queue}. The backlog takes about 15% of the run to clear.",
)

# %% [markdown]
# ### ASAP3 and Skart
#
# [Chen and Kelton](04_sequential.ipynb) wait for independence, which can take a very long run.
# This line of work stops sooner, and *corrects* for what is left.
#
# ASAP3 ([Steiger et al., 2005](#References)) enlarges the batches until their means pass a test of
# normality, and their correlation is not clearly above 0.8. It fits an AR(1) to them, and widens
# the interval to match. Skart ([Tafazzoli, Steiger and Wilson, 2011](#References), in its form for
# a given run) gives up normality too. It multiplies the variance by $(1 + r)/(1 - r)$, where $r$ is
# the correlation of neighbouring batch means. And it bends the two $t$ quantiles by the means'
# skewness, so that the interval reaches further towards the surges.
#
# Here are those two corrections. This is a **sketch** with 60 batches, shorter than elsewhere since
# their correlation is allowed for. The real procedures also choose the batches, and delete a
# warm-up.


# %%
def corrected_batches(x, b=60):
    means = x.reshape(b, -1).mean(axis=1)
    d = means - means.mean()
    r = d[1:] @ d[:-1] / (d @ d)
    se = math.sqrt((1 + r) / (1 - r) * means.var(ddof=1) / b)
    beta = np.mean(d**3) / np.mean(d**2) ** 1.5 / (6 * math.sqrt(b))
    t = special.stdtrit(b - 1, [(1 + level) / 2, (1 - level) / 2])
    bent = (np.cbrt(1 + 6 * beta * (t - beta)) - 1) / (2 * beta)
    return x.mean() - bent * se


report("Batches corrected as in Skart", corrected_batches(x))

# %% [markdown]
# ### All of them on the same runs
#
# One interval proves nothing. We give every method the same runs of `process`, at two lengths. As a
# control, we also give them independent values, each normal or zero at the toss of a coin, where a
# correct program must be near its level. The regenerative method takes each zero for a fresh start,
# which is true of waits for a single server, but not of every process.


# %%
def every_interval(x, rng):
    gamma, (plain, studentized) = autocovariances(x), block_bootstrap(x, rng)
    limits = {
        "regenerative": regenerative(x),
        "Bartlett window": lag_window(x, gamma, bartlett),
        "lugsail window": lag_window(x, gamma, lugsail),
        "initial sequence": geyer(x, gamma),
        "bootstrap of the mean": plain,
        "studentized bootstrap": studentized,
        "Heidelberger–Welch": heidelberger_welch(x),
        "corrected batches": corrected_batches(x),
    }
    for method in ("lugsail_batch_means", "batch_means", "auto"):
        result = simci.interval(x, level, method=method)
        limits[method] = result.low, result.high
    return limits


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Compare the methods on shared runs
def comparison_trial(source, length, rng):
    run, rows = source.sample(length, rng), []
    for name, (low, high) in every_interval(run, rng).items():
        result = simci.Interval(run.mean(), low, high, level, length, ok=math.isfinite(high - low))
        rows.append({"method": name} | study.record(result, source.mean))
    return rows


control = Custom(lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.5), 0)
tasks = {("control", 1200): partial(comparison_trial, control, 1200)}
tasks |= {(chosen_name, k): partial(comparison_trial, chosen, k) for k in (n, 10 * n)}
compared = study.replicate(tasks, half_as_many, seed=seed, keys=["process", "n"])
comparison = study.summarize(compared, level)
lesson.save_study(comparison[comparison.process == chosen_name], results_dir, "08_why_it_works")

figure, (left, right) = plots.new_figure(1, 2, height=4.6, sharey=True, width_ratios=(3, 2))
cases = comparison.groupby(["process", "n"], sort=False)
for position, ((name, length), cell) in enumerate(cases):
    places = np.arange(len(cell)) + (position - 1) * 0.22
    style = plots.look("", position) | {"linestyle": "", "markersize": 4, "elinewidth": 0.9}
    label = "control" if name == "control" else f"{length:,} values"
    left.errorbar(cell.coverage.where(cell.refused < 1), places, xerr=2 * cell.coverage_se, **style)
    right.errorbar(cell.width, places, xerr=2 * cell.width_se, label=label, **style)
plots.reference_line(left, level, vertical=True).set(xlabel="coverage")
plots.reference_line(right, 1, vertical=True).set(xlabel="median width ÷ the oracle's")
left.set_yticks(range(len(cell)), cell.method)
left.invert_yaxis()
for ax, edge in itertools.product((left, right), range(1, len(cell))):
    ax.axhline(edge - 0.5, color="0.92", linewidth=0.8, zorder=0)
left.locator_params(axis="x", nbins=5)
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"{100 * level:g}% intervals on {half_as_many:,} shared runs of "
    f"{the_queue if process == 'mm1' else chosen_name}, and of the control, ±2 standard errors. "
    "A run that gets no interval counts as a miss. simci's default is auto.",
    "Coverage and width of eleven methods, at two run lengths and on a control.",
)
short = compared[(compared.process == chosen_name) & (compared.n == n)]
hits = short.pivot(index="replication", columns="method", values="covered").astype(float)
sides = {
    "coverage": short.covered,
    "too low": short.high < short.truth,
    "too high": short.low > short.truth,
    "gain over batch_means": short.covered - short.replication.map(hits.batch_means),
}
table(
    pd.DataFrame(sides).groupby(short.method, sort=False).agg(mean_and_se),
    f"The runs of {n:,} values: on which side each method misses, and its gain in coverage over "
    "20 batch means within the same runs.",
)

# %% [markdown]
# Read the table by its two sides. All these methods rest on the same limit theorem, so where it
# holds, they differ little on a long run. On a short run of a busy queue, the misses are mostly too
# low: a run that met no great surge has a low mean *and* looks calm. A better estimate of $\Omega$
# does little about that, since the evidence is not in the run. It takes a wider interval, or an
# asymmetric one. The [scorecard](06_scorecard.ipynb) explains how the default interval does this,
# and tests it on many more processes.
#
# ## Exercises
#
# ### Exercise 1 (easy): the best batch for an AR(1)
#
# An AR(1) has $\gamma_k = \sigma^2\phi^k$. Find $\Gamma/\Omega$, and then $m^*$ for $\phi = 0.9$
# and $n = 10{,}000$. By what share is $\hat\Omega$ too small at that size?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Since $\sum k\phi^k = \phi/(1-\phi)^2$ and $\Omega = \sigma^2(1+\phi)/(1-\phi)$, the ratio is
# $2\phi/(1-\phi^2)$. The relative bias is that divided by $m^*$. The best size for squared error
# accepts an estimate that is a tenth too small.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
k = np.arange(1, 1000)
ratio = 2 * (k @ 0.9**k) / (1 + 2 * np.sum(0.9**k))
size = ratio ** (2 / 3) * 10_000 ** (1 / 3)
check_answer("The best batch size", size, 96.5, within=1)
check_answer("The share by which the estimate is too small", ratio / size, 0.098, within=0.005)

# %% [markdown]
# ### Exercise 2 (medium): the bridge knows nothing of the error
#
# Brownian motion has $\mathrm{Cov}(W(s), W(t)) = \min(s, t)$. Show that the bridge $W(t) - tW(1)$
# is independent of $W(1)$. Then find the variance of the bridge's area, which explains the constant
# in `area`.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The covariance with $W(1)$ is $t - t \cdot 1 = 0$, and jointly normal variables with no covariance
# are independent. The bridge's own covariance is $\min(s, t) - st$. Its integral over the unit
# square is $1/3 - 1/4 = 1/12$. So $\sqrt{12}$ times the area is standard normal, and the ratio has
# Student's distribution with one degree of freedom.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
areas = [bridge(run).mean() for run in np.random.default_rng(2).normal(size=(5000, 100))]
check_answer("The variance of the area", np.var(areas), 0.0833, within=0.005)

# %% [markdown]
# ### Exercise 3 (medium): many cycles, few that count
#
# At load 0.8, how many customers does a regenerative cycle hold on average? On a run of two
# million, what share of $\sum_j (Y_j - \mu N_j)^2$ comes from the largest one cycle in a hundred?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# A share $1 - \rho$ of the customers find the queue empty, so a cycle holds $1/(1-\rho) = 5$.
# Nearly all of the variance comes from the rare giants. A run of 6,000 has 1,200 cycles and only a
# dozen of those, so the normal quantile is too hopeful.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
waits = MM1(0.8).sample(2_000_000, 3)
empty = np.flatnonzero(waits == 0)
squares = np.sort(np.add.reduceat(waits - 4, empty)[:-1] ** 2)
giants = squares[-(squares.size // 100) :].sum() / squares.sum()
check_answer("The mean number in a cycle", np.diff(empty).mean(), 5, within=0.1)
check_answer("The share of the largest hundredth", giants, 0.97, within=0.02)

# %% [markdown]
# ### Exercise 4 (medium): the price of a lugsail
#
# On independent normal values, how many times the variance of the plain estimate from $b$ batches
# has the lugsail estimate, for large $b$? Work it out, then measure it with $b = 100$.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# In units of $\Omega^2$, the estimates from $b$ and $3b$ batches have variances $2/b$ and $2/(3b)$.
# The second holds the first as a third of its sum of squares, so their covariance is $2/(3b)$ too.
# The lugsail's variance is then $8/b + 2/(3b) - 8/(3b) = 6/b$, three times as much. That is why the
# library gives it a third of the degrees of freedom.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
thirds = np.random.default_rng(4).normal(size=(4000, 100, 3))
coarse, fine = 3 * thirds.mean(axis=2).var(axis=1, ddof=1), thirds.var(axis=(1, 2), ddof=1)
check_answer("The ratio of variances", np.var(2 * coarse - fine) / np.var(coarse), 3, within=0.15)

# %% [markdown]
# ### Exercise 5 (hard): repair the stopping rule
#
# Ten batches use the multiplier 2.262 at the 95% level. Which multiplier makes `run_until` cover
# 95% in the limit? Use independent normal values, and a target that needs a few thousand of them.
# Why does the answer then serve for every process? Does it depend on how often we look?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Stop when $c$ standard errors are below the target, and search for the $c$ that covers. In the
# limit every process is Brownian motion with some scale, and a change of scale or of target only
# stretches the time axis. So one $c$ serves all. It does depend on the looks: the more often we
# look, the lower the dip that we catch.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
look, normal = Looks(ten_batches, 14_000), np.random.default_rng(5)
paths = [look.means_and_errors(running_total(normal.normal(size=14_000))) for _ in range(1500)]
centres, ses = np.array(paths).transpose(1, 0, 2)


def coverage_at_stop(c, target=0.05):
    """The mean is independent of the bridge so far, and so normal at the stop."""
    stops = np.argmax(c * ses <= target, axis=1)
    assert (c * ses.min(axis=1) <= target).mean() > 0.995
    half_widths = c * ses[np.arange(len(ses)), stops]
    return np.mean(2 * special.ndtr(half_widths * np.sqrt(look.n[stops])) - 1)


repaired = optimize.brentq(lambda c: coverage_at_stop(c) - 0.95, 2, 3.6)
check_answer("The multiplier", repaired, 3.27, within=0.1)
say(f"With 2.262, the same runs cover {coverage_at_stop(2.262):.0%}.")

# %% [markdown]
# ## Discussion
#
# 1. No finite run can show that a process is mixing. What do you know about your own model that
#    could stand in for a proof?
# 2. Methods that are equally valid in the limit differ on short runs. What, then, is a limit
#    theorem worth to someone who must choose among them?
# 3. Looking at the half-width and then deciding to run a little longer is a stopping rule too. How
#    much harm does one such look do, compared with hundreds?
# 4. The lugsail is biased on purpose. When is a cautious estimate more honest than an unbiased one?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **block bootstrap**: Imitating new runs by joining stretches drawn at random from one run.
# - **Brownian bridge**: Brownian motion minus the straight line to its end point, so that it starts
#   and ends at zero.
# - **Brownian motion**: The continuous random path whose steps over separate stretches are
#   independent and normal, with variances equal to the stretches' lengths.
# - **consistent estimate**: One that closes in on the true value as the run grows.
# - **functional central limit theorem** (FCLT): The statement that a run's scaled running total
#   tends, as a whole path, to Brownian motion.
# - **initial sequence**: The sums of neighbouring pairs of estimated autocovariances, up to the
#   first that is not positive.
# - **lag window** (kernel, HAC estimator): Weights that fade out the estimated autocovariances
#   before they are added up.
# - **lugsail**: An estimate of the long-run variance that combines two batch sizes or windows, so
#   that it errs on the high side.
# - **mixing** (strong mixing): Said of a run whose far future is nearly independent of its past.
# - **regenerative cycle**: The stretch between two moments at which a model starts afresh, such as
#   two arrivals at an empty queue.

# %% [markdown] tags=["references"]
# ## References
#
# - Crane, M. A. and Iglehart, D. L. (1975). Simulating stable stochastic systems, III: regenerative
#   processes and discrete-event simulations. *Operations Research* 23, 33–45.
# - Daley, D. J. (1968). The serial correlation coefficients of waiting times in a stationary single
#   server queue. *Journal of the Australian Mathematical Society* 8, 683–699.
# - Dong, J. and Glynn, P. W. (2019). The asymptotic validity of sequential stopping rules for
#   confidence interval construction using standardized time series. *Proceedings of the Winter
#   Simulation Conference*.
# - Flegal, J. M. and Jones, G. L. (2010). Batch means and spectral variance estimators in Markov
#   chain Monte Carlo. *Annals of Statistics* 38, 1034–1070.
# - Geyer, C. J. (1992). Practical Markov chain Monte Carlo. *Statistical Science* 7, 473–483.
# - Glynn, P. W. and Iglehart, D. L. (1990). Simulation output analysis using standardized time
#   series. *Mathematics of Operations Research* 15.
# - Glynn, P. W. and Whitt, W. (1991). Estimating the asymptotic variance with batch means.
#   *Operations Research Letters* 10, 431–435.
# - Glynn, P. W. and Whitt, W. (1992). The asymptotic validity of sequential stopping rules for
#   stochastic simulations. *Annals of Applied Probability* 2, 180–198.
# - Heidelberger, P. and Welch, P. D. (1981). A spectral method for confidence interval generation
#   and run length control in simulations. *Communications of the ACM* 24, 233–245.
# - Heidelberger, P. and Welch, P. D. (1983). Simulation run length control in the presence of an
#   initial transient. *Operations Research* 31, 1109–1144.
# - Ibragimov, I. A. (1962). Some limit theorems for stationary processes. *Theory of Probability
#   and Its Applications* 7, 349–382.
# - Jones, G. L. (2004). On the Markov chain central limit theorem. *Probability Surveys* 1,
#   299–320.
# - Kiefer, N. M. and Vogelsang, T. J. (2002). Heteroskedasticity-autocorrelation robust standard
#   errors using the Bartlett kernel without truncation. *Econometrica* 70, 2093–2095.
# - Künsch, H. R. (1989). The jackknife and the bootstrap for general stationary observations.
#   *Annals of Statistics* 17, 1217–1241.
# - Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity and
#   autocorrelation consistent covariance matrix. *Econometrica* 55, 703–708.
# - Schruben, L. W. (1983). Confidence interval estimation using standardized time series.
#   *Operations Research* 31, 1090–1108.
# - Song, W. T. and Schmeiser, B. W. (1995). Optimal mean-squared-error batch sizes. *Management
#   Science* 41, 110–123.
# - Steiger, N. M., Lada, E. K., Wilson, J. R., Joines, J. A., Alexopoulos, C. and Goldsman, D.
#   (2005). ASAP3: a batch means procedure for steady-state simulation analysis. *ACM Transactions
#   on Modeling and Computer Simulation* 15, 39–73.
# - Tafazzoli, A., Steiger, N. M. and Wilson, J. R. (2011). N-Skart: a nonsequential skewness- and
#   autoregression-adjusted batch-means procedure for simulation analysis. *IEEE Transactions on
#   Automatic Control* 56, 254–264.
# - Vats, D. and Flegal, J. M. (2022). Lugsail lag windows for estimating time-average covariance
#   matrices. *Biometrika* 109, 735–750.
