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
#     finding: As we reconstruct it, the Kalman interval leads its rivals on the paper's
#       longest run and weakens on shorter ones, as the authors report. In our version
#       the lead comes from the coarse grid of filters, which also stops the interval
#       from shrinking on far longer runs.
#     paper: Howard et al. (1992)
#     part: papers
#     presets:
#       paper:
#         replications: 2000
#       quick:
#         replications: 100
#     results: howard-1992
#     try:
#       filters: 96
# ---

# %% [markdown]
# # Let a bank of Kalman filters vote on the mean
#
# R. B. Howard, M. A. Gallagher, K. W. Bauer Jr. and P. S. Maybeck (1992), "Confidence intervals
# for univariate discrete-event simulation output using the Kalman filter", *Proceedings of the
# 1992 Winter Simulation Conference*.
#
# Give each candidate for the mean its own forecaster, and trust it as far as its forecasts come
# true: the weights form a posterior, and its middle is an interval.
#
# **Goals.** Run a Kalman filter by hand, turn its residuals into a posterior, and learn to tell a
# better method from a wider one.
#
# **Prerequisites.** The [primer](00_primer.ipynb), Bayes' rule and 2 × 2 matrices. You need not
# have met a Kalman filter.
#
# **Reading time.** About 40 minutes, without the exercises.
#
# **Run time.** About 15 seconds at full size, or 10 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 2000  # runs of each cell in the audit; the studies here take a quarter or less
seed = 1  # fixes every random number outside the exercises
level = 0.9  # confidence level; the paper's experiment is always rerun at its own 0.9
process = "queue"  # M/M/1 waits; or "ar1", a call such as "MG1(0.7, 'gamma', 4)", "mine.py:f"
load = 0.8  # of the process "queue"; the paper's experiment always uses 0.8
correlation = 0.95  # of neighbouring values, if the process is "ar1"
length = 5120  # of the example's run; at least 100
lengths = [1280, 5120, 20480, 81920]  # of the runs in the grid study; each at least 100
filters = 24  # candidate means in the example and the grid study; the paper's tables always use 24
file = ""  # your own output, to take the place of the example's run
column = ""  # the column of that file, if it has several
results_dir = ""  # folder for the grid study's table; empty writes nothing

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes, and the example that the parameters ask for
import numpy as np
from scipy import stats
from scipy.special import softmax

import simci
from simci import lesson, plots, study
from simci.display import explore, literal, plus_minus, say, show, table
from simci.lesson import check_answer, require, set_size
from simci.processes import ARMA, MM1, Sum
from simci.results import percent
from simci.study.designs import howard

set_size(globals(), replications=(2000, 100))
for name, value in {"level": level, "load": load}.items():
    require(0 < value < 1, f"{name} must be between 0 and 1, got {value}")
require(-1 < correlation < 1, f"correlation must be between -1 and 1, got {correlation}")
require(length >= 100, f"length must be at least 100, got {length}")
require(min(lengths, default=100) >= 100, f"each of lengths must be at least 100, got {lengths}")
require(filters >= 2, f"filters must be at least 2, got {filters}")

source = lesson.process(process, {"queue": howard.queue(load), "ar1": ARMA(correlation)})
label = lesson.process_name(process)
described = {
    "queue": f"an M/M/1 queue at load {load:g}",
    "ar1": f"an AR(1) with correlation {correlation:g}",
}.get(process, label)

rng = np.random.default_rng(seed)
runs = [source.sample(length, rng) for _ in range(50)]
x, example = runs[0], f"{length:,} values from {literal(described)}"
if file:
    own = lesson.read_example(file, column, at_least=100)
    x = own.to_numpy()[-50_000:, 0]  # the filters below are plain Python loops
    example = f"{'all' if x.size == len(own) else 'the last'} {x.size:,} values of your column "
    example += f"{literal(own.columns[0])}, with no warm-up removed"
trial_fit = simci.interval(x, level, "kalman")
require(trial_fit.ok, f"the Kalman interval refuses the example's run: {trial_fit.reason}")
n = x.size

# %% [markdown]
# ## The question
#
# We have one run of a simulation, `x`. How far can its mean be from the long-run mean $\mu$? First
# we try the textbook interval, which takes the values to be independent, on a process whose $\mu$
# theory knows.


# %%
def textbook(x):
    return simci.Interval.from_variance(x.mean(), x.var(ddof=1) / x.size, x.size - 1, level, x.size)


naive = [textbook(run) for run in runs]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the run, and fifty textbook intervals
figure, (top, bottom) = plots.new_figure(2, height=4.8)
plots.trace(top, x)
if not file:
    plots.reference_line(top, source.mean)
