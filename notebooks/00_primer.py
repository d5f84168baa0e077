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
#     finding: Neighbouring values of a simulation are alike, so a long run holds far
#       less information than the textbook interval assumes.
#     part: foundations
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 100
# ---

# %% [markdown]
# # Primer: why the textbook interval fails on a queue
#
# You simulate a queue, average thousands of waits, and attach the confidence interval from your
# statistics course. It is reassuringly narrow, and it is usually wrong. This chapter shows why,
# and finds the one number that an honest interval needs. The rest of the book is about how to
# estimate that number.
#
# **Goals.** After this chapter you can test an interval by its coverage, work out the variance of
# a mean of correlated values, read it from a spectral density, build a batch-means interval, and
# deal with a warm-up.
#
# **Prerequisites.** One statistics course: variance, correlation, the central limit theorem and
# the $t$ interval. A little NumPy helps. You need no queueing theory.
#
# **Reading time.** About 40 minutes, without the exercises.
#
# **Run time.** About 20 seconds at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # True makes a short run, with rough figures
replications = 1000  # runs behind each measured coverage
seed = 1  # fixes every random number outside the exercises
level = 0.95  # confidence level
load = 0.8  # share of the time for which the teller is busy; below 1
customers = 5000  # length of a run; at least 1,000

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acovf

import simci
from simci import plots, study
from simci.display import explore, plus_minus, say, show, table
from simci.lesson import check_answer, require, set_size
from simci.processes import ARMA, MM1
from simci.results import percent

set_size(globals(), replications=(1000, 100))
require(0 < load < 1, f"load must be between 0 and 1; got {load}")
require(customers >= 1000, f"customers must be at least 1,000; got {customers}")
n = int(customers)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## One teller, one run
#
# A bank has a single teller. Customers arrive at random and are served in turn, and a service
# takes one minute on average. The **load** $\rho$ is the share of the time for which the teller is
# busy. The manager asks: *how long does a customer wait, on average?*
#
# The whole simulation rests on one observation. You wait as long as the person ahead of you did,
# plus their service, minus the time by which you arrived after them. If that comes out negative,
# the teller is free and you do not wait ([Lindley, 1952](#References)).


# %%
def simulate(services, gaps, wait=0.0):
    """The waits of successive customers, of whom the first waits `wait`."""
    waits = []
    for service, gap in zip(services, gaps, strict=True):
        waits.append(wait)
        wait = max(wait + service - gap, 0.0)
    return np.array(waits)


simulate(services=[3, 1, 1, 1], gaps=[1, 2, 5, 1])

# %% [markdown]
# The second customer arrives one minute into a three-minute service, and so waits two.
#
# Now let the services and the gaps be random. The simplest choice is the **exponential
# distribution**, under which a time with mean 1 exceeds $t$ with probability $e^{-t}$. Most such
# times are short, and a few are long. They are also **memoryless**: however long a service has
# lasted, what remains of it is like a new one.
#
# With independent exponential gaps and services, this is the **M/M/1 queue**: an M for each
# memoryless time, and a 1 for the one teller. Nobody needs to simulate it, because its long-run
# mean wait is known: $\mu = \rho/(1-\rho)$ minutes. That is why we use it. We can pretend not to
# know $\mu$, estimate it, and then mark our own work.
#
# `simci` has a fast version. It opens the bank in a typical state, not an empty one, so that
# every customer's wait has the same distribution. Such a run is called **stationary**, and $\mu$
# is its **steady-state mean**. Here is one run, $X_1, \dots, X_n$.

# %%
bank = MM1(load)
x = bank.sample(n, rng)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the run
figure, ax = plots.new_figure(height=3)
ax.plot(np.arange(1, n + 1), x, linewidth=0.6)
plots.reference_line(ax, bank.mean, "true mean")
figure.legend(loc="outside upper right")
ax.set(xlabel="customer", ylabel="wait (minutes)")
show(
    figure,
    f"The waits of {n:,} successive customers at load {load:g}. Long waits come in crowds.",
    alt="Waits plotted in order of arrival. They form mountains, separated by stretches near zero.",
)

# %% [markdown]
# The textbook takes the sample mean $\bar X$ and the sample standard deviation $s$, and reports the
# **confidence interval** $\bar X \pm H$, with **half-width**
#
# $$H = t_{1-\alpha/2,\,n-1} \, \frac{s}{\sqrt n} .$$
#
# For a 95% interval $\alpha = 0.05$. The multiplier $t$ is the $1 - \alpha/2$ quantile of Student's
# distribution with $n - 1$ degrees of freedom: the value below which that share of it lies. For a
# long run it is 1.96.


# %%
def textbook(x, level):
    """The mean ± t × √(variance of the mean), with n - 1 degrees of freedom."""
    variance_of_mean = x.var(ddof=1) / x.size
    return simci.Interval.from_variance(x.mean(), variance_of_mean, x.size - 1, level, x.size)


first = textbook(x, level)
say(
    f"The textbook's {percent(level)} interval for the mean wait runs from {first.low:.2f} to "
    f"{first.high:.2f} minutes. The true mean is {bank.mean:.2f}, so it "
    f"{'covers' if first.contains(bank.mean) else 'misses'}."
)

# %% [markdown]
# ## A hundred intervals
#
# One hit or miss tells us little. A **confidence level** of $1 - \alpha$ is a promise about the
# recipe: if you repeat the whole experiment many times, that share of the intervals will contain
# $\mu$. The share that really do is the **coverage**. Each repeat, with fresh random numbers, is a
# **replication**.
#
# So we make a hundred replications. As a control, we also make a hundred samples of *independent*
# waits with the very same distribution, as if each customer came from a different bank. (A
# customer has to wait with probability $\rho$, and then for an exponential time.)


