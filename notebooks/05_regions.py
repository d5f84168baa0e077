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
#     finding: On processes rebuilt from the paper's correlations, all four regions cover well on
#       average. But its volumes hardly respond to those correlations, and in two dimensions its
#       ellipses have the areas that white noise gives.
#     part: papers
#     results: charnes-kelton-1988
#     paper: Charnes and Kelton (1988)
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 50
#     try:
#       load: 0.8
# ---

# %% [markdown]
# # Several means at once: a box or an ellipse?
#
# J. M. Charnes and W. D. Kelton (1988), "A comparison of confidence region estimators for
# multivariate simulation output", *Proceedings of the 1988 Winter Simulation Conference*.
#
# Two 95% intervals do not make a 95% statement about two means. The paper compares three repairs
# on Gaussian output, and finds that all cover well and that ellipsoids are smaller than boxes. It
# is somewhat surprised to see almost no effect of correlation. We work out what that should be.
#
# **Goals.** Build a joint confidence region in three ways, see that two of them are one idea,
# predict a region's volume, and find where the methods fail.
#
# **Prerequisites.** Batch means and the spectrum at zero, from the [primer](00_primer.ipynb);
# covariance matrices and eigenvalues.
#
# **Reading time.** About 40 minutes, without the exercises.
#
# **Run time.** About 20 seconds at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1000  # runs per design point in the audit (the paper used 50); here a fifth of it
seed = 1  # fixes every random number outside the exercises
level = 0.95  # joint confidence level; the paper's tables are always rerun at its own 0.95
process = "queue"  # "queue", "ar1", a call such as "Tandem((0.5, 0.7))", or "mine.py:stations"
load = 0.5  # of "queue", an M/M/1 queue whose columns are the wait and whether there was one
correlation = 0.7  # of neighbouring rows in "ar1", which has two normal columns
cross_correlation = 0.8  # of those two columns
length = 8192  # of the runs of that process; at least 100
lengths = [2000, 20000]  # of the runs in "Where it fails"; each at least 100
frequencies = 20  # behind the spectral region on that process
file = ""  # your own output, to take the place of the example's run
column = ""  # two or more of its columns, as in "wait, queue"; empty takes all its outputs
results_dir = ""  # folder for the study's table; empty writes nothing

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes, and the example that the parameters ask for
import numpy as np
import pandas as pd
from scipy import special, stats

import simci
from simci import lesson, plots, study
from simci.display import explore, literal, plus_minus, say, show, table
from simci.lesson import check_answer, set_size
from simci.processes import MM1, VARMA, Mapped, Tandem
from simci.results import Region, percent
from simci.study import verdicts
from simci.study.designs import charnes_kelton