plots.intervals(bottom, naive, source.mean).set(ylabel="mean")
show(
    figure,
    f"Top: our run. Bottom: textbook {percent(level)} intervals from 50 runs of {length:,} values "
    f"from {described}. Of these, {sum(r.contains(source.mean) for r in naive)} cover.",
    "The trace of one run, above fifty intervals scattered round the true mean.",
)
say(
    f"Our run is {example}. Its mean is {x.mean():.4g}"
    + ("" if file else f", and the true mean is {source.mean:.4g}")
    + f". Neighbours have a correlation of {np.corrcoef(x[1:], x[:-1])[0, 1]:.2f}. The nearer that "
    "is to 1, the less each value tells us that the one before had not. The idea of "
    "[Howard et al. (1992)](#References) is to **forecast each value from the past, and learn only "
    "from the surprise.**"
)

# %% [markdown]
# ## A Kalman filter with one number
#
# We want to follow a hidden **state** $s_t$. It keeps a share $\phi$ of its last value and gets a
# fresh shock. We see it only through **measurement noise** $v_t$:
#
# $$s_t = \phi\,s_{t-1} + \varepsilon_t, \qquad z_t = s_t + v_t .$$
#
# Both noises are normal and independent, with variances $\sigma_\varepsilon^2$ and $\sigma_v^2$. We
# keep an estimate $\hat s$, starting from zero. For each new measurement the filter does three
# things (the paper's equations 9 to 11):
#
# 1. **Predict.** The shock has mean zero, so the best guess is $\hat s \leftarrow \phi\,\hat s$.
# 2. **Compare.** The surprise is the *residual* $e_t = z_t - \hat s$.
# 3. **Correct.** Move by a share $K$ of the surprise: $\hat s \leftarrow \hat s + K e_t$.
#
# The share $K$ is the **gain**. With $K=1$ we believe each measurement, noise and all; with $K=0$
# we never learn. To find the best, let $P$ be the variance of the prediction's error. The
# correction keeps $1-K$ of that error and lets in $K$ times the noise, so the new error has the
# variance $(1-K)^2 P + K^2\sigma_v^2$. Its derivative is zero at
#
# $$K = \frac{P}{A}, \qquad A = P + \sigma_v^2,$$
#
# where $A$ is the residual's variance. As $P = AK$, the error's variance is then
# $P - 2KP + K^2 A = P - A K^2$. The next prediction multiplies the error by $\phi$ and adds a
# shock:
#
# $$P \leftarrow \phi^2 (P - A K^2) + \sigma_\varepsilon^2 .$$
#
# No data enter this recursion, and it settles to a steady state. Try $\phi=0.8$,
# $\sigma_\varepsilon^2=0.36$ and $\sigma_v^2=1$. From $P=0.6$ we get $A=1.6$ and $K=0.375$, and the
# next $P$ is $0.64 \times 0.375 + 0.36 = 0.6$ again. So a gain of 0.375 should do best, with a mean
# squared error of 0.375 where the raw measurements have 1.


# %%
def scalar_filter(z, phi, K):
    estimate, estimates = 0.0, []
    for measurement in z:
        estimate = phi * estimate  # predict
        residual = measurement - estimate  # compare
        estimate = estimate + K * residual  # correct
        estimates.append(estimate)
    return np.array(estimates)


state = ARMA(0.8, sd=0.6).sample(10_000, rng)
measured = state + rng.standard_normal(state.size)
gains = np.linspace(0, 1, 17)
squared_errors = [np.mean((scalar_filter(measured, 0.8, K) - state) ** 2) for K in gains]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the filter at work, and its error at each gain
figure, (left, right) = plots.new_figure(1, 2, height=3.3, width_ratios=[3, 2])
left.plot(measured[:60], ".", color=plots.SKY, label="measurement")
left.plot(state[:60], color="black", linewidth=0.9, label="hidden state")
left.plot(scalar_filter(measured[:60], 0.8, 0.375), color=plots.PURPLE, label="estimate")
left.set(xlabel="time", ylabel="value")
figure.legend(loc="outside upper left", ncols=3)
right.plot(gains, squared_errors, ".-", color=plots.PURPLE)
plots.reference_line(right, 0.375, vertical=True).set(xlabel="gain", ylabel="mean squared error")
show(
    figure,
    "Left: with a gain of 0.375 the filter follows the state, and ignores most of the noise. "
    "Right: its error over one run of 10,000 values is least at about that gain.",
    "A smooth estimate among noisy measurements, and a U-shaped curve of error against gain.",
)