# %%
def independent_waits(rng, n):
    return (rng.random(n) < load) * rng.exponential(1 / (1 - load), n)


control = [textbook(independent_waits(rng, n), level) for _ in range(100)]
queue = [textbook(bank.sample(n, rng), level) for _ in range(100)]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the two hundred intervals
figure, (top, bottom) = plots.new_figure(2, 1, height=5, sharex=True, sharey=True)
for ax, results, title in [(top, control, "Independent waits"), (bottom, queue, "One queue")]:
    plots.intervals(ax, results, bank.mean).set(ylabel="mean wait (minutes)")
    ax.set_title(title, loc="left")
top.set(xlabel="")
show(
    figure,
    f"A hundred textbook {percent(level)} intervals, each from {n:,} waits. They are about "
    "equally wide above and below. It is their centres that scatter.",
    alt="Above, a hundred short intervals hug the true mean. Below, equally short intervals are "
    "strewn far above and below it, and most are marked as misses.",
    cover=True,
)

# %% [markdown]
# Waits are **skewed**: most are short, and a few are very long. But that is so in both halves of
# the figure, so the trouble is not that they are far from normal. The only difference is that in a
# queue, each wait resembles the one before.
#
# Perhaps the run is just too short? `study.run` repeats an experiment $R$ times and counts. A
# measured coverage $C$ is itself an estimate. Its **standard error**, the standard deviation that
# it would show over many such studies, is $\sqrt{C(1-C)/R}$. Throughout the book, the ± beside a
# measured value gives one standard error.