set_size(globals(), replications=(1000, 50))
runs, few_runs = (max(replications // share, min(replications, 20)) for share in (5, 10))


def queue():
    return Mapped(MM1(load), lambda w: np.c_[w, w > 0], np.array([MM1(load).mean, load]))


def normal_pair(auto, cross):
    return VARMA(auto * np.eye(2), covariance=[[1, cross], [cross, 1]])


def outline(region):
    """A region's edge, or its projection on the first two columns."""
    if region.shape is None:
        (left, bottom), (right, top) = region.low[:2], region.high[:2]
        return [left, right, right, left, left], [bottom, bottom, top, top, bottom]
    turn = np.linspace(0, 2 * np.pi, 200)
    circle = np.array([np.cos(turn), np.sin(turn)])
    return region.center[:2, None] + np.linalg.cholesky(region.shape[:2, :2]) @ circle


lesson.require(min([length, *lengths]) >= 100, "length and each of lengths must be at least 100")
known = {"queue": queue, "ar1": lambda: normal_pair(correlation, cross_correlation)}
source, label = lesson.process(process, known, vector=True), lesson.process_name(process)
lesson.require(len(source.mean) >= 2, f"process {label} needs at least two columns")
source_name = {
    "queue": f"an M/M/1 queue at load {load:g}",
    "ar1": f"two AR(1) columns with correlations {correlation:g} and {cross_correlation:g}",
}.get(process, label)
source_axes = ["first mean", "second mean"]
if process == "queue":
    source_axes = ["mean wait", "share who wait"]

rng = np.random.default_rng(seed)
X, example, axis_names = source.sample(length, rng), source_name, source_axes
if file:
    wanted = [name.strip() for name in column.split(",") if name.strip()]
    numbers = lesson.read_example(file, wanted, at_least=100, several=True)
    X, axis_names = numbers.to_numpy(), list(numbers)
    example = f"your file ({', '.join(axis_names)})"
n, d = X.shape
for method, options in ("batch_means", {}), ("spectral", {"frequencies": frequencies}):
    attempt = simci.region(X, level, method, **options)
    lesson.require(attempt.ok, f"the example's run has no ellipsoid: {attempt.reason}")

# %% [markdown]
# ## The question
#
# A manager often wants several numbers from one simulation: the mean wait, say, and the share of
# customers who wait at all. A run is then a table `X` of $n$ rows and $d$ columns. Where can the
# long-run means be, *all at once*?
#
# Let us make many runs of a process whose means theory knows, and plot each run's pair of sample
# means. Round the truth we draw the box that two separate intervals would make, if each had exactly
# the right width.

# %%
truth = np.asarray(source.mean)[:2]
cloud = np.array([source.sample(length, rng)[:, :2].mean(axis=0) for _ in range(200 + 4 * runs)])
reach = np.quantile(abs(cloud - truth), level, axis=0)
inside = (abs(cloud - truth) <= reach).all(axis=1)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the cloud of sample means, and the box
figure, ax = plots.new_figure()
ax.plot(*cloud[inside].T, ".", color=plots.BLUE, markersize=3, label="both means inside")
ax.plot(*cloud[~inside].T, "x", color=plots.RED, markersize=4, label="at least one outside")
separate = Region(truth, truth - reach, truth + reach, level, length)
ax.plot(*outline(separate), color="black", linewidth=1)
ax.set(xlabel=source_axes[0], ylabel=source_axes[1])
figure.legend(loc="outside upper center", ncols=2)
show(
    figure,
    f"The sample means of {len(cloud):,} runs of {length:,} rows from {source_name}. Each of the "
    f"two intervals holds {percent(level)} of them.",
    "A cloud of points, some of which spill out of a box.",
)
say(
    f"The box covers {plus_minus(inside.mean(), stats.sem(inside))}. It tends to be **too small**, "
    "since there are two ways to miss. It can also be **the wrong shape**. Here the two errors "
    f"have a correlation of {np.corrcoef(cloud.T)[0, 1]:.2f}, and the further that is from zero, "
    "the emptier are two of the corners. [Charnes and Kelton (1988)](#References) compare three "
    f"repairs, which we now try on one run of {n:,} rows from {literal(example)}."
)

# %% [markdown]
# ## Three methods
#
# | Meaning | Here | In the paper |
# |---|---|---|
# | vectors of $d$ values | $X_t$, $\bar X$, $\mu$ | the same, in bold |
# | batching | $b$ batches of size $m$ | $k$ and $m$ |
# | number of frequencies | $K$ | also $m$ |
# | long-run covariance matrix, and its estimate | $\Omega$, $\hat\Omega$ | $2\pi f(0)$, $S_n$ |
# | a point that may be the mean | $y$ | $\theta$ |
# | a box of batch-means intervals | `bonferroni` | BBM, Bonferroni batch means |
# | an ellipsoid from batch means | `batch_means` | MBM, multivariate batch means |
# | an ellipsoid from 20 or 100 frequencies | `spectral` | S20, S100 |
#
# All three assume a stationary run, long enough for its averages to be nearly normal.
#
# ### The box: share out the risk
#
# The chance that at least one of $d$ intervals misses is at most the sum of their chances of
# missing. This is Bonferroni's inequality, and it holds whatever the correlation. So give each
# interval the level $1 - \alpha/d$, and the box covers with probability at least $1 - \alpha$.
#
# Any valid interval will do for a side. The paper uses batch means: with $b$ means $B_j$ of
# standard deviation $s$, the half-width is $t_{1-\alpha/(2d),\,b-1} \cdot s / \sqrt{b}$.
#
# The batches must be long enough for their means to be independent. Von Neumann's test asks whether
# neighbours are more alike than chance allows. For independent values, the squared difference of
# two neighbours is twice the variance on average, so
#
# $$C = 1 - \frac{\sum_j (B_{j+1} - B_j)^2}{2 \sum_j (B_j - \bar X)^2}$$
#
# is near zero, with variance $(b - 2)/(b^2 - 1)$. The paper gives no schedule, so ours is **a
# reconstruction**: start from batches of one value, and merge neighbours while a one-sided 5% test
# rejects and at least 8 batches would remain.


# %%
def merge_until_independent(means, correlated, fewest=8):
    size = 1
    while correlated(means) and len(means) >= 2 * fewest:
        paired = means[len(means) % 2 :]
        means, size = (paired[0::2] + paired[1::2]) / 2, 2 * size
    return means, size


def von_neumann(B):
    b = len(B)
    C = 1 - np.sum(np.diff(B) ** 2) / (2 * b * B.var())
    return stats.norm.ppf(0.95) * np.sqrt((b - 2) / (b**2 - 1)) < C


sides = [merge_until_independent(series, von_neumann) for series in X.T]
half_widths = [
    stats.t.isf((1 - level) / (2 * d), len(B) - 1) * B.std(ddof=1) * np.sqrt(m / n)
    for B, m in sides
]
say(f"The columns need batches of these sizes: {', '.join(str(m) for _, m in sides)}.")

# %% [markdown]
# ### The ellipsoid: measure distance in the cloud's own units
#
# For a long run, $\bar X$ is nearly normal with covariance $\Omega / n$. As for one series,
# $\Omega$ is the sum of the autocovariances at all lags, but each is now a $d \times d$ matrix.
# For one series we would divide the error by $\sqrt{\Omega/n}$. The matrix $\Omega^{-1/2}$ does
# that along each eigenvector of $\Omega$, so multiplying the error by $\sqrt{n} \Omega^{-1/2}$
# turns the tilted cloud into a round one, made of $d$ independent standard normals. The squared
# length of that vector,
#
# $$n (\bar X - \mu)^T \Omega^{-1} (\bar X - \mu),$$
#
# is therefore chi-square with $d$ degrees of freedom.
#
# We do not know $\Omega$. Suppose that we can find $\nu$ independent normal vectors $Z_i$, each
# with mean zero and covariance $\Omega$, and independent of $\bar X$. Then
# $\hat\Omega = \sum_i Z_i Z_i^T / \nu$ estimates it. Just as an estimated variance turns the normal
# into Student's $t$, this turns the chi-square into **Hotelling's $T^2$**. Three steps show how.
#
# 1. The statistic does not change with the coordinates, so take $\Omega = I$, and rotate the axes
#    until the error $Y = \sqrt n (\bar X - \mu)$ lies along the last one. The $Z_i$ are independent
#    of $Y$ and have no preferred direction, so they are still standard normal.
# 2. Stack them as the rows of a $\nu \times d$ matrix $Z$. The statistic is now $\nu |Y|^2$ times
#    the last diagonal entry of $(Z^T Z)^{-1}$, since $\hat\Omega = Z^T Z/\nu$. A standard fact of
#    regression is that this entry is $1/Q_d$. Here $Q_k$ is the residual sum of squares of column
#    $k$ regressed on the columns before it: the squared length of what they cannot explain.
# 3. Column $k$ is $\nu$ independent standard normals, and the regression removes $k - 1$ directions
#    from it. So $Q_k$ is chi-square with $\nu - k + 1$ degrees of freedom, whatever the earlier
#    columns were.
#
# As $|Y|^2$ is $\chi^2_d$, the statistic is $\nu \chi^2_d / \chi^2_{\nu - d + 1}$. A ratio of
# independent chi-squares, each divided by its degrees of freedom, has the $F$ distribution. With
# its $1 - \alpha$ quantile, the region is every $y$ with
#
# $$n (\bar X - y)^T \hat\Omega^{-1} (\bar X - y) \le T^2, \qquad
# T^2 = \frac{\nu d}{\nu - d + 1} F_{d, \nu - d + 1; 1-\alpha}.$$
#
# It needs $\nu \ge d$, and no column that is a linear combination of others. The region is a ball,
# stretched along the eigenvectors of its *shape matrix* $M = T^2 \hat\Omega / n$, so its volume is
# the unit ball's times $\sqrt{\det M}$.
#
# The same steps give the mean volume. The determinant of $Z^T Z$ is the squared volume that the
# columns span, and each column adds a height of $\sqrt{Q_k}$ to those before it. So
# $\det(\nu \hat\Omega) / \det \Omega = Q_1 Q_2 \cdots Q_d$, a product of independent chi-squares
# with $\nu, \nu - 1, \dots, \nu - d + 1$ degrees of freedom. The mean volume is thus
# $\sqrt{\det \Omega}$ times a factor that depends only on $d$, $n$, $\nu$ and the level.


# %%
def t_squared(d, df, level):
    return df * d / (df - d + 1) * special.fdtri(d, df - d + 1, level)


def unit_ball(d):
    return np.pi ** (d / 2) / special.gamma(d / 2 + 1)


def volume_factor(d, n, df, level):
    heights = stats.chi.mean(df - np.arange(d)) / np.sqrt(df)
    return unit_ball(d) * (t_squared(d, df, level) / n) ** (d / 2) * heights.prod()


# %% [markdown]
# The paper's other two methods differ only in where they find the $Z_i$.
#
# ### Source 1: batch means
#
# The mean vector of a long batch has covariance $\Omega / m$. So $\hat\Omega$ is $m$ times the
# sample covariance of the $b$ batch means, and $\nu = b - 1$, as their average uses up one vector.
# This is the method of [Chen and Seila (1987)](#References).
#
# The test must now look at $d^2$ correlations, since one column in this batch may predict another
# in the next. The paper prints no statistic, so this too is **a reconstruction**. Let $C_0$ and
# $C_1$ be the batch means' covariance matrices at lags 0 and 1. After making the cloud round, each
# lag-1 correlation has a variance near $1/b$, so $b$ times the sum of their squares is nearly
# chi-square with $d^2$ degrees of freedom. Those correlations are the entries of
# $A = C_0^{-1/2} C_1 C_0^{-1/2}$, and their squares add up to the *trace* of $A^T A$, the sum of
# its diagonal. With a small correction, that gives the *portmanteau* statistic
# $\frac{b^2}{b-1} \mathrm{tr}(C_1^T C_0^{-1} C_1 C_0^{-1})$.


# %%
def portmanteau(B):
    b, centred = len(B), B - B.mean(axis=0)
    inverse, lag1 = np.linalg.inv(centred.T @ centred), centred[1:].T @ centred[:-1]
    return b**2 / (b - 1) * np.trace(lag1.T @ inverse @ lag1 @ inverse) > stats.chi2.ppf(0.95, d**2)


B, m = merge_until_independent(X, portmanteau, max(8, d + 1))
batch_shape = t_squared(d, len(B) - 1, level) * m * np.cov(B.T) / n
say(f"The search stops at {len(B):,} batches of size {m}.")

# %% [markdown]
# ### Source 2: Fourier coefficients
#
# The sample mean weights every row alike. Weight them instead by a cosine that makes $u$ whole
# turns in the run:
#
# $$Z = \sqrt{2/n} \sum_{t=1}^n X_t \cos(2\pi u t / n),$$
#
# or the same with a sine. These are the run's *Fourier coefficients*. The weights add up to zero,
# so $\mu$ drops out. Their squares add up to 1, and they hardly change within the autocorrelation
# time, so $Z$ has nearly the covariance $\Omega$. Different sines and cosines are orthogonal, which
# makes their $Z$ nearly independent. The $K$ lowest frequencies thus give $\nu = 2K$ vectors. This
# is the method of [Kabaila and Nelson (1985)](#References). It has no test: you choose $K$, and the
# shortest period, $n/K$, must still be long beside the autocorrelation time.

# %%
angles = 2 * np.pi * np.outer(np.arange(1, frequencies + 1), np.arange(1, n + 1)) / n
Z = np.sqrt(2 / n) * np.r_[np.cos(angles), np.sin(angles)] @ (X - X.mean(axis=0))
spectral_shape = t_squared(d, len(Z), level) * (Z.T @ Z / len(Z)) / n

# %% [markdown]
# ### The same from the library
#
# `simci.region` does all this, for any $n$ and with a fast Fourier transform. We name each method,
# check that it agrees, and draw the three regions.

# %%
box = simci.region(X, level, "bonferroni")
batched = simci.region(X, level, "batch_means")
spectral = simci.region(X, level, "spectral", frequencies=frequencies)
np.testing.assert_allclose(box.high - box.center, half_widths)
np.testing.assert_allclose(batched.shape, batch_shape)
np.testing.assert_allclose(spectral.shape, spectral_shape)
np.testing.assert_allclose(batched.volume, unit_ball(d) * np.sqrt(np.linalg.det(batch_shape)))

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the three regions
figure, ax = plots.new_figure(height=4.2)
for region, style in ((box, "-"), (batched, "-"), (spectral, "--")):
    look = {"color": plots.look(region.method)["color"], "linewidth": 2}
    ax.plot(*outline(region), style, label=f"{region.method}, volume {region.volume:.2g}", **look)
ax.plot(*box.center[:2], "o", color="black", label="sample mean")
if not file:
    ax.plot(*truth, "+", color="black", markersize=12, label="true mean")
ax.set_xlabel(axis_names[0], parse_math=False)
ax.set_ylabel(axis_names[1], parse_math=False)
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"Three {percent(level)} regions from our run, in its first two columns. An ellipse can lean "
    "with the correlation, and the box cannot.",
    "A rectangle and two ellipses round the sample mean.",
    cover=True,
)
say(
    f"The batch-means ellipsoid has {100 * batched.volume / box.volume:.3g}% of the box's volume. "
    "Less volume need not mean a shorter projection: along the first axis it spans "
    f"{(batched.high - batched.low)[0] / (box.high - box.low)[0]:.0%} of the box's side."
)

# %% [markdown]
# ### What correlation should do
#
# There are two kinds. *Autocorrelation* ties a row to the one before, and *cross-correlation* ties
# the columns to each other. Move each, and watch the two areas. Remember what you see: it is the
# key to the paper's tables.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the box and the ellipse for each pair of correlations


def draw_regions(auto, cross):
    run = normal_pair(auto, cross).sample(5000, seed) * np.sqrt(1 - auto**2)
    found = [simci.region(run, 0.95, name) for name in ("bonferroni", "batch_means")]
    figure, ax = plots.new_figure(height=3.6)
    for region, name in zip(found, ("box", "ellipse"), strict=True):
        edge = np.array(outline(region)) - region.center[:, None]
        ax.plot(*edge, color=plots.look(region.method)["color"], linewidth=2, label=name)
    ax.set(xlim=(-0.2, 0.2), ylim=(-0.1, 0.1), aspect="equal")
    ax.set(xlabel="distance from the first mean", ylabel="from the second")
    ax.legend(loc="upper left")
    box_area, area = (1e4 * region.volume for region in found)
    return figure, f"Area × 10,000: the box has {box_area:.0f}, and the ellipse {area:.0f}."


explore(
    draw_regions,
    {"autocorrelation": [0, 0.7], "cross-correlation": [0, 0.9] if quick else [0, 0.9, 0.99]},
    "95% regions from 5,000 normal rows of variance 1. Autocorrelation swells both regions. "
    "Cross-correlation flattens the ellipse, and hardly moves the box.",
    "A square and an ellipse round the sample mean.",
    start={"cross-correlation": 0.9},
)

# %% [markdown]
# ## The paper's experiment
#
# To vary the correlations at will, the paper uses Gaussian *vector autoregressive moving-average*
# processes, VARMA for short:
#
# $$X_t = \Phi X_{t-1} + \varepsilon_t + \Theta \varepsilon_{t-1}.$$
#
# It prints neither $\Phi$ nor $\Theta$, nor any variance. It prints only the correlation matrices
# $R_0$ and $R_1$ at lags 0 and 1. So we use the simplest process that has them, with unit variances
# and $\Theta = 0$: **a reconstruction**. Multiplying the model by $X_{t-1}^T$ and taking
# expectations gives $R_1 = \Phi R_0$. Taking the covariance of both sides gives the noise's
# covariance, $R_0 - \Phi R_0 \Phi^T$. `VARMA.from_correlations` solves these two equations.
#
# Four factors each take two levels: the dimension, the run length and the two correlations. Of the
# 16 combinations the paper runs a balanced half, and each is a *design point*. At three points no
# stationary process has the printed correlations (Exercise 4), so `study.design` uses the nearest
# that can exist. An asterisk marks those. All four methods see the same runs.

# %%
design = study.design("charnes-kelton-1988")
four = {
    "BBM": "bonferroni",
    "MBM": "batch_means",
    "S20": study.method("spectral", frequencies=20),
    "S100": study.method("spectral", frequencies=100),
}
summary = study.run(design.processes, four, design.n, few_runs, design.level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw coverage and volume, with the published volumes
printed = verdicts.load_published("charnes-kelton-1988").query("measure == 'mean_volume_x1e4'")
printed["name"] = printed.variant.str.replace("m", "S").where(
    printed.variant != "", printed.method.str.upper()
)
published = printed.pivot(index="process", columns="name", values="published") / 1e4
looks = [*map(plots.look, ("bonferroni", "batch_means", "spectral")), plots.look("", 7)]
figure, (top, bottom) = plots.new_figure(2, 1, height=5.8, sharex=True, height_ratios=(2, 3))
for shift, name, look in zip(np.linspace(-0.27, 0.27, 4), four, looks, strict=True):
    rows, places, look = summary[summary.method == name], np.arange(8) + shift, look | {"ls": ""}
    top.errorbar(places, rows.coverage, 2 * rows.coverage_se, label=name, **look)
    bottom.errorbar(places, rows.mean_volume, 2 * rows.mean_volume_se, **look)
    bottom.plot(places, published[name], markerfacecolor="none", **look)
plots.reference_line(top, design.level).set(ylabel="joint coverage")
bottom.set(yscale="log", xlabel="design point", ylabel="mean volume")
bottom.set_xticks(range(8), charnes_kelton.LABELS.values())
figure.legend(loc="outside upper center", ncols=4)
show(
    figure,
    f"95% regions at the eight design points. Filled: {few_runs:,} runs of ours, with ±2 "
    "standard errors. Hollow: the published volumes. Points 1 to 4 have d = 2, the rest d = 4.",
    "Coverage is near 95% everywhere. Our volumes vary over orders of magnitude, while the "
    "published ones depend only on dimension and run length.",
)

# %% [markdown]
# The coverages are near their level, as in the paper. But our volumes respond to the correlations,
# as the figure with the controls led us to expect, and the published ones do not. Is the difference
# in our methods, or in our processes? Dividing a mean volume by `volume_factor` tells us what
# $\sqrt{\det \Omega}$ the process must have had. We try this on our own runs, where we know the
# answer, and then on the paper's.

# %%
rows, ours = [], summary[summary.method == "S20"].set_index("process")
for name, point in charnes_kelton.POINTS.items():
    factor = volume_factor(point.d, point.n, 40, design.level)
    exact = np.sqrt(np.linalg.det(design.processes[name].long_run_covariance))
    implied = plus_minus(ours.mean_volume[name] / factor, ours.mean_volume_se[name] / factor)
    rows.append([charnes_kelton.LABELS[name], *point, exact, implied, published.S20[name] / factor])
heads = ["point", "d", "n", "autocorr.", "cross-corr.", "exact", "from our S20", "from the paper's"]
table(
    pd.DataFrame(rows, columns=heads),
    "The design, and √det Ω: exactly for our processes, and as the volumes of S20 imply it.",
    {"n": ",", "exact": ".3g", "from the paper's": ".2f"},
)

# %% [markdown]
# Our own volumes give nearly the exact values, so the check works. At every point with $d = 2$ the
# paper's volumes imply that $\sqrt{\det \Omega}$ is close to 1. That is the value for **white
# noise** of variance 1, with no correlation of either kind. At $d = 4$ it is again alike at every
# point, but near 1.3. (Our point 4 also gives 1, as its two correlations cancel.) The audit
# [tests this account against another](audits/05_regions.ipynb#The-data-behind-the-volumes).
#
# ## On a process of your choice
#
# Now the worked example's process. Beside the paper's methods we run `simci`'s own two, which allow
# for skewness: `auto`, the default, is a box of default intervals, and `ellipsoid` also leans with
# the correlation. Set `process`, `load` or `length` to move this study, or `--sweep` one of them.

# %%
methods = {name: name for name in ("bonferroni", "batch_means", "spectral", "auto", "ellipsoid")}
chosen = methods | {"spectral": study.method("spectral", frequencies=frequencies)}
own = study.run({label: source}, chosen, length, runs, level, seed=seed)
lesson.save_study(own, results_dir, "05_regions")

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the study
shown = own[["method"]].copy()
for name in ("coverage", "width"):
    shown[name] = list(map(plus_minus, own[name], own[f"{name}_se"]))
table(
    shown.join(own[["warned", "refused"]]),
    f"{percent(level)} regions on {runs:,} runs of {length:,} rows from {source_name}. Width is "
    "the d-th root of the median volume, relative to that of an ellipsoid that knows Ω.",
    {"warned": ".0%", "refused": ".0%"},
)

# %% [markdown]
# ## Where it fails
#
# The paper's processes are Gaussian, and its runs are long. Take instead the waits at two busy
# stations in series, which are skewed and have a long autocorrelation time.
#
# To tell those two troubles apart, we add a Gaussian *surrogate process*: two AR(1) columns with
# the first station's autocorrelation time. For an AR(1) that is
# $\Omega/\sigma^2 = (1 + \phi)/(1 - \phi)$.

# %%
busy = MM1(0.9)
slowness = busy.long_run_variance / (busy.mean * (busy.mean + 2))  # Ω / σ²
hard = {
    "stations at load 0.9": Tandem((0.9, 0.9)),
    "Gaussian surrogate": normal_pair((slowness - 1) / (slowness + 1), 0),
}
records = study.run_each(hard, methods, sorted({*lengths} or {length}), few_runs, level, seed=seed)
failures = study.summarize(records, level)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the coverages, and count the misses on each side
figure, axes = plots.new_figure(1, 2, height=3.4, sharey=True)
for ax, (name, rows) in zip(axes, failures.groupby("process", sort=False), strict=True):
    plots.coverage(ax, rows, level).set(title=name)
    ax.get_legend().remove()
axes[1].set(ylabel="")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
show(
    figure,
    f"Coverage of {percent(level)} regions from {few_runs:,} runs, with ±2 standard errors. The "
    f"autocorrelation time is {slowness:.0f} rows.",
    "Coverage of five methods against the run length, on busy stations and on their surrogate.",
)
misses = records[(records.method == "batch_means") & ~records.covered]
sides = [
    f"{(rows.error_1 + rows.error_2 < 0).sum()} of {len(rows)} for the {name}"
    for name, rows in misses.groupby("process", sort=False)
]
say(f"Misses of `batch_means` in which the two means add up to too little: {'; '.join(sides)}.")

# %% [markdown]
# Gaussian output is not enough. When a run spans few autocorrelation times, a test on a handful of
# batches passes too easily, and twenty frequencies are too many. Skewness moves the misses to one
# side: a run that lacks the rare long busy spells has both a low mean and a small region. So on a
# busy queue, treat the paper's regions as too small unless the run is very long. The
# [scorecard](06_scorecard.ipynb) measures `auto` and `ellipsoid` on more processes.
#
# ## What we found
#
# On average over processes rebuilt from the paper's correlations,
# [all four regions cover close to 95%](audits/05_regions.ipynb#claim-close) and
# [the ellipsoids are smaller than the box](audits/05_regions.ipynb#claim-rebuilt-smaller), as it
# says. But we cannot get most of its volumes. In two dimensions its ellipses have
# [the areas of white noise](audits/05_regions.ipynb#claim-white-2), which would explain why it saw
# so little effect of correlation. In four they are about 1.3 times those of white noise, for a
# reason that we have not found, and its box is larger again. So the
# [audit](audits/05_regions.ipynb) leaves its ranking of the methods by volume undecided.
#
# ## Exercises
#
# ### Exercise 1 (easy): how cautious is the box?
#
# With $d = 4$ and $\alpha = 0.05$, each side is a valid interval at the level 0.9875. What is the
# box's coverage if the columns are independent? And if they are all copies of one column?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Independent sides all cover with probability $0.9875^4 = 0.951$, so the inequality wastes almost
# nothing. Copies miss together, and the box covers 0.9875.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
covers = abs(np.random.default_rng(1).standard_normal((200_000, 4))) <= stats.norm.isf(0.05 / 8)
found = covers.all(axis=1).mean(), covers[:, 0].mean()
check_answer("The coverage with independent columns", found[0], 0.951, within=0.002)
check_answer("The coverage with copies", found[1], 0.9875, within=0.002)

# %% [markdown]
# ### Exercise 2 (easy): recognise white noise
#
# Two independent columns of 5,000 standard normals have $\Omega = I$. With $\Omega$ known, what is
# the area of the 95% ellipse, times 10,000? Compare it with the paper's 37.973 and 37.542 for MBM.
# What would it be if each column were an AR(1) of variance 1 with $\phi = 0.71$, as at point 2?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The ellipse is a circle of squared radius $\chi^2_{2, 0.95}/n$, with $\chi^2_{2, 0.95} = 5.99$.
# Autocorrelation multiplies $\Omega$, and so the area, by $(1 + \phi)/(1 - \phi)$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
circle = 1e4 * np.pi * stats.chi2.ppf(0.95, 2) / 5000
check_answer("The area for white noise, times 10,000", circle, 37.6, within=0.2)
check_answer("The area with autocorrelation, times 10,000", circle * 1.71 / 0.29, 222, within=2)

# %% [markdown]
# ### Exercise 3 (medium): what the ellipse saves
#
# Let $d = 2$, and let the two sample means have the correlation $r$. Find the ratio of the box's
# area to the ellipse's at 95% when $\Omega$ is known. Check it on independent rows with $r = 0.9$.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# In units of the two standard errors, the box has the area $4 z_{1-\alpha/4}^2$ and the ellipse
# $\pi \chi^2_{2, 1-\alpha} \sqrt{1 - r^2}$. At 95% their ratio is $1.07 / \sqrt{1 - r^2}$. The
# paper's BBM is 1.18 times its MBM where the columns' correlation is printed as 0.99.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
tilted = normal_pair(0, 0.9).sample(100_000, 1)
areas = [
    simci.region(tilted, 0.95, name, batches=100_000).volume
    for name in ("bonferroni", "batch_means")
]
check_answer("The box's area divided by the ellipse's", areas[0] / areas[1], 2.45, within=0.06)

# %% [markdown]
# ### Exercise 4 (medium): an impossible variance
#
# The paper prints this $R_0$ for point 7. It says that columns 1 and 2 are each almost the same as
# columns 3 and 4, yet differ from each other. Add or subtract the four columns so that the variance
# would be negative. Could rounding to two digits be the cause?

# %%
impossible = charnes_kelton.PRINTED["dp7"][:4, :4]
print(impossible)

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Take the first two columns minus the last two. The variance is
# $4 + 2(0.70 + 0.72) - 2(0.98 + 0.96 + 0.99 + 0.98) = -0.98$. Rounding moves each of the six
# correlations by at most 0.005, and so the variance by at most 0.06.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
combination = np.array([1, 1, -1, -1])
variance = combination @ impossible @ combination
check_answer("The variance of that combination", variance, -0.98, within=0.01)

# %% [markdown]
# ### Exercise 5 (hard): how many frequencies?
#
# Take two independent AR(1) columns with $\phi = 0.9$, and $n$ = 2,000. A Fourier coefficient at
# the angular frequency $\omega$ has the variance $1 / (1 - 2\phi\cos\omega + \phi^2)$, which equals
# $\Omega$ only at $\omega = 0$. Predict the coverage at 95% with 5, 20 and 100 frequencies, then
# measure it. What do few frequencies cost?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# On average $\hat\Omega$ is $\Omega$ times $g$, the mean of that variance over the $K$ frequencies
# divided by its value at zero. Shrinking $\hat\Omega$ by $g$ is like shrinking the $F$ quantile by
# $g$. The prediction is a little high for large $K$, where unequal variances give fewer than $2K$
# degrees of freedom. Few frequencies keep $g$ near 1, and pay with a larger $T^2$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
choices = {str(K): study.method("spectral", frequencies=K) for K in (5, 20, 100)}
answers = []
for row in study.run({"ar": VARMA(0.9 * np.eye(2))}, choices, 2000, 300, seed=1).itertuples():
    K = int(row.method)
    g = np.mean(0.1**2 / (1.81 - 1.8 * np.cos(2 * np.pi * np.arange(1, K + 1) / 2000)))
    predicted = stats.f.cdf(g * stats.f.ppf(0.95, 2, 2 * K - 1), 2, 2 * K - 1)
    answers.append((K, predicted, plus_minus(row.coverage, row.coverage_se), row.mean_volume))
table(
    pd.DataFrame(answers, columns=["frequencies", "predicted", "measured ± SE", "mean area"]),
    "Coverage of the 95% spectral region, from 300 runs.",
    {"predicted": ".3f", "mean area": ".2f"},
)
check_answer("The coverage with 100 frequencies", row.coverage, 0.71, within=0.08)

# %% [markdown]
# ## Discussion
#
# 1. The ellipsoid is smaller, but a box can be read out one line at a time. Which would you hand to
#    a manager? Is volume the right measure when the columns have different units?
# 2. The authors were somewhat surprised that correlation hardly affected the volumes. What check on
#    the generated data would you have made next?
# 3. The same batch means choose the batch size and then estimate $\Omega$. In which direction does
#    that bias the region?
# 4. What must a paper print so that its test processes can be rebuilt decades later?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **confidence region**: A set, such as a box or an ellipsoid, that should hold several means all
#   at once with a stated probability.
# - **Bonferroni's inequality**: The chance that any of several intervals misses is at most the sum
#   of their separate chances.
# - **cross-correlation**: The correlation between two columns of one run.
# - **design point**: One combination of the levels of an experiment's factors.
# - **Hotelling's T²** (Hotelling): The squared distance of a vector of sample means from the truth,
#   in units of its estimated covariance. It is Student's $t^2$ for several means at once.
# - **white noise**: Values of one variance that have no correlation with each other.

# %% [markdown] tags=["references"]
# ## References
#
# - Charnes, J. M. and Kelton, W. D. (1988). A comparison of confidence region estimators for
#   multivariate simulation output. *Proceedings of the 1988 Winter Simulation Conference*.
# - Chen, D. R. and Seila, A. F. (1987). Multivariate inference in stationary simulation using batch
#   means. *Proceedings of the 1987 Winter Simulation Conference*, 302–304.
# - Kabaila, P. and Nelson, G. (1985). On confidence regions for the mean of a multivariate time
#   series. *Communications in Statistics: Theory and Methods* 14(3), 735–753.