# %% [markdown]
# ## The method
#
# | Meaning | Here | In the paper |
# |---|---|---|
# | the output and its mean | $X_t$, $\mu$ | $Y_i$, $\mu_Y$ |
# | the hidden state | $s_t$ | $\mathbf{x}(t_i)$ |
# | how the state moves; its first entry | $F$, $h$ | $\Phi$; $\mathbf{G}$ and $\mathbf{H}^T$ |
# | variances of state and measurement noise | $\sigma_\varepsilon^2$, $\sigma_v^2$ | $Q_d$, $R$ |
# | a residual (forecast error) and its variance | $e_t$, $A$ | $r_i$, $A$ |
# | one of $L$ candidate means, and its weight | $\mu_j$, $w_j$ | $a_j$, $p_j$ |
# | degrees of freedom | $\nu$ | $d$ |
#
# ### Step 1: a model of the output
#
# Assume that the run is stationary. Write each value as the mean, plus a slowly moving deviation
# $\eta_t$, plus a noise $v_t$ that is forgotten at once. Let the deviation be an autoregression of
# order 2 (the paper's equations 5, 8 and 12):
#
# $$X_t = \mu + \eta_t + v_t, \qquad
# \eta_t = \phi_1 \eta_{t-1} + \phi_2 \eta_{t-2} + \varepsilon_t .$$
#
# Both noises are taken to be normal and independent. A simulation has no measuring instrument, so
# the "measurement noise" $v_t$ stands for whatever the autoregression fails to fit.
#
# To forecast we need only the last two deviations. Stack them in a *state*
# $s_t = (\eta_t, \eta_{t-1})^T$, and the model looks back just one step (equation 7):
#
# $$s_t = F s_{t-1} + h \varepsilon_t, \qquad X_t - \mu = h^T s_t + v_t, \qquad
# F = \begin{pmatrix} \phi_1 & \phi_2 \\ 1 & 0 \end{pmatrix}, \quad
# h = \begin{pmatrix} 1 \\ 0 \end{pmatrix}.$$
#
# ### Step 2: predict, compare, correct
#
# Suppose for now that we know $\mu$, so that the measurement is $X_t-\mu$. The filter is the one
# above, with vectors for numbers. $P$ is now the covariance matrix of the prediction's error. The
# gain is still that error's covariance with the residual, divided by the residual's variance.
#
# | | One number | Two |
# |---|---|---|
# | predict | $\hat s \leftarrow \phi\,\hat s$ | $\hat s \leftarrow F \hat s$ |
# | compare | $e_t = z_t - \hat s$ | $e_t = X_t - \mu - h^T \hat s$ |
# | correct | $\hat s \leftarrow \hat s + K e_t$ | the same |
# | residual's variance | $A = P + \sigma_v^2$ | $A = h^T P h + \sigma_v^2$ |
# | gain | $K = P/A$ | $K = P h / A$ |
#
# The recursion for $P$ becomes
#
# $$P \leftarrow F (P - A K K^T) F^T + \sigma_\varepsilon^2 h h^T ,$$
#
# and the paper uses its steady-state gain throughout. With $\phi_2=0$ we must get 0.375 again.


# %%
def transition(phi):
    return np.array([phi, [1, 0]])


def steady_gain(phi, state_variance, measurement_variance):
    F, P = transition(phi), np.eye(2)
    for _ in range(500):
        A = P[0, 0] + measurement_variance
        K = P[:, 0] / A
        P = F @ (P - A * np.outer(K, K)) @ F.T + np.diag([state_variance, 0])
    return K


np.testing.assert_allclose(steady_gain([0.8, 0], 0.36, 1)[0], 0.375)

# %% [markdown]
# Here is the filter itself. It runs for several candidate means at once, which we will soon need.


# %%
def residuals(x, means, phi, K):
    """Run one filter for each candidate mean. Returns a row of residuals for each value of x."""
    F, states, rows = transition(phi), np.zeros((2, len(means))), []
    for value in x:
        states = F @ states  # predict
        surprise = value - means - states[0]  # compare
        states = states + np.outer(K, surprise)  # correct
        rows.append(surprise)
    return np.array(rows)


# %% [markdown]
# ### Step 3: fit the model (a reconstruction)
#
# The paper fits $\phi_1$, $\phi_2$ and the first gain by a blend of least squares and a
# correlation method, and leaves the details to a thesis. We take the simplest reading: least
# squares for the $\phi_i$, and no measurement noise. The gain is then $(1, 0)^T$, and the forecast
# is the plain autoregression's. [Further on](#Where-it-fails) we fit the gain as well, and see when
# that matters. The mean squared residual estimates $A$. The grid in Step 5 will also need
# $\sigma$, the standard deviation of one value, which for an AR(2) follows from
#
# $$\sigma^2 = \frac{(1 - \phi_2)\,A}{(1 + \phi_2)\,[(1 - \phi_2)^2 - \phi_1^2]} .$$
#
# The first two residuals are special. The filter starts from zero and knows no past, so they are
# as large as the deviations themselves, and not of variance $A$. The paper does not mention this.
# We leave them out; the [audit](audits/03_kalman.ipynb#Is-our-reconstruction-to-blame?) measures
# what happens if they stay in.

# %%
z = x - x.mean()
phi = np.linalg.lstsq(np.c_[z[1:-1], z[:-2]], z[2:])[0]
K = steady_gain(phi, 1, 0)
A = np.mean(residuals(x, np.array([x.mean()]), phi, K)[2:] ** 2)
sigma = np.sqrt(A * (1 - phi[1]) / ((1 + phi[1]) * ((1 - phi[1]) ** 2 - phi[0] ** 2)))
say(
    rf"The fit gives $\phi_1 = {phi[0]:.3f}$ and $\phi_2 = {phi[1]:.3f}$. By this model one value "
    rf"has the standard deviation $\sigma$ = {sigma:.3g}, and one forecast's error "
    rf"$\sqrt{{A}}$ = {np.sqrt(A):.3g}."
)