# %%
run_study = partial(study.run, replications=replications, level=level, seed=seed)
sources = {"independent waits": (independent_waits, bank.mean), "one queue": bank}
by_length = run_study(sources, [textbook], n=[n // 5, n, 5 * n])

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the coverage


def coverages(summary):
    return list(map(plus_minus, summary.coverage, summary.coverage_se))


def half_widths(summary):
    return list(map(plus_minus, summary.mean_half_width, summary.mean_half_width_se.round(12)))


table(
    by_length.assign(coverage=coverages(by_length))
    .pivot(index="n", columns="process", values="coverage")
    .rename_axis(index="run length", columns=None),
    f"Coverage of the textbook {percent(level)} interval, from {replications:,} replications.",
    {"run length": ","},
)

# %% [markdown]
# More data does not help. The interval shrinks like $1/\sqrt n$ and so does the real error, so
# the one stays too small for the other by a fixed factor. Let us find that factor.
#
# ## The variance of a correlated mean
#
# Start with two values, each of mean $\mu$ and variance $\sigma^2$. Their **covariance**,
# $\mathrm{Cov}(X_1, X_2)$, is the average of $(X_1 - \mu)(X_2 - \mu)$. It is positive if they tend
# to be high together, and it equals $r\sigma^2$, where $r$ is their correlation. Squaring a sum
# gives two squares and two such products, so
#
# $$\mathrm{Var}\left(\frac{X_1 + X_2}{2}\right)
# = \frac{\sigma^2 + \sigma^2 + 2r\sigma^2}{4} = \frac{\sigma^2}{2}\,(1 + r) .$$
#
# If $r = 0$, averaging halves the variance. If $r = 1$, the second value is a copy of the first,
# and averaging gains nothing.
#
# In a stationary run, the covariance of two values depends only on the distance between them,
# which is called the **lag**. We write $\gamma_k = \mathrm{Cov}(X_t, X_{t+k})$ for the
# **autocovariance** at lag $k$. Then $\gamma_0 = \sigma^2$ and $\gamma_{-k} = \gamma_k$, and
# $r_k = \gamma_k/\sigma^2$ is the **autocorrelation**.
#
# The variance of a sum is the sum of the covariances of all $n^2$ ordered pairs. Of these, $n$
# pair a value with itself, and $2(n-k)$ are $k$ apart. Dividing by $n^2$ to get the mean,
#
# $$\mathrm{Var}(\bar X) = \frac{1}{n}\left[\gamma_0
# + 2\sum_{k=1}^{n-1}\left(1 - \frac{k}{n}\right)\gamma_k\right] .$$
#
# This is exact. The textbook keeps $\gamma_0$ and drops the rest. Distant values are nearly
# unrelated, so in a long run $k/n$ is tiny wherever $\gamma_k$ matters. The bracket then settles to
# a constant, the **long-run variance**:
#
# $$\Omega = \gamma_0 + 2\gamma_1 + 2\gamma_2 + \cdots, \qquad
# \mathrm{Var}(\bar X) \approx \frac{\Omega}{n} .$$
#
# This is the number that the book is about. The central limit theorem still holds for runs like
# ours, with $\Omega$ in the place of $\sigma^2$. To see how large it is, we measure the
# autocorrelations on a very long run, and add them up.

# %%
lags = min(round(12 / (1 - load) ** 2), 100_000)  # a busier queue needs more lags
very_long = 500_000 if quick else 2_000_000
gamma = acovf(bank.sample(very_long, rng), fft=True, nlag=lags)
partial_sums = 2 * np.cumsum(gamma) - gamma[0]

sigma2 = load * (2 - load) / (1 - load) ** 2  # both are known exactly for this queue
omega = bank.long_run_variance

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the autocorrelations and their sum
figure, (left, right) = plots.new_figure(1, 2, height=3)
left.fill_between(range(gamma.size), gamma / gamma[0], alpha=0.25, linewidth=0)
left.plot(gamma / gamma[0])
left.set(xlabel="lag (customers)", ylabel="autocorrelation")
right.plot(partial_sums, label="sum up to this lag")
right.plot(0, sigma2, "s", color=plots.RED, label="σ², the textbook's term")
plots.reference_line(right, omega, "exact Ω").legend(loc="lower right")
right.set(xlabel="lag (customers)", ylabel="variance (minutes²)")
show(
    figure,
    f"Autocorrelations from {very_long:,} customers at load {load:g}. Each lag adds a little, "
    "and there are many lags.",
    alt="The autocorrelation decays slowly from one. The running sum of autocovariances climbs "
    "from the variance of one wait and levels off near the long-run variance.",
)
say(
    rf"One wait has variance $\sigma^2 = {sigma2:.4g}$, but $\Omega = {omega:.5g}$, which is "
    f"{omega / sigma2:.3g} times as much. This ratio is the **autocorrelation time**: the number "
    "of customers that it takes to learn as much as from one independent wait. "
    "So the textbook interval is too narrow by a factor of "
    rf"$\sqrt{{\Omega/\sigma^2}} = {np.sqrt(omega / sigma2):.1f}$. Put another way, our {n:,} "
    rf"customers tell us as much about $\mu$ as $n\sigma^2/\Omega = {n * sigma2 / omega:,.0f}$ "
    "independent ones would. That count is the **effective sample size**."
)

# %% [markdown]
# If this diagnosis is right, an **oracle** who is told $\Omega$ should get the right coverage.


# %%
def oracle(x, level):
    return simci.Interval.from_variance(x.mean(), omega / x.size, np.inf, level, x.size)


told = run_study({"one queue": bank}, [oracle], n).iloc[0]
say(
    f"The oracle's {percent(level)} interval covers in a share "
    f"{plus_minus(told.coverage, told.coverage_se)} of the runs. Its half-width is "
    f"{told.mean_half_width:.2f} minutes, where the textbook claimed {first.half_width:.2f}."
)

# %% [markdown]
# Try it yourself. Below, each error is divided by the true standard error of the mean,
# $\sqrt{\Omega/n}$, so the centres scatter alike in every setting. Raise the load, and the
# textbook's intervals shrivel. Lengthen the run, and they get no better.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw fifty intervals for each load and run length
def draw_textbook(busy, length):
    teller, stream = MM1(busy), np.random.default_rng(seed)
    true_se = np.sqrt(teller.long_run_variance / length)
    scaled = [(teller.sample(length, stream) - teller.mean) / true_se for _ in range(50)]
    results = [textbook(run, level) for run in scaled]
    figure, ax = plots.new_figure(height=3)
    plots.intervals(ax, results, 0).set(ylabel="error / true standard error")
    ax.set(xlim=(0, 51), ylim=(-4.5, 4.5))
    factor = np.sqrt(teller.long_run_variance * (1 - busy) ** 2 / (busy * (2 - busy)))
    covering = sum(result.contains(0) for result in results)
    return figure, f"{covering} of 50 cover. They should be {factor:.1f} times as wide."


explore(
    draw_textbook,
    {"load": [0.1, 0.3, 0.5, 0.8, 0.9], "customers": [2000, 20_000]},
    f"Fifty textbook {percent(level)} intervals for a queue's mean wait. Only the load matters.",
    alt="Fifty intervals round the true mean. The busier the queue, the shorter they are beside "
    "the scatter of their centres, and the more of them miss.",
    start={"load": 0.3},
)

# %% [markdown]
# With a real model there is no oracle, and we must estimate $\Omega$ from the run itself. The
# obvious way is to estimate every $\gamma_k$ and add them all up. We try that on five runs.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the sums of estimated autocovariances
figure, ax = plots.new_figure(height=3.2)
for run in [x, *(bank.sample(n, rng) for _ in range(4))]:
    estimates = acovf(run, fft=True)
    ax.plot(np.arange(1, n), (2 * np.cumsum(estimates) - estimates[0])[1:], linewidth=1)
plots.reference_line(ax, omega, "exact Ω").legend(loc="upper left")
ax.set(xscale="log", xlabel="last lag in the sum", ylabel="estimate of Ω (minutes²)")
show(
    figure,
    f"Sums of estimated autocovariances in five runs of {n:,} customers. Stop early and the sum "
    "is too small; go on and it wanders; use every lag and it is exactly zero.",
    alt="Five curves rise with the number of lags, then swing about, and all end at zero.",
)

# %% [markdown]
# Every curve ends at zero, and that is no accident. We measure deviations from $\bar X$, since we
# do not know $\mu$, and those deviations add up to zero (exercise 2). The run cannot see its own
# error. We need another way to look at the problem.
#
# ## The spectrum at zero
#
# We want the typical size of the error $\bar X - \mu$, and cannot see even one such error. But we
# can make numbers that behave like it. Subtract the mean of the run's second half from that of its
# first. The unknown $\mu$ cancels, and what is left comes from the same slow surges that move
# $\bar X$. If that difference is large, the error is probably large too.
#
# The difference weights the values by $+1$ and then $-1$. Any weights that add up to zero would
# cancel $\mu$, and the most useful are smooth: a cosine or a sine that goes through $j$ whole
# cycles in the run. Its **frequency** is $f = j/n$ cycles per customer. The two weighted sums
#
# $$A_j = \frac{1}{\sqrt n}\sum_t (X_t - \mu)\cos\frac{2\pi j t}{n}, \qquad
# C_j = \frac{1}{\sqrt n}\sum_t (X_t - \mu)\sin\frac{2\pi j t}{n}$$
#
# are the run's **Fourier coefficients**. They are large if the run rises and falls at that pace.
# For $j \ge 1$ the weights add up to zero, so we can leave $\mu$ out.


# %%
def coefficients(x, j):
    angles = 2 * np.pi * j * np.arange(x.size) / x.size
    return np.array([x @ np.cos(angles), x @ np.sin(angles)]) / np.sqrt(x.size)


np.testing.assert_allclose(coefficients(x + 100, 1), coefficients(x, 1))  # the mean cancels

# %% [markdown]
# The coefficients tell how much of each cosine and sine the run contains. Add those up, as notes
# make a chord, and the run comes back. The lowest frequencies draw its slow drifts.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Rebuild the run from its lowest frequencies
def draw_rebuilt(count):
    figure, ax = plots.new_figure(height=2.8)
    ax.plot(x, color="0.75", linewidth=0.6)
    ax.plot(np.fft.irfft(np.fft.rfft(x)[: count + 1], n), color=plots.INDIGO)
    ax.set(xlabel="customer", ylabel="wait (minutes)", ylim=(-0.15 * x.max(), 1.05 * x.max()))
    return figure


explore(
    draw_rebuilt,
    {"frequencies": [0, 1, 3, 10, 50, 200]},
    "Our run, and its mean plus the cosines and sines of its lowest frequencies.",
    alt="A smooth curve over the grey run. With more frequencies it follows the surges closely.",
    start={"frequencies": 10},
)

# %% [markdown]
# One number sums up each frequency: the **periodogram**, $I(j/n) = A_j^2 + C_j^2$. How large is it
# on average? Expand the squares, as we did for $\mathrm{Var}(\bar X)$. Each pair of times $s$ and
# $t$ brings $(X_s - \mu)(X_t - \mu)/n$, once with two cosines and once with two sines. If they are
# $k$ apart, the product of deviations averages to $\gamma_k$, and the weights add up to
#
# $$\cos 2\pi f s \cos 2\pi f t + \sin 2\pi f s \sin 2\pi f t = \cos 2\pi f k .$$
#
# Again there are $n$ pairs at lag 0, and nearly $2n$ at each lag that matters. So in a long run
# $I(f)$ averages to
#
# $$S(f) = \gamma_0 + 2\gamma_1 \cos 2\pi f + 2\gamma_2 \cos 4\pi f + \cdots ,$$
#
# the **spectral density**, or spectrum. For independent values only $\gamma_0$ is left, and it is
# flat. A queue moves slowly, so its spectral density is heaped at low frequencies.
#
# Now put $f = 0$. Every cosine is 1 and every sine is 0, so
#
# $$I(0) = n(\bar X - \mu)^2, \qquad S(0) = \Omega .$$
#
# *The error of the mean is the Fourier coefficient at frequency zero.* It is the only one that we
# cannot compute without $\mu$. But if $S$ is nearly flat there, then its neighbours $I(1/n)$,
# $I(2/n), \dots$ are each an estimate of $\Omega$. One algorithm, the fast Fourier transform (FFT),
# computes them all at once.


# %%
def periodogram(x):
    """I(f) at f = 1/n, 2/n, …, 1/2."""
    return np.abs(np.fft.rfft(x)[1:]) ** 2 / x.size


np.testing.assert_allclose(periodogram(x)[0], np.sum(coefficients(x, 1) ** 2))
spectrum = np.mean([periodogram(bank.sample(n, rng)) for _ in range(500)], axis=0)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the periodogram and the spectrum
frequencies = np.fft.rfftfreq(n)[1:]
figure, ax = plots.new_figure()
ax.loglog(frequencies, periodogram(x), ".", color=plots.SKY, markersize=3, label="our one run")
ax.loglog(frequencies, spectrum, color=plots.INDIGO, label="average of 500 runs")
plots.reference_line(ax, omega, "Ω, the spectral density at zero")
ax.axhline(sigma2, color=plots.RED, linestyle=":", label="σ², if waits were independent")
ax.set(xlabel="frequency (cycles per customer)", ylabel="periodogram (minutes²)")
ax.set_ylim(bottom=spectrum.min() / 30)
ax.legend(loc="lower left")
show(
    figure,
    f"The periodogram of runs of {n:,} customers, on log scales. Towards the left its average "
    "levels off at Ω, and only the few dots on that plateau measure Ω directly.",
    alt="A curve that is flat at low frequencies and then falls steeply, in a cloud of dots that "
    "is sparse over the flat part.",
)
say(
    f"Of the {spectrum.size:,} frequencies, only {(spectrum > 0.8 * omega).sum()} lie where "
    r"the spectral density is within 20% of $\Omega$."
)

# %% [markdown]
# This picture holds the dilemma of the whole subject. Average the periodogram over a few of the
# lowest frequencies, and the estimate of $\Omega$ is right on average but noisy. Average over many,
# and it is steady but too small, because we have walked off the plateau. If the run is so short
# that no dot is on the plateau, every method has to guess. One way to guess is to fit a curve to
# the dots and follow it to zero, as [Heidelberger and Welch (1981)](#References) do.
#
# ## Batch means
#
# The best-known method needs no cosines. Cut the run into $b$ **batches** of $m = n/b$ successive
# values, and take their means $B_1, \dots, B_b$. If a batch is much longer than the autocorrelation
# time, it is almost a replication of its own. The batch means are then nearly independent and,
# being averages, nearly normal. That is what the textbook asks for, so we apply it to them:
#
# $$\bar X \pm t_{1-\alpha/2,\,\nu}\sqrt{\hat V}, \qquad
# \hat V = \frac{1}{b(b-1)}\sum_{j=1}^{b}(B_j - \bar X)^2, \qquad \nu = b - 1 .$$
#
# Most intervals in this book have this form, with an estimate $\hat V$ of $\Omega/n$ and **degrees
# of freedom** $\nu$ that say how noisy that estimate is.


# %%
def batch_means(x, level, batches):
    return textbook(x.reshape(batches, -1).mean(axis=1), level)


whole = x[n % 10 :]  # ten equal batches
ours = batch_means(whole, level, 10)
library = simci.interval(whole, level, method="batch_means", batches=10)
np.testing.assert_allclose([ours.low, ours.high], [library.low, library.high])
library

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the ten batches
edges = np.linspace(0, whole.size, 11)
figure, ax = plots.new_figure(height=3)
ax.plot(whole, color="0.75", linewidth=0.6)
means = whole.reshape(10, -1).mean(axis=1)
ax.hlines(means, edges[:-1], edges[1:], color=plots.ORANGE, linewidth=3, label="batch means")
plots.reference_line(ax, bank.mean, "true mean")
figure.legend(loc="outside upper right", ncols=2)
ax.set(xlabel="customer", ylabel="wait (minutes)")
show(
    figure,
    "Our first run in ten batches. The scatter of the ten bars shows how far an average can stray.",
    alt="The run in grey, with ten horizontal bars at the heights of its batch means.",
)

# %% [markdown]
# How many batches? They respond to roughly the $b/2$ lowest frequencies, so we should meet the same
# dilemma. We measure coverage, and width too, since any interval covers if it is wide enough.

# %%
counts = [2, 3, 5, 10, 20, 50, 100, 500]
methods = {str(b): study.method("batch_means", batches=b) for b in counts}
by_count = run_study({"one queue": bank}, methods, n)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw coverage and width against the number of batches
look = plots.look("batch_means")
figure, (left, right) = plots.new_figure(1, 2, height=3.1, sharex=True)
left.errorbar(counts, by_count.coverage, 2 * by_count.coverage_se, linewidth=1, **look)
right.plot(counts, by_count.median_half_width / told.mean_half_width, linewidth=1, **look)
plots.reference_line(left, level).set(ylabel="coverage")
plots.reference_line(right, 1).set(ylabel="median width ÷ the oracle's", ylim=(0, None))
for ax in left, right:
    plots.log_lengths(ax, [2, 5, 20, 100, 500]).set(xlabel="number of batches")
show(
    figure,
    f"Batch means on {replications:,} runs of {n:,} customers, with bars of ± 2 standard errors. "
    "Few batches are honest but wide. Many are narrow but wrong.",
    alt="Coverage and width both fall as the number of batches grows.",
)
measured = dict(zip(counts, coverages(by_count), strict=True))
say(
    f"Two batches cover {measured[2]}, at the price of a multiplier $t$ of "
    f"{stats.t.ppf((1 + level) / 2, 1):.1f}. Ten cover {measured[10]}, and a hundred "
    f"{measured[100]}. With $b = n$ we would be back at the textbook."
)

# %% [markdown]
# Here is the same choice on fifty runs. Their centres stay put, and only the widths move.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw fifty intervals for each number of batches
fifty = [bank.sample(n, np.random.default_rng([seed, i])) for i in range(50)]
reach = 6 * np.sqrt(omega / n)


def draw_batches(count):
    results = [simci.interval(run, level, method="batch_means", batches=count) for run in fifty]
    figure, ax = plots.new_figure(height=3)
    plots.intervals(ax, results, bank.mean).set(ylabel="mean wait (minutes)")
    ax.set(xlim=(0, 51), ylim=(bank.mean - reach, bank.mean + reach))
    return figure, f"Over {replications:,} runs, the coverage is {measured[count]}."


explore(
    draw_batches,
    {"batches": counts},
    f"Batch-means {percent(level)} intervals on the same fifty runs of {n:,} customers.",
    alt="Fifty intervals round the true mean. With more batches they narrow, and more miss.",
    start={"batches": 10},
)

# %% [markdown]
# The right number depends on the autocorrelation time, which we do not know either. The usual
# advice is 10 to 30, since more would narrow the interval very little even where they are valid
# ([Schmeiser, 1982](#References)). On a short run, fewer are safer.
#
# ## The warm-up
#
# So far each run began in steady state. For a real model we cannot arrange that, since the steady
# state is what we are trying to find. We start somehow, and the early values remember the start.
# This stretch is the **warm-up**. In Markov chain Monte Carlo (**MCMC**), which draws a correlated
# run in order to average over a distribution, the same stretch is called the burn-in.
#
# In a single run it can be hard to see. Average many runs customer by customer, and the noise
# cancels while the warm-up stays. We open the bank once empty, and once with a backlog.

# %%
starts = {"empty": MM1(load, start=0), "backlog": MM1(load, start=20 * bank.mean)}
drop = n // 5
average_paths = {
    name: np.mean([process.sample(drop, rng) for _ in range(1000)], axis=0)
    for name, process in starts.items()
}

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the two warm-ups
figure, axes = plots.new_figure(1, 2, height=2.9)
for ax, (name, path) in zip(axes, average_paths.items(), strict=True):
    ax.plot(np.arange(1, drop + 1), path)
    plots.reference_line(ax, bank.mean).set(title=name, xlabel="customer", ylim=(0, None))
axes[0].set(ylabel="average wait (minutes)")
show(
    figure,
    "Each customer's wait, averaged over 1,000 runs, from two starts. Both tend to the dashed "
    "steady-state mean. The vertical scales differ.",
    alt="From an empty start the average wait rises quickly to the true mean. From a backlog it "
    "falls to it from far above.",
)

# %% [markdown]
# The area between a curve and the dashed line, divided by $n$, is a **bias** in $\bar X$: an
# error that remains on average. This one is called the **initialization bias**. The remedy is to
# drop the early values. We try it with ten batches.

# %%
methods = {str(k): study.method("batch_means", warmup=k, batches=10) for k in (0, drop)}
records = study.run_each(starts, methods, n, replications, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate bias, width and coverage
warmed = study.summarize(records, level)
errors = (records.estimate - records.truth).groupby([records.process, records.method], sort=False)
table(
    pd.DataFrame(
        {
            "start": warmed.process,
            "values dropped": warmed.method,
            "bias": list(map(plus_minus, errors.mean(), errors.sem())),
            "half-width": half_widths(warmed),
            "coverage": coverages(warmed),
        }
    ),
    f"The effect of a warm-up on {percent(level)} intervals from {n:,} customers, over "
    f"{replications:,} replications. Bias and mean half-width are in minutes.",
)

# %% [markdown]
# The bias shrinks like $1/n$, faster than the random error's $1/\sqrt n$, so a mild warm-up fades
# from a long run by itself. A severe one shifts the mean. It also makes the first batch an outlier,
# which swells the interval, so the coverage can look fine while the answer is useless. Always look
# at the width too.
#
# Warm-up and correlation are separate troubles. Dropping values does nothing about correlation, and
# batching does nothing about bias.
#
# ## One more trouble, and a default
#
# Even a sensible number of batches can fall short on a queue, and the misses are lopsided. Much of
# the mean wait comes from rare, great surges. A run that happens to have none has a low mean, and
# also calm batches and a narrow interval. It is most confident just when it is wrong.
#
# `simci.interval`, called without a method, gives the **default interval**, which code and tables
# call `auto`. It is built for all of these troubles. It looks for a warm-up, allows for a spectral
# density that is still rising at the lowest frequency, and reaches further on the side of the
# surges. This is the call to use on your own data.

# %%
simci.interval(x, level)

# %% [markdown]
# It has to pass the same test as the others.

# %%
methods = {
    "textbook": textbook,
    "20 batch means": study.method("batch_means", batches=20),
    "5 batch means": study.method("batch_means", batches=5),
    "default": "auto",
    "oracle": oracle,
}
final = run_study({"one queue": bank}, methods, n)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the five intervals


def shares(column):
    return [plus_minus(p, (p * (1 - p) / replications) ** 0.5) for p in final[column]]


table(
    pd.DataFrame(
        {
            "method": final.method,
            "coverage": coverages(final),
            "too low": shares("too_low"),
            "too high": shares("too_high"),
            "half-width": half_widths(final),
        }
    ),
    f"Five {percent(level)} intervals on the same {replications:,} runs of {n:,} customers: the "
    "shares that cover and that miss on each side, and the mean half-width in minutes.",
)

# %% [markdown]
# Honesty costs width. The oracle's interval is the price of the correlation, and anything beyond
# that is the price of not knowing $\Omega$. The sure way to pay less is to run longer.
#
# ## A map of the book
#
# Read the chapters in the order of their numbers. Each of the first five teaches one paper's way
# out of the dilemma. Three of them fit a model with a few coefficients, and take $\Omega$ from it:
#
# - In an **autoregressive** (AR) model, each value is a weighted sum of the last $p$ values, plus a
#   fresh random shock. The simplest is **AR(1)**: $X_t = \phi X_{t-1} + \varepsilon_t$.
# - In a **moving-average** (MA) model, it is a fresh shock plus a weighted sum of the last $q$
#   shocks, as in $X_t = \varepsilon_t + \theta\varepsilon_{t-1}$.
# - An **ARMA** model has both parts. In code, `ARMA(phi=0.9)` is an AR(1) process to sample from,
#   as `MM1(0.8)` is a queue, and `ARMA()` gives independent normal values.
#
# | Chapter | Paper | Its idea |
# |---|---|---|
# | [1. ARMA](01_arma.ipynb) | Andrews and Schriber (1982) | Fit a model, and use its $\Omega$. |
# | [2. Autoregression](02_ar_pls.ipynb) | Yuan and Nelson (1994) | Let prediction pick the model. |
# | [3. Kalman filters](03_kalman.ipynb) | Howard et al. (1992) | Let candidate means compete. |
# | [4. Sequential](04_sequential.ipynb) | Chen and Kelton (2006) | Run until it is long enough. |
# | [5. Regions](05_regions.ipynb) | Charnes and Kelton (1988) | Cover several means at once. |
#
# In effect, the first three draw a smooth curve through *all* the dots of the periodogram, and
# follow it to zero. They gain precision, and risk a curve of the wrong shape. The fourth lengthens
# the run until the plateau is wide. The fifth carries batch means and the periodogram over to
# vectors. Each lesson has an audit, which you may skip. It reruns the paper's experiments, and
# [judges its claims](audits/00_primer.ipynb).
#
# The [scorecard](06_scorecard.ipynb) (6) explains the default, and tests every method on the same
# runs. Then come [a file of your own](07_your_data.ipynb) (7), [the theory behind the
# methods](08_why_it_works.ipynb) (8), and [choosing between designs](09_choosing.ipynb) (9).
#
# Every chapter starts with parameters that you can change. `quick = True` shrinks its experiments.
# On the command line such a set of values is a **preset**: `quick`, or `paper` for the full size.
#
# ### Notation
#
# These symbols mean the same in every chapter. Each has a table that leads to its paper's own.
# Others, such as $c$ or an $R$ with a subscript, are defined in the chapter that uses them.
#
# | Symbol | Meaning |
# |---|---|
# | $X_1, \dots, X_n$ | a run of length $n$ |
# | $\mu$, $\bar X$ | the steady-state mean, and the run's mean |
# | $\sigma^2$ | the variance of one value |
# | $\gamma_k$, $r_k$ | the autocovariance and the autocorrelation at lag $k$ |
# | $\Omega$ | the long-run variance, $\sum_k \gamma_k$ |
# | $\hat V$ | an estimate of the variance of $\bar X$ |
# | $1 - \alpha$, $H$, $\nu$ | an interval's level, half-width and degrees of freedom |
# | $t_{1-\alpha/2,\,\nu}$, $z_{1-\alpha/2}$ | Student's and standard normal quantiles |
# | $b$, $m$, $B_j$ | the number of batches, their size and their means |
# | $\phi_i$, $p$ | autoregressive coefficients, and their number |
# | $\theta_j$, $q$ | moving-average coefficients (their terms are added), and their number |
# | $\varepsilon_t$, $\sigma_\varepsilon^2$ | a model's random shocks, and their variance |
# | $\rho$ | a queue's load |
# | $d$ | the number of means estimated together |
# | $R$ | the number of replications |
#
# ## Exercises
#
# ### Exercise 1 (easy): how long a run?
#
# At load 0.8 the mean wait is 4 and $\Omega = 1976$. At load 0.9 they are 9 and 35,901. How many
# customers does the oracle need at each load, for a 95% half-width of 5% of the mean?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Set $1.96\sqrt{\Omega/n} = 0.05\mu$, so that $n = 1.96^2\,\Omega/(0.05\mu)^2$. That is about
# 190,000 customers at load 0.8 and 680,000 at 0.9. Halving the teller's idle time nearly quadruples
# the run, and so does halving the half-width.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
needed = [q.long_run_variance * (1.96 / (0.05 * q.mean)) ** 2 for q in (MM1(0.8), MM1(0.9))]
check_answer("Customers at load 0.8", needed[0], 190_000, within=5000)
check_answer("Customers at load 0.9", needed[1], 680_000, within=15_000)

# %% [markdown]
# ### Exercise 2 (easy): the sum that is always zero
#
# The usual estimate of $\gamma_k$ is
# $\hat\gamma_k = \frac{1}{n}\sum_{t=1}^{n-k}(X_t - \bar X)(X_{t+k} - \bar X)$. Show that
# $\hat\gamma_0 + 2\hat\gamma_1 + \dots + 2\hat\gamma_{n-1} = 0$ for any data at all.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The sum holds the product of every ordered pair of deviations exactly once. So it equals
# $\frac{1}{n}\left[\sum_t (X_t - \bar X)\right]^2$, and deviations from the mean add up to zero.
# This is $I(0)$ with $\bar X$ put in for $\mu$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
estimates = acovf(np.array([3.0, 1, 4, 1, 5, 9, 2, 6]))
assert abs(estimates[0] + 2 * estimates[1:].sum()) < 1e-12

# %% [markdown]
# ### Exercise 3 (medium): the simplest correlated process
#
# In the AR(1) process $X_t = \phi X_{t-1} + \varepsilon_t$, the autocorrelations are
# $r_k = \phi^k$. Find $\Omega/\sigma^2$. Predict the coverage of the textbook 95% interval on a
# long run with $\phi = 0.9$, and with $\phi = -0.5$. Then measure both, using `ARMA(phi=...)`.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The geometric series gives $\Omega/\sigma^2 = 1 + 2\phi/(1-\phi) = (1+\phi)/(1-\phi)$, which is 19
# and 1/3. The textbook's half-width is $1.96\sqrt{\sigma^2/\Omega}$ true standard errors, and the
# coverage is the chance that a standard normal variable lies within that. With negative
# correlation, errors cancel and the textbook is too cautious.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
phi = np.array([0.9, -0.5])
predicted = 2 * stats.norm.cdf(1.96 * np.sqrt((1 - phi) / (1 + phi))) - 1
ar1 = study.run({str(p): ARMA(phi=p) for p in phi}, [textbook], 2000, replications=500, seed=3)
assert np.all(abs(ar1.coverage - predicted) < 4 * np.sqrt(predicted * (1 - predicted) / 500))
table(pd.DataFrame({"φ": phi, "predicted": predicted, "measured": coverages(ar1)}))
check_answer("Ω/σ² at φ = 0.9", (1 + phi[0]) / (1 - phi[0]), 19, within=0.1)
check_answer("The predicted coverage at φ = 0.9, as a share", predicted[0], 0.347, within=0.01)
check_answer("The predicted coverage at φ = −0.5, as a share", predicted[1], 0.999, within=0.002)

# %% [markdown]
# ### Exercise 4 (medium): why not many short runs?
#
# Separate runs really are independent, so the textbook applies to their means. Split a budget of
# 5,000 customers at load 0.8 into 2, 10 or 100 runs, each starting empty. Predict which split
# covers best at a level of 95%, then measure it.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
empty = MM1(0.8, start=0)


def means_of_runs(rng, count):
    return [empty.sample(5000 // count, rng).mean() for _ in range(count)]


splits = study.run({"empty": (means_of_runs, empty.mean)}, [textbook], [2, 10, 100], 150, seed=4)
assert splits.coverage.iloc[0] > 0.85
table(pd.DataFrame({"runs": splits.n, "coverage": coverages(splits)}))
check_answer("The coverage with 100 runs, as a share", splits.coverage.iloc[-1], 0, within=0.05)

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Every run pays the warm-up again, and averaging does not shrink a bias that all runs share. A
# hundred runs give a narrow interval around the wrong number: the mean wait of the first 50
# customers. One long run pays only once, which is why the five papers study single runs.

# %% [markdown]
# ### Exercise 5 (hard): an interval from the lowest frequencies
#
# On the plateau, the coefficients $A_j$ and $C_j$ are nearly independent and normal, with mean 0
# and variance $\Omega/2$. A sum of $\nu$ squares of independent standard normal values has the
# **chi-square distribution** $\chi^2_\nu$, and an estimate of variance made from it has $\nu$
# degrees of freedom. Build an interval from the $K$ lowest frequencies. What are $\hat V$ and
# $\nu$? Check it on independent normal values. Then, on 5,000 customers at load 0.8, compare
# $K = 5$ with the number of batches that has the same $\nu$.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The average of $I(1/n), \dots, I(K/n)$ estimates $\Omega$, so $\hat V$ is that average divided by
# $n$. It holds $2K$ squares, so $\nu = 2K$. For independent normal values the interval is exact.
# Five frequencies have the degrees of freedom of 11 batches, and the two behave almost alike: they
# are two ways to look at the same slow movements.


# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
def spectral(x, level):
    variance_of_mean = periodogram(x)[:5].mean() / x.size
    return simci.Interval.from_variance(x.mean(), variance_of_mean, 10, level, x.size)


rivals = {"K = 5": spectral, "11 batches": study.method("batch_means", batches=11)}
both = study.run({"normal": ARMA(), "queue": MM1(0.8)}, rivals, 5000, replications=300, seed=5)
assert abs(both.coverage[0] - 0.95) < 0.04 and abs(both.coverage[2] - both.coverage[3]) < 0.04
table(both[["process", "method"]].assign(coverage=coverages(both)))
check_answer("The degrees of freedom of five frequencies", spectral(x, 0.95).df, 10, within=0.1)

# %% [markdown]
# ## Discussion
#
# 1. A colleague keeps only every hundredth wait, "to make the data independent". What does that do
#    to the coverage, and what to the precision?
# 2. The textbook interval covered well on independent waits, though they are very skewed. Why,
#    then, does skewness trouble batch means on a queue?
# 3. Which would you rather report: an interval that covers 95% of the time, or one half as wide
#    that covers 88%? Who bears the cost of each?
# 4. We could measure coverage only because we knew $\mu$. What would persuade you to trust an
#    interval on a model whose answer nobody knows?
# 5. Could any method tell, from one run, that a far greater surge is possible than any in it?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **AR(1)**: The process in which each value is a fixed share $\phi$ of the one before, plus a
#   fresh random shock.
# - **ARMA**: A model in which each value is a weighted sum of earlier values and of random shocks.
# - **autocorrelation**: The correlation between two values of a run that are a given lag apart.
# - **autocorrelation time**: The ratio $\Omega/\sigma^2$: how many values of a run tell as much
#   about the mean as one independent value.
# - **autocovariance**: The covariance $\gamma_k$ between two values of a run that are $k$ apart.
# - **autoregressive** (autoregression): Said of a model in which each value is a weighted sum of
#   the values before it, plus a fresh random shock.
# - **batch means** (batch-means): The averages of equal, successive stretches of a run, and the
#   interval that treats them as independent.
# - **bias**: The amount by which an estimate is wrong on average.
# - **chi-square distribution** (chi-square): That of a sum of squares of independent standard
#   normal values. Their number is its degrees of freedom.
# - **confidence interval**: A range, computed from a run, by a recipe that is meant to contain the
#   true value in a stated share of all runs.
# - **confidence level**: The share of intervals that a method promises will contain the true
#   value, such as 95%.
# - **covariance**: The average product of two values' deviations from their means.
# - **coverage**: The share of intervals that really do contain the true value.
# - **default interval**: What `simci.interval` gives when no method is named. Code and tables call
#   it `auto`.
# - **degrees of freedom**: A count $\nu$ that says how steady an estimate of variance is. The fewer
#   there are, the larger the multiplier $t$.
# - **effective sample size** (ESS): The number of independent values that would tell as much about
#   the mean as a correlated run does.
# - **exponential distribution** (memoryless): That of a time whose remainder does not depend on how
#   long it has lasted. With mean 1, it exceeds $t$ with probability $e^{-t}$.
# - **Fourier coefficient**: A sum of a run's values, weighted by a cosine or a sine.
# - **half-width**: Half the length of an interval: the number after the ±.
# - **initialization bias** (initialisation bias): The bias in a run's mean that comes from the
#   state in which it was started.
# - **lag**: The distance between two values of a run, counted in values.
# - **load**: The share of the time for which a queue's server is busy.
# - **long-run variance**: The sum $\Omega$ of the autocovariances at all lags. The mean of a long
#   run of $n$ values has a variance near $\Omega/n$.
# - **M/M/1 queue** (M/M/1): A queue with one server, in which services and the gaps between
#   arrivals are independent and exponential.
# - **MCMC** (Markov chain Monte Carlo): Averaging over a distribution by simulating a correlated
#   run that has it as its steady state. Its output needs the same care as a queue's.
# - **moving-average**: Said of a model in which each value is a weighted sum of recent shocks.
# - **oracle**: An interval that is told the true variance of the mean. It shows how narrow an
#   honest interval could be.
# - **periodogram**: At each frequency, the sum of a run's two squared Fourier coefficients. It is a
#   noisy picture of the spectral density.
# - **preset**: A named set of values for a notebook's parameters, such as `quick` or `paper`.
# - **replication**: One repeat of a whole experiment, with fresh random numbers.
# - **skewed** (skewness): Said of a distribution with one tail longer than the other.
# - **spectral density** (spectral densities, spectrum, spectra): The periodogram's average over
#   many long runs. At frequency zero it is the long-run variance.
# - **standard error**: The standard deviation that an estimate would show if the experiment were
#   repeated many times.
# - **stationary**: Said of a run whose random behaviour is the same wherever in it you look.
# - **steady-state mean**: The value $\mu$ to which a run's average tends as the run goes on.
# - **warm-up** (burn-in, initial transient): The early stretch of a run, which still depends on how
#   it was started.

# %% [markdown] tags=["references"]
# ## References
#
# - Heidelberger, P. and Welch, P. D. (1981). A spectral method for confidence interval generation
#   and run length control in simulations. *Communications of the ACM* 24, 233–245.
# - Lindley, D. V. (1952). The theory of queues with a single server. *Mathematical Proceedings of
#   the Cambridge Philosophical Society* 48, 277–289.
# - Schmeiser, B. (1982). Batch size effects in the analysis of simulation output. *Operations
#   Research* 30, 556–568.