# %% [markdown]
# ### Step 4: a wrong mean leaves a trace
#
# Now admit that we do not know $\mu$. A filter that assumes too high a mean expects the values to
# drift up towards it. They do not, so its residuals are negative on average. The effect may be tiny
# in any one residual, but it adds up.

# %%
guesses = x.mean() + sigma * np.array([-0.5, 0, 0.5])
errors = residuals(x, guesses, phi, K)[2:]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the three filters' residuals and their running sums
figure, (left, right) = plots.new_figure(1, 2, height=3.2)
for guess, own, style in zip(guesses, errors.T, ("--", "-", ":"), strict=True):
    left.plot(np.arange(3, 43), own[:40], style, linewidth=1.2)
    right.plot(np.arange(3, n + 1), own.cumsum(), style, linewidth=1.2, label=f"{guess:.4g}")
left.set(xlabel="observation", ylabel="residual")
right.set(xlabel="observation", ylabel="sum of residuals so far")
right.legend(title="assumed mean")
show(
    figure,
    "Three filters on the same run. Their residuals rise and fall together (left), but under "
    "a wrong mean the sum drifts steadily away from zero (right).",
    "Three residual curves of the same shape, and their running sums, which fan out.",
)

# %% [markdown]
# ### Step 5: let the filters vote
#
# Spread $L$ candidates $\mu_j$ evenly over $\bar X \pm 1.6\sigma$ and run a filter for each.
# Engineers call this *multiple model adaptive estimation*, MMAE. If $\mu_j$ is right, its residuals
# $e_{tj}$ are independent and normal with variance $A$. So after each value, Bayes' rule multiplies
# its weight by $\exp(-e_{tj}^2 / 2A)$ and rescales all weights to add up to 1 (equations 14 and
# 15). The weights before any data are the *prior*, and those after it the *posterior*. From equal
# weights, which is our reading of the unstated prior, we reach
#
# $$w_j \propto \exp\left(-\frac{1}{2A} \sum_t e_{tj}^2\right).$$
#
# The interval cuts $\alpha/2$ of the weight from each tail, interpolating linearly between
# candidates. The paper does not say how much of a candidate's own weight lies to its left. We
# take half, the one choice that treats both tails alike.

# %%
grid = x.mean() + 1.6 * sigma * np.linspace(-1, 1, filters)
history = softmax(-np.cumsum(residuals(x, grid, phi, K)[2:] ** 2, axis=0) / (2 * A), axis=1)
weights = history[-1]
low, high = np.interp([(1 - level) / 2, (1 + level) / 2], weights.cumsum() - weights / 2, grid)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the weights as the run goes on
figure, axes = plots.new_figure(4, height=5.2, sharex=True, sharey=True)
for ax, seen in zip(axes, (max(n // 64, 3), n // 16, n // 4, n), strict=True):
    ax.vlines(grid, 0, history[seen - 3], color=plots.PURPLE, linewidth=2)
    ax.plot(grid, history[seen - 3], "o", color=plots.PURPLE, markersize=4)
    if not file:
        plots.reference_line(ax, source.mean, "true mean", vertical=True)
    ax.text(0.01, 0.9, f"after {seen:,} values", transform=ax.transAxes, va="top")
    ax.set(ylabel="weight")
ax.axvspan(low, high, color=plots.SKY, alpha=0.3, zorder=0, label=f"{percent(level)} interval")
ax.set(xlabel="candidate mean")
ax.legend(loc="upper right")
show(
    figure,
    f"The posterior as it forms: the weights of {filters} filters along our run. The model and "
    "the grid were fitted to the whole run first.",
    "Four rows of weights over the candidate means, which gather into a peak.",
    cover=True,
)
say(
    f"The interval is [{low:.4g}, {high:.4g}]. In the end {np.sum(weights > 0.01)} of the "
    f"{filters} filters hold more than 1% of the weight each, and we read the tail quantiles off "
    "those points alone."
)

# %% [markdown]
# ### Step 6: do without the grid
#
# The paper stops there, but one more step shows what the bank is computing. The filter is linear.
# Let $e_t$ be its residuals for $X_t - \bar X$, and $u_t$ those for a series that is always 1. Then
# candidate $j$ has the residuals $e_{tj} = e_t - (\mu_j - \bar X) u_t$. The sum of their squares is
# a parabola in $\mu_j$, and the exponential of minus a parabola is a normal curve. So the weights
# are heights of that curve, and completing the square gives its mean and variance:
#
# $$\hat\mu = \bar X + \frac{\sum u_t e_t}{\sum u_t^2}, \qquad \hat V = \frac{A}{\sum u_t^2}.$$
#
# Two passes of one filter replace the whole bank, and $\hat\mu \pm z_{1-\alpha/2} \sqrt{\hat V}$
# needs no interpolation. This *grid-free* interval is the default of `method="kalman"`; the option
# `filters=24` gives the paper's grid. We check both against the library.

# %%
e = residuals(z, np.zeros(1), phi, K)[2:, 0]
u = residuals(np.ones(n), np.zeros(1), phi, K)[2:, 0]
ends = stats.norm.interval(level, x.mean() + u @ e / (u @ u), np.sqrt(A / (u @ u)))

free = simci.interval(x, level, "kalman")
gridded = simci.interval(x, level, "kalman", filters=filters)
np.testing.assert_allclose([free.low, free.high], ends)
np.testing.assert_allclose([gridded.low, gridded.high], [low, high])
np.testing.assert_allclose(gridded.details["weights"], weights, atol=1e-9)
free

# %% [markdown]
# Without measurement noise, $u_t$ is the constant $c = 1 - \phi_1 - \phi_2$, and so
# $\hat V \approx A / (n c^2)$. Remember this formula as we meet the rivals.
#
# ## Four rivals
#
# Each gives $\bar X \pm t_{1-\alpha/2,\,\nu} \sqrt{\hat V}$. The first three cut the run into $b$
# batches of size $m$, and the paper tries $b$ = 5, 10 and 20. The last three are due to
# [Meketon and Schmeiser (1984)](#References), [Schruben (1983)](#References) and
# [Fishman (1978)](#References).
#
# **Batch means (NOBM).** Long batches have nearly independent means $B_j$, so the textbook
# interval applies to them: $\hat V = \sum_j (B_j - \bar X)^2 / (b(b-1))$, with $\nu = b - 1$.
#
# **Overlapping batch means (OBM).** Use the mean $O_j$ of every window of $m$ values:
#
# $$\hat V = \frac{m}{n} \sum_{j=1}^{n-m+1} \frac{(O_j - \bar X)^2}{n - 2m + 1}.$$
#
# Two long windows a share $d$ of their length apart have $1-|d|$ of their values in common, and so
# that is the correlation of their means. The squares of normal values then have the correlation
# $(1-|d|)^2$, which integrates to $2/3$ from $d=-1$ to 1. So this average of squares has $2/3$ of
# the variance of NOBM's. A $\chi^2_\nu/\nu$ has variance $2/\nu$, so that means $3/2$ times the
# degrees of freedom. The paper takes $\nu = 1.5 b - 1$.
#
# **Standardized time series (STDS).** Within a batch, add up the deviations from the batch's own
# mean as you go. That path starts and ends at zero, and strays further when the long-run variance
# $\Omega$ is larger. In the area under it, the $i$th deviation counts $m-i+1$ times. Centring
# the values is the same as centring these counts. So, but for its sign, the area is
# $T_j = \sum_i (i - \frac{m+1}{2}) X_i$. These weights change slowly, so the variance of $T_j$ is
# near $\Omega$ times the sum of their squares. That sum is $m$ times the variance of a fair die
# with $m$ faces, $(m^2 - 1)/12$. Each $12 T_j^2/(m^3 - m)$ thus estimates $\Omega$, and their mean
# gives $\hat V = 12 \sum_j T_j^2 / ((m^3 - m) b n)$, with $\nu = b$.
#
# **Fishman's autoregression (AUTO).** Fit an autoregression whose order $p$ a test chooses. With
# $c = 1 - \sum \phi_i$, take $\hat V = \hat\sigma_\varepsilon^2 / (n c^2)$ (equation 6), and
# $\nu = n c / (2 (p + \sum_{i=1}^{p} (2i - p) \phi_i))$, a relative of the $\nu$ in the
# [last chapter](02_ar_pls.ipynb). For $p = 2$, **$\hat V$ is the grid-free variance.** In `simci`
# it is `ar_fishman`, and has nothing to do with `method="auto"`.
#
# ## The paper's experiment
#
# One run cannot rank methods. The paper makes 1,000 runs of an M/M/1 queue at load 0.8, throws away
# the first 5,000 waits, and forms 90% intervals from the next 1,280, 2,560 and 5,120. It gives only
# the load; we infer one arrival a minute from the size of its half-widths.
#
# What should we expect? A run that happens to miss the rare long busy spells has both a low mean
# and a low variance, so the rivals should cover less than 90%, and short batches least.

# %%
design, paper_runs = study.design("howard-1992"), max(replications // 4, 20)
rivals = study.run(design.processes, howard.METHODS, design.n, paper_runs, design.level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw each method's coverage and width
figure, (top, bottom) = plots.new_figure(2, height=5.4, sharex=True)
for position, (size, rows) in enumerate(rivals.groupby("n")):
    places = np.arange(len(rows)) + 0.2 * (position - 1)
    style = {"linestyle": "", "elinewidth": 0.9, **plots.look("", position)}
    top.errorbar(places, rows.coverage, 2 * rows.coverage_se, label=f"n = {size:,}", **style)
    bottom.errorbar(places, rows.mean_half_width, 2 * rows.mean_half_width_se, **style)
plots.reference_line(top, design.level).set(ylabel="coverage")
bottom.set_xticks(range(len(rows)), rows.method.str.replace(" ", "\n"))
bottom.set(xlabel="method, and its number of batches", ylabel="mean half-width (min)")
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"The paper's Tables 1 and 2, rerun on {paper_runs:,} runs: 90% intervals for the mean wait, "
    "with bars of ±2 standard errors. MMAE is the bank of 24 filters.",
    "Coverage and mean half-width for eleven methods at three run lengths.",
)

# %% [markdown]
# Look for the trade that the paper points out: fewer batches cover more often, with half-widths
# that vary more from run to run. They are also wider. MMAE spares you that choice, though we are
# about to meet another in its place.
#
# ## Where does the coverage come from?
#
# The paper's headline is that at 5,120 waits MMAE covers 0.898, more than any rival. But Step 6
# showed that, as we fit the model, its posterior is nearly Fishman's interval, whose published
# coverage is 0.845. The main difference is the grid, whose settings the authors call critical.
#
# Why would a grid widen the interval? The spacing $\Delta = 3.2\sigma/(L-1)$ is set by the spread
# of one value, and does not shrink as the run grows. The posterior does. In the end one or two
# candidates hold all the weight, and interpolation smears it towards the empty ones beside them.
# With an even $L$ the half-width levels off at up to $(1.5 - 2\alpha)\Delta$ (Exercise 3). More
# filters must put that floor off to longer runs. We test this on the example's process, with
# `simci`'s default interval (`auto`) on the same runs.

# %%
counts = sorted({12, 24, 96, filters})
banks = {f"{count} filters": study.method("kalman", filters=count) for count in counts}
methods = {"kalman": "kalman", "auto": "auto"} | banks
sizes, grid_runs = sorted(set(lengths or [length])), max(replications // 10, 20)
grids = study.run({label: source}, methods, sizes, grid_runs, level, seed=seed)

named = grids.replace({"method": {f"{filters} filters": "kalman with a grid"}})
lesson.save_study(named[~named.method.isin(banks)], results_dir, "03_kalman")


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw coverage and width against run length, for each number of filters
def draw_grid(count):
    looks = {
        f"{count} filters": plots.look("kalman"),
        "kalman": plots.look("", 2),
        "auto": plots.look("auto"),
    }
    figure, (left, right) = plots.new_figure(1, 2, height=3.4)
    ends = []
    for name, look in looks.items():
        rows, words = grids[grids.method == name], "no grid" if name == "kalman" else name
        left.errorbar(sizes, rows.coverage, 2 * rows.coverage_se, lw=1, label=words, **look)
        right.errorbar(sizes, rows.mean_half_width, 2 * rows.mean_half_width_se, lw=1, **look)
        last = rows.iloc[-1]
        ends.append(f"{words}: {plus_minus(last.width, last.width_se) or 'no interval'}")
    spacing = 3.2 * np.std(runs) / (count - 1)
    if level > 0.5 and count > 3:
        floor = spacing * (level if count % 2 else 2 * level - 0.5)
        right.axhline(floor, color=plots.PURPLE, linestyle=":", label="predicted floor")
    plots.reference_line(left, level)
    left.set(ylabel="coverage", ylim=(min(grids.coverage.min(), level) - 0.1, 1.02))
    right.set(ylabel="mean half-width", ylim=(0, 1.15 * grids.mean_half_width.max()))
    for ax in (left, right):
        plots.log_lengths(ax, sizes)
    figure.legend(loc="outside upper center", ncols=4)
    return figure, f"Median width at n = {sizes[-1]:,}, divided by the oracle's. {'; '.join(ends)}."


explore(
    draw_grid,
    {"filters": counts},
    f"The grid puts a floor under the width. {percent(level)} intervals for {described}, from "
    f"{grid_runs:,} runs, ± 2 standard errors. A refusal counts as a miss.",
    "Coverage and mean half-width against run length, with a grid of filters, without one, and by "
    "the default method.",
    start={"filters": filters},
)

# %% [markdown]
# No one grid suits every length, which is why `simci` leaves the grid out unless you ask for it.
#
# ## Where it fails
#
# The posterior is only as good as the model, and it treats the fitted $\phi_i$ as known. The paper
# offers two guesses at why short runs do badly: the AR(2) model is wrong, or the filters need more
# data to settle. To tell them apart we run the grid-free interval on the paper's queue and on its
# **surrogate**, a normal AR(1) with the same $\Omega/\sigma^2$, for which the model is right. Then
# we break the model in three more ways:
#
# - a **busier queue**, whose autocorrelation time is long beside the run;
# - a **slow signal under noise**: an AR(1) with $\phi = 0.95$, plus independent noise. Two lags see
#   mostly the noise. This is the case that the measurement noise is for, so here we also fit the
#   gain (`measurement_noise=True`), by least squared residuals;
# - an **MA(1)** with $\theta = -0.8$, whose errors cancel in a way that the model cannot express.

# %%
ratio = MM1(0.8).long_run_variance / 24  # a wait has the variance 24 at this load
hard_cases = {
    "queue, load 0.8": MM1(0.8),
    "its surrogate": ARMA((ratio - 1) / (ratio + 1)),
    "queue, load 0.95": MM1(0.95),
    "slow signal under noise": Sum((ARMA(0.95, sd=0.3), ARMA(sd=2))),
    "MA(1), θ = −0.8": ARMA(theta=-0.8),
}
three = {"kalman": "kalman", "5 batch means": howard.METHODS["NOBM 5"], "auto": "auto"}
hard_runs = max(replications // 8, 20)
hard = study.run(hard_cases, three, 1280, hard_runs, level, seed=seed)

noisy = {"slow signal under noise": hard_cases["slow signal under noise"]}
with_gain = {"gain fitted": study.method("kalman", measurement_noise=True)}
fitted = study.run(noisy, with_gain, 1280, hard_runs // 2, level, seed=seed).iloc[0]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the coverage and width on the hard cases
failures = hard.set_index(["process", "method"])
failures["shown"] = list(map(plus_minus, failures.coverage, failures.coverage_se))
table(
    (failures.shown.str.removesuffix(" ± 0") + failures.width.map(" (×{:.1f})".format))
    .unstack(sort=False)
    .rename_axis(columns=None),
    f"Coverage ± standard error of {percent(level)} intervals, from {hard_runs:,} runs of 1,280. "
    "In brackets is the median width divided by the oracle's, with a standard error of at most "
    f"{(failures.width_se / failures.width).max():.0%}.",
)
plain = failures.xs("kalman", level="method").shown
say(
    f"The Kalman interval covers {plain['its surrogate']} on the surrogate and "
    f"{plain['queue, load 0.8']} on the queue. What the surrogate lacks of {level:g} is the price "
    "of too few data; what the queue loses besides is the price of a wrong model, skew included. "
    f"Fitting the gain takes the coverage under noise from {plain['slow signal under noise']} to "
    f"{plus_minus(fitted.coverage, fitted.coverage_se)}."
)

# %% [markdown]
# ## What we found
#
# The [audit](audits/03_kalman.ipynb) reruns the paper's three tables with our reconstruction. As
# the authors report, the interval [covers most often](audits/03_kalman.ipynb#claim-highest) on the
# longest run, and [weakens on shorter ones](audits/03_kalman.ipynb#claim-shorter-runs). We do not
# find that it [falls behind five batch means](audits/03_kalman.ipynb#claim-below) on the shortest;
# our guesses may be to blame, so that claim is undecided. So is the claim of a
# [steadier width](audits/03_kalman.ipynb#claim-steady), which we find in a greater degree than they
# do. Two questions are our own, and concern our reconstruction alone.
# [Without the grid](audits/03_kalman.ipynb#claim-no-grid) the lead is gone. With the grid, the
# interval is much too wide on a [far longer run](audits/03_kalman.ipynb#claim-far-longer).
#
# Use the Kalman interval when you have reason to believe its model. Otherwise let the data choose
# the order, as in [the chapter on autoregressions](02_ar_pls.ipynb). For skewed queueing output use
# the default, `simci.interval(x)`; the [scorecard](06_scorecard.ipynb) compares them all. No
# method rescues a run that is far too short for its queue.
#
# ## Exercises
#
# ### Exercise 1 (easy): the simplest filter
#
# Take $\phi_2 = 0$ and no measurement noise. Find $u_t$ for $t \ge 2$, and the limit of $n \hat V$.
# What is it for $\phi_1 = 0.7$ and $\sigma_\varepsilon = 1$? Check it on a long run.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The filter forecasts $\phi_1$ times the last value. For a series of ones the error is
# $u_t = 1 - \phi_1$. As $A$ tends to $\sigma_\varepsilon^2$, $n \hat V$ tends to
# $\sigma_\varepsilon^2 / (1 - \phi_1)^2 = \Omega$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
long_run = simci.interval(ARMA(0.7).sample(500_000, 1), method="kalman")
check_answer("The limit of n times V", long_run.n * long_run.details["se"] ** 2, 11.1, within=0.5)

# %% [markdown]
# ### Exercise 2 (medium): does the prior matter?
#
# Replace the equal prior weights by a normal prior with mean 0 and standard deviation 2. Predict
# the new posterior mean from Step 6, then compute it with a bank of 400 filters for the run
# `MM1(0.8).sample(2000, 2)`.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The product of two normal curves is normal, and its mean weights each by its precision:
# $\hat\mu \cdot 4 / (4 + \hat V)$. The prior matters only while $\hat V$ is not small beside 4.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
waits = MM1(0.8).sample(2000, 2)
fit = simci.interval(waits, method="kalman").details
fine = np.linspace(-4, 12, 400)
surprises = residuals(waits, fine, fit["phi"], [1, 0])[2:]
log_likelihood = -np.sum(surprises**2, axis=0) / (2 * fit["state_variance"])
computed = softmax(log_likelihood + stats.norm.logpdf(fine, 0, 2)) @ fine
np.testing.assert_allclose(computed, fit["posterior_mean"] * 4 / (4 + fit["se"] ** 2), rtol=1e-6)
say(f"The prior moves the posterior mean from {fit['posterior_mean']:.3f} to {computed:.3f}.")

# %% [markdown]
# ### Exercise 3 (medium): the floor under the width
#
# On a very long run with an even number of filters, the two candidates beside $\bar X$ hold the
# weights $w$ and $1-w$. Find the half-width, if both exceed $\alpha$, and show that it is at most
# $(1.5 - 2\alpha)\Delta$. Does $w$ tend to $1/2$? What is the half-width for an odd number? Check
# with 24 and 25 filters.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The cumulative weight rises from 0 at $\bar X - 1.5\Delta$ to $w/2$ at $\bar X - 0.5\Delta$, and
# so reaches $\alpha/2$ a share $\alpha/w$ of the way along. The other side has $1-w$ for $w$. So
# the half-width is $(1.5 - \alpha / (2w(1-w)))\,\Delta$, which is largest at $w=1/2$.
#
# But $w$ has no limit. By Step 6 the logarithm of $(1-w)/w$ is $\Delta(\hat\mu - \bar X)/\hat V$.
# Both $\hat\mu - \bar X$ and $\hat V$ shrink like $1/n$, so this stays random: it depends on the
# run's first and last values. It is small when $\Delta$ is, so $w$ is usually near $1/2$.
#
# With $L$ odd, the middle candidate takes everything. The cumulative weight rises from 0 at
# $\bar X - \Delta$ to $1/2$ at $\bar X$, and the half-width is $(1 - \alpha)\Delta$. At 90%, the
# 25th filter cuts the width by a third.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
very_long = ARMA(0.5).sample(500_000, 1)
even, odd = (simci.interval(very_long, 0.9, "kalman", filters=count) for count in (24, 25))
in_steps = [result.half_width / np.diff(result.details["grid"])[0] for result in (even, odd)]
w = even.details["weights"][11]
np.testing.assert_allclose(in_steps[0], 1.5 - 0.1 / (2 * w * (1 - w)))
check_answer("The 90% half-width in steps, with 24 filters", in_steps[0], 1.3, within=0.1)
check_answer("The 90% half-width in steps, with 25 filters", in_steps[1], 0.9, within=0.1)

# %% [markdown]
# ### Exercise 4 (hard): one gain fixes the other
#
# The paper estimates only the first gain $K_1$. Show that in the steady state
#
# $$K_2 = \frac{\phi_1 K_1 (1 - K_1)}{1 - \phi_2 (1 - K_1)},$$
#
# so that $K_1$ can stand for the ratio of the two noise variances. Check it with `steady_gain`.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# By the gain's definition $P_{11} = A K_1$ and $P_{12} = A K_2$. The correction multiplies both by
# $1 - K_1$. The off-diagonal entry of the recursion for $P$ then reads
# $A K_2 = \phi_1 A K_1 (1 - K_1) + \phi_2 A K_2 (1 - K_1)$. Solve it for $K_2$.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
for noise in (0.1, 1, 10):
    k1, k2 = steady_gain([0.6, 0.3], 1, noise)
    np.testing.assert_allclose(k2, 0.6 * k1 * (1 - k1) / (1 - 0.3 * (1 - k1)))

# %% [markdown]
# ## Discussion
#
# 1. In our reconstruction, the grid makes the interval cover better at the paper's lengths. If a
#    method works for an unintended reason, does that matter? Which further row in Table 2 would
#    test whether the same is true of the authors' own program?
# 2. This interval is a Bayesian posterior, judged by how often it covers. When should the two
#    agree, and what uncertainty has the posterior left out?
# 3. On a queue some candidate means are negative, though no wait can be. How would you build what
#    you know about a queue into the prior, or into the likelihood?
# 4. The paper reports one "representative" case, out of many settings that its authors tried. What
#    would you ask to see before trusting the settings on your own model?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **Kalman filter**: A recursion that forecasts each value from a model with a hidden state, and
#   corrects that state by a share of the forecast's error, the gain.
# - **measurement noise**: The part of a value that is forgotten at once, and so tells nothing about
#   the next.
# - **posterior**: The weights that Bayes' rule gives to the candidates for an unknown, once the
#   data have been seen.
# - **MMAE**: Multiple model adaptive estimation. One Kalman filter runs for each candidate, which
#   is weighted by how well its filter forecasts.
# - **overlapping batch means**: Batch means from every window of a given length, not only from
#   windows that lie end to end.
# - **standardized time series**: A method that estimates the long-run variance from how far a
#   batch's running sum of deviations strays.

# %% [markdown] tags=["references"]
# ## References
#
# - Fishman, G. S. (1978). *Principles of Discrete Event Simulation*. Wiley, New York.
# - Howard, R. B., Gallagher, M. A., Bauer, K. W. and Maybeck, P. S. (1992). Confidence intervals
#   for univariate discrete-event simulation output using the Kalman filter. *Proceedings of the
#   1992 Winter Simulation Conference*.
# - Meketon, M. S. and Schmeiser, B. (1984). Overlapping batch means: something for nothing?
#   *Proceedings of the 1984 Winter Simulation Conference*, 227–230.
# - Schruben, L. W. (1983). Confidence interval estimation using standardized time series.
#   *Operations Research* 31, 1090–1108.
