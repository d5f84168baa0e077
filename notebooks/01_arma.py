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
#     finding: As we reconstruct them, ARMA intervals work on ARMA data and miss too
#       often on queues, as the authors report. On their two queues most standard
#       errors are too small, and a low mean comes with a narrow interval.
#     paper: Andrews and Schriber (1982)
#     part: papers
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 40
#     results: andrews-schriber-1982
#     try:
#       load: 0.9
# ---

# %% [markdown]
# # Fit a model, read off the error: ARMA intervals
#
# R. W. Andrews and T. J. Schriber (1982), *Two ARMA-Based Confidence-Interval Procedures for the
# Analysis of Simulation Output*, Working Paper 304, University of Michigan.
#
# Describe a run by a small time-series model, and the model tells you how uncertain the run's mean
# is. [Andrews and Schriber (1982)](#References) gave two formulas for this. They found that both
# work well when the data come from such a model, and miss too often on queues.
#
# **Goals.** Derive the variance of a mean from an ARMA model. Choose, fit and check that model
# without a person in the loop. Judge an interval at all levels at once.
#
# **Prerequisites.** The $t$ interval, least squares, and autocorrelation as in the
# [primer](00_primer.ipynb). No earlier contact with ARMA models is needed.
#
# **Reading time.** About 40 minutes, without the exercises.
#
# **Run time.** About 20 seconds at full size, or 10 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1000  # runs of each cell in the audit; the studies here take a half or less
seed = 1  # fixes every random number outside the exercises
level = 0.95  # confidence level
order_rule = "d_statistic"  # how the studies choose orders: "d_statistic" or "bic"
process = "forklift"  # or "md3", "mm1", "ar1", a call such as "MG1(0.7, 'gamma', 4)", "mine.py:f"
load = 0.8  # of a named process, or for "ar1" the correlation of neighbours; between 0 and 1
shifts = 200  # length of a run in the worked example, at least 50
lengths = [100, 400, 1600]  # up to six run lengths for the study of that process
file = ""  # your own output, to use as the worked example
column = ""  # the column of that file, if it has several
stress_load = 0.8  # load of the queue in "A long run can be refused"
stress_lengths = [100, 400, 1600, 6400, 25600]  # its run lengths
results_dir = ""  # folder for the study's table; empty to write none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes and checks of the parameters
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, optimize, signal, stats

import simci
from simci import lesson, plots, study
from simci.display import explore, literal, plus_minus, say, show, table
from simci.lesson import check_answer, require, set_size
from simci.methods.arma.fitting import autocorrelations
from simci.methods.arma.order import ORDERS, RULES, d_statistics
from simci.processes import ARMA, MM1
from simci.results import percent, rounded
from simci.study.designs.andrews_schriber import MODELS, QUEUES, TITLES, forklift, md3

set_size(globals(), replications=(1000, 40))
require(order_rule in RULES, f"order_rule must be 'd_statistic' or 'bic', got {order_rule!r}")
for name, value in {"level": level, "load": load, "stress_load": stress_load}.items():
    require(0 < value < 1, f"{name} must be between 0 and 1, got {value}")
require(shifts >= 50, f"shifts must be at least 50, got {shifts}")
require(len(lengths) <= 6, f"lengths must be at most six run lengths, got {lengths}")
for name, sizes in {"lengths": lengths, "stress_lengths": stress_lengths}.items():
    require(min(sizes, default=0) >= 50, f"{name} must be run lengths of at least 50, got {sizes}")

named = {"forklift": forklift, "md3": md3, "mm1": MM1, "ar1": partial(ARMA, mean=10)}
example = lesson.process(process, {name: partial(make, load) for name, make in named.items()})
label = lesson.process_name(process)
described = f"{label} at {load:g}" if process in named else label
your_run = lesson.read_example(file, column, at_least=50).iloc[:, 0].to_numpy() if file else None
rng = np.random.default_rng(seed)


def mean_text(values):
    return plus_minus(values.mean(), values.astype(float).sem()).removesuffix(" ± 0")


# %% [markdown]
# ## The question
#
# A workshop has one forklift. Calls for it come at random, two an hour, and a move takes 24 minutes
# on average. The forklift costs 10 dollars an hour. Each pallet that is waiting or moving costs 10
# dollars an hour too, and 20 more an hour after its first hour. We simulate the workshop and note
# the cost of each eight-hour shift. **How far can the average of those costs be from the long-run
# cost of a shift?**
#
# This is an M/M/1 queue, so theory gives the answer and we can mark our own work. First we try the
# textbook interval, $\bar X \pm t\,s/\sqrt n$, on fifty independent runs. (The parameters `process`
# and `file` put another process, or your own output, in the forklift's place.)


# %%
def textbook(x):
    return simci.Interval.from_variance(x.mean(), x.var(ddof=1) / x.size, x.size - 1, level, x.size)


runs = [example.sample(shifts, rng) for _ in range(50)]
naive = [textbook(x) for x in runs]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw one run and the fifty intervals
figure, (top, bottom) = plots.new_figure(2, height=5)
if file:
    plots.trace(top, your_run)
else:
    plots.reference_line(plots.trace(top, runs[0]), example.mean)
plots.intervals(bottom, naive, example.mean).set(ylabel="mean")
show(
    figure,
    f"Above: {'your run' if file else 'one run'}. Below: textbook {percent(level)} intervals from "
    f"fifty runs of {shifts:,} values ({described}).",
    "A series of values in order, and fifty intervals with those that miss the mean marked.",
)
say(
    f"The true mean of the simulated runs is {example.mean:,.5g}. Of the fifty intervals, "
    f"{sum(not i.contains(example.mean) for i in naive)} miss it, where the level promises "
    f"about {50 * (1 - level):.1f}."
)

# %% [markdown]
# In a queue, the backlog at the end of one shift is still there at the start of the next. So the
# values are correlated, and the run holds less information than its length suggests. We need to
# know how much less.
#
# ## The method
#
# We assume that the run $X_1,\dots,X_n$ is stationary: its warm-up is over, and the covariance
# $\gamma_k$ of two values depends only on their distance $k$. The paper's symbols differ a little
# from ours. Mind the sign of $\theta$.
#
# | Meaning | Here | In the paper |
# |---|---|---|
# | steady-state mean | $\mu$ | $\mu_X$ |
# | autocovariance, autocorrelation | $\gamma_k$, $r_k$ | $\gamma(s)$, $\rho_s$ |
# | MA coefficient | $\theta_j$, added | $\theta_j$, subtracted |
# | long-run variance | $\Omega$ | $2\pi f(0)$ |
# | estimated variance of the mean | $\hat V_1$, $\hat V_2$ | $\mathrm{Var}_1$, $\mathrm{Var}_2$ |
# | degrees of freedom | $\nu$ | $k$ |
#
# ### What we need to estimate
#
# The variance of a sum is the sum of all its covariances. Among the $n^2$ pairs of values, $n$ are
# at distance 0 and $2(n-k)$ at distance $k$. Dividing by $n^2$ gives the paper's equation 4:
#
# $$\mathrm{Var}(\bar X) = c_n\,\frac{\gamma_0}{n}, \qquad
# c_n = 1 + 2\sum_{k=1}^{n-1}\left(1-\frac{k}{n}\right) r_k .$$
#
# The textbook takes $c_n = 1$. In truth it takes $c_n$ correlated values to say as much about
# $\mu$ as one independent value does. So $n/c_n$ is the **effective sample size**, and the limit of
# $c_n$ is called the integrated autocorrelation time.
#
# Why not put the sample autocorrelations into this sum? Because each is noisy, and there are
# hundreds of them. The signal sits in the first few lags, and the rest only pile up noise. We need
# a smooth curve that follows the first lags and then dies away. A model supplies one.
#
# ### A model with a few numbers
#
# An **autoregressive moving-average** model, ARMA($p$, $q$), builds each value from the last $p$
# values, a fresh shock $\varepsilon_t$, and the last $q$ shocks (equation 1):
#
# $$X_t-\mu = \sum_{i=1}^{p}\phi_i\,(X_{t-i}-\mu) + \varepsilon_t
# + \sum_{j=1}^{q}\theta_j\,\varepsilon_{t-j}.$$
#
# The shocks, or **innovations**, are independent and normal, with variance $\sigma_\varepsilon^2$.
# Think of the $\phi_i$ as an effect that fades, like a backlog, and of the $\theta_j$ as an echo
# that lasts exactly $q$ steps.
#
# Substitute the model into itself again and again, and $X_t-\mu$ becomes a weighted sum of all past
# shocks, $\psi_0\varepsilon_t+\psi_1\varepsilon_{t-1}+\dots$. The weight $\psi_j$ is what remains
# of a unit shock after $j$ steps: for an AR(1), $\psi_j=\phi_1^j$. Two values covary only through
# the shocks that they share. A shock of weight $\psi_j$ in the first has weight $\psi_{j+k}$ in the
# value $k$ steps later, so
#
# $$\gamma_k = \sigma_\varepsilon^2 \sum_{j=0}^{\infty} \psi_j\,\psi_{j+k}.$$
#
# A few coefficients now fix every autocovariance. Let us see what that buys, on a process whose
# answer we know: ARMA(1, 1) with $\phi_1=0.7$ and $\theta_1=0.4$. We borrow the library's fit for
# the moment, and write our own below.


# %%
def autocovariances(phi, theta, noise, count):
    """γ_0, ..., γ_{count-1}, from the model's response to one unit shock."""
    psi = signal.lfilter([1, *theta], [1, *-np.array(phi)], signal.unit_impulse(5000))
    return noise * np.array([psi[k:] @ psi[: psi.size - k] for k in range(count)])


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Fit one run of that process, and draw its autocorrelations
known, known_interval = MODELS["arma11"], None
while not (known_interval and known_interval.ok):  # a few runs fail the checks that come below
    known_run = known.sample(400, rng)
    known_interval = simci.interval(known_run, level, "arma", order=(1, 1))
lags, fitted = np.arange(121), known_interval.details
curves = {
    "sample": autocorrelations(known_run, lags[-1]),
    "fitted model": autocovariances(fitted["phi"], fitted["theta"], 1, lags.size),
    "truth": autocovariances(known.phi, known.theta, 1, lags.size),
}
styles = [{"color": plots.SKY}, {"color": plots.RED}, {"color": "black", "ls": "--", "lw": 0.9}]
figure, (left, right) = plots.new_figure(1, 2, height=3.2)
for (name, gamma), style in zip(curves.items(), styles, strict=True):
    left.plot(lags, gamma / gamma[0], label=name, **style)
    right.plot(lags, 2 * np.cumsum((1 - lags / 400) * gamma / gamma[0]) - 1, **style)
left.set(xlabel="lag", ylabel="autocorrelation")
left.legend()
right.set(xlabel="last lag included", ylabel="sum for $c_n$ so far")
show(
    figure,
    "One ARMA(1, 1) run of 400 values. The sample autocorrelations never settle, so their sum "
    "depends on where we stop. The model's sum levels off.",
    "Left: noisy sample autocorrelations beside smooth fitted and true curves. Right: their "
    "running sums, of which the sample's wanders while the other two level off.",
)

# %% [markdown]
# ### Two estimates of the variance
#
# **Method 1** puts the fitted model's autocovariances into equation 4:
#
# $$\hat V_1 = \hat c_n\,\hat\gamma_0/n .$$
#
# **Method 2** takes the limit for long runs, $\Omega/n$, which has a closed form. Add up the
# model's equation over all $t$ and divide by $n$. Apart from a few terms at the ends, every lagged
# $X$ averages to $\bar X$ and every lagged shock to $\bar\varepsilon$:
#
# $$(1-\phi_1-\dots-\phi_p)\,(\bar X-\mu)
# \approx (1+\theta_1+\dots+\theta_q)\,\bar\varepsilon .$$
#
# The shocks are independent, so $\bar\varepsilon$ has variance $\sigma_\varepsilon^2/n$. That
# gives equation 7, which the paper reaches through the spectrum at frequency zero:
#
# $$\hat V_2 = \frac{\hat\sigma_\varepsilon^2}{n}
# \left(\frac{1+\hat\theta_1+\dots+\hat\theta_q}{1-\hat\phi_1-\dots-\hat\phi_p}\right)^2 .$$
#
# Keep an eye on that fraction. It explodes when the $\hat\phi_i$ add up to nearly 1, and vanishes
# when the $\hat\theta_j$ add up to nearly $-1$. In both cases the end terms that we dropped matter,
# and only Method 1 keeps them.
#
# ### Degrees of freedom
#
# The paper starts from the effective sample size, which it never lets exceed $n$. It takes one away
# for the mean and one for each coefficient (equation 9):
#
# $$\nu = \max\left(1,\; \frac{n}{\max(\hat c_n, 1)} - p - q - 1\right), \qquad
# \bar X \pm t_{1-\alpha/2,\,\nu}\,\sqrt{\hat V}.$$
#
# This analogy, after [Fishman (1971)](#References), is no theorem. The experiment must justify it.
#
# ### Fitting and checking
#
# Given trial coefficients, we can run the model backwards to recover the shocks one by one, with
# $\bar X$ for $\mu$. These are the **residuals**. We do not know the shocks from before the run, so
# we set them to zero. For normal shocks, the likeliest coefficients under that condition are those
# with the least sum of squared residuals.
#
# The fit must then pass two checks.
#
# 1. *Nothing spare.* Every coefficient is at least 1.96 standard errors from zero.
# 2. *Nothing missing.* The residuals look uncorrelated. If they are, each of their autocorrelations
#    $a_k$ has a variance near $1/n$, and the statistic of
#    [Ljung and Box (1978)](#References),
#    $Q = n(n+2)\sum_{k=1}^{10} a_k^2/(n-k)$, is about $\chi^2$ with $10-p-q$ degrees of freedom.
#    Its p-value must be above 0.05.
#
# We also require the fit to be *stationary*, so that the effect of a shock dies away, and
# *invertible*, so that the effect of those first zeros on the residuals does too.
#
# If no model passes, **there is no interval**. The paper draws another run, and warns that this
# will not do where runs are costly.
#
# Here is all of that for a given $p$ and $q$, which together are the **model order**.


# %%
def short_fit(x, p, q):
    def residuals(coefficients):
        unexplained = np.convolve(x - x.mean(), [1, *-coefficients[:p]], "valid")
        return signal.lfilter([1], [1, *coefficients[p:]], unexplained)

    best = optimize.least_squares(residuals, np.zeros(p + q))
    noise, m, k = np.mean(best.fun**2), best.fun.size, np.arange(1, 11)
    t_values = best.x / np.sqrt(noise * np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    Q = m * (m + 2) * np.sum(autocorrelations(best.fun, 10)[k] ** 2 / (m - k))
    return best.x[:p], best.x[p:], noise, t_values, stats.chi2.sf(Q, 10 - p - q)


def short_half_widths(n, phi, theta, noise, level):
    gamma, k = autocovariances(phi, theta, noise, n), np.arange(1, n)
    c_n = 1 + 2 * np.sum((1 - k / n) * gamma[k] / gamma[0])
    v1 = c_n * gamma[0] / n
    v2 = noise / n * ((1 + sum(theta)) / (1 - sum(phi))) ** 2
    df = max(1, n / max(c_n, 1) - len(phi) - len(theta) - 1)
    return stats.t.ppf((1 + level) / 2, df) * np.sqrt([v1, v2])


# %% [markdown]
# We try it on the run whose answer we know, and check it against `simci`. The two searches stop at
# slightly different points, so they agree closely but not to the last digit.

# %%
phi, theta, noise, t_values, ljung_box_p = short_fit(known_run, 1, 1)
half_widths = short_half_widths(400, phi, theta, noise, level)

spectral = simci.interval(known_run, level, "arma", order=(1, 1), variance="spectral")
np.testing.assert_allclose(half_widths, [known_interval.half_width, spectral.half_width], rtol=0.01)
np.testing.assert_allclose(t_values, known_interval.details["t_values"], rtol=0.01)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Report the fit
ideal = short_half_widths(400, known.phi, known.theta, known.sd**2, level)[0]
say(
    rf"The fit finds $\hat\phi_1={phi[0]:.2f}$ and $\hat\theta_1={theta[0]:.2f}$, with $t$ values "
    f"of {t_values[0]:.1f} and {t_values[1]:.1f} and a Ljung–Box p-value of {ljung_box_p:.2f}. "
    f"The half-widths are {half_widths[0]:.1f} by Method 1 and {half_widths[1]:.1f} by Method 2. "
    f"With the true coefficients, Method 1 gives {ideal:.1f}."
)

# %% [markdown]
# ### Choosing the order
#
# One step is left: finding $p$ and $q$. The paper considers twelve orders, with $p$ from 1 to 3 and
# $q$ from 0 to 3, and ranks them by the **D statistic** of
# [Gray, Kelley and McIntire (1978)](#References), which needs no fitting. On a first reading you
# may take D on trust, as a score that is large at the right order, and go on to the experiment.
#
# It rests on one fact. Multiply the model by $X_{t-k}-\mu$ and take expectations. For $k>q$ none of
# the shocks had yet happened at time $t-k$, so they drop out, which leaves equation 6:
#
# $$r_k = \phi_1 r_{k-1} + \dots + \phi_p r_{k-p} \qquad (k>q).$$
#
# So from lag $q+1$ on, the autocorrelations obey a recursion with $p$ terms, and we need a detector
# for such recursions. Take $p=1$. Then the ratio of neighbours is constant, and so is
# $S_1(m) = r_{m+1}/r_m - 1$. Its relative change must be zero. Multiplied by $r_{m+1}$, that is
#
# $$R_2(m) = r_{m+1}\left(\frac{S_1(m+1)}{S_1(m)}-1\right)
# = \frac{r_m r_{m+2} - r_{m+1}^2}{r_{m+1}-r_m}.$$
#
# The numerator is the determinant of the rows $(r_m, r_{m+1})$ and $(r_{m+1}, r_{m+2})$. It
# vanishes when the second column is $\phi_1$ times the first. For any $p$, take $p+1$ such rows of
# $p+1$ lags, starting at $r_m$. If $m+p>q$, equation 6 makes the last column a combination of the
# others, so the determinant is again zero. The **S and R arrays** repeat our two steps, from
# $S_0(m)=1$ and $R_1(m)=r_{|m|}$:
#
# $$S_k(m) = S_{k-1}(m+1)\left(\frac{R_k(m+1)}{R_k(m)}-1\right),$$
#
# $$R_{k+1}(m) = R_k(m+1)\left(\frac{S_k(m+1)}{S_k(m)}-1\right).$$
#
# $R_{p+1}(m)$ turns out to be that determinant, divided by a smaller one of the differences
# $r_{k+1}-r_k$. We check this below for $p=2$. So at the true order, three things happen:
#
# 1. $R_{p+1}(m)=0$ for $m>q-p$. As $r_{-k}=r_k$, it is zero for $m<-q-p$ too.
# 2. $R_{p+1}(q-p)$ is not zero, because its first row ends at lag $q$, where equation 6 fails.
# 3. $S_{p+1}(-q-p-1)$ is infinite, because it divides by one of the zeros.
#
# D divides what should be large by what should be zero:
#
# $$D(p,q) = \left|\frac{S_{p+1}(-q-p-1)}{S_p(-q-p)}\right|
# \frac{R_{p+1}(q-p)^2}{\sum_{i=1}^{3}\left[R_{p+1}(q-p+i)^2 + R_{p+1}(-q-p-i)^2\right]}.$$
#
# > **This formula is a reconstruction.** The paper does not print D, and we had only the abstract
# > of its source. Our form finds the right order from exact autocorrelations. But it reads 9 lags
# > where the paper computes 50, and it was picked from four candidate forms with the paper's
# > results in view. Agreement on the orders below is therefore not independent confirmation.
#
# The paper computes D twice, the second time with the sign of every odd lag flipped, which swaps
# slow and fast oscillations. Each set nominates its best order. If both nominees pass the checks,
# the one whose weakest coefficient has the larger $|t|$ wins.


# %%
def S(r, k, m):
    return 1 if k == 0 else S(r, k - 1, m + 1) * (R(r, k, m + 1) / R(r, k, m) - 1)


def R(r, k, m):
    return r[abs(m)] if k == 1 else R(r, k - 1, m + 1) * (S(r, k - 1, m + 1) / S(r, k - 1, m) - 1)


def D(r, p, q):
    zeros = sum(R(r, p + 1, q - p + i) ** 2 + R(r, p + 1, -q - p - i) ** 2 for i in (1, 2, 3))
    return abs(S(r, p + 1, -q - p - 1) / S(r, p, -q - p)) * R(r, p + 1, q - p) ** 2 / zeros


r = autocorrelations(known_run, 9)
rows, differences = linalg.hankel(r[:3], r[2:5]), linalg.hankel(np.diff(r)[:2], np.diff(r)[1:3])
np.testing.assert_allclose(R(r, 3, 0), linalg.det(rows) / linalg.det(differences))
scores = [[D(r * sign ** np.arange(10), p, q) for p, q in ORDERS] for sign in (1, -1)]
np.testing.assert_allclose(scores, d_statistics(r), rtol=1e-6)

# %% [markdown]
# The method is now complete, and one call runs all of it. We go back to the example.

# %%
answers = [simci.interval(x, level, method="arma") for x in ([your_run] if file else runs)]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Show how the method treats one run
number = next((i for i, answer in enumerate(answers) if answer.ok), 0)
answer, chosen = answers[number], your_run if file else runs[number]
whose = "your run" if file else f"run {number + 1} of the fifty"
if answer.ok:
    say(
        f"For {whose}, D nominates "
        f"{' and '.join(f'ARMA{order}' for order in answer.details['candidates'])}, and the method "
        f"settles on ARMA{answer.details['order']}. By that model the effective sample size is "
        f"{answer.effective_n:,.0f}. The interval is "
        f"**{rounded(answer.mean, answer.half_width)} ± "
        f"{rounded(answer.half_width, answer.half_width)}**, "
        f"{answer.half_width / textbook(chosen).half_width:.1f} times as wide as the textbook's."
    )
else:
    say(f"The method gives no interval for {whose}: {literal(answer.reason)}.")
if file:
    default = simci.interval(your_run, level)
    ends = (rounded(end, default.half_width) for end in (default.low, default.high))
    say(
        f"That used all {your_run.size:,} values in the file's order, as one stationary run. "
        + "".join(f"The method warns that {literal(text)}. " for text in answer.warnings)
        + "For comparison, the default method gives "
        + (" to ".join(ends) if default.ok else f"no interval: {literal(default.reason)}")
        + ". [Chapter 7](07_your_data.ipynb) deals with a warm-up, several runs and event logs."
    )
else:
    hits = [a.contains(example.mean) for a in answers if a.ok]
    say(
        f"The method answers {len(hits)} of the fifty runs, and covers the mean in {sum(hits)}. "
        "That is too few runs to judge by, so we turn to the paper's experiment."
    )

# %% [markdown]
# Computers are faster now, and fitting all twelve models is cheap. So `order="bic"` offers a rule
# that is **not the paper's**: take the stationary, invertible fit with the least *Bayesian
# information criterion* (BIC), $n\log\hat\sigma_\varepsilon^2 + (p+q+1)\log n$, and check it as
# before. The first term rewards a close fit, and the second charges for each coefficient.
#
# ## The paper's experiment
#
# The paper uses eight processes. Six are ARMA processes, for which the model is exactly right, so
# they test the machinery: choosing, fitting, and the degrees of freedom. Two are queues, which test
# the model. One is our forklift, at a load of 0.8. The other, M/D/3, has three servers with fixed
# service times and a load of 0.9. Its *content*, the number of customers present, is counted every
# 20 minutes. The runs have 100, 200, 300 or 400 values.
#
# Coverage at 95% tests one point of a method. [Schruben (1980)](#References) saw how to test them
# all. Widen a run's interval until it just reaches the true mean, and call the level at which it
# does so
#
# $$\eta^* = 2\,T_\nu\left(\frac{|\bar X-\mu|}{\sqrt{\hat V}}\right)-1,$$
#
# where $T_\nu$ is the $t$ distribution function. The interval at level $\eta$ covers exactly when
# $\eta^*\le\eta$. A perfect method covers with probability $\eta$ at every $\eta$, so its $\eta^*$
# is uniform between 0 and 1. The distribution function of $\eta^*$ is the **coverage function**.
#
# For the ARMA processes we expect coverage a little under the level, since the interval treats an
# estimated model almost as a known one. For the queues, theory promises nothing. Like the paper, we
# judge only the runs that pass the checks.

# %%
design = study.design("andrews-schriber-1982")


def trial(source, n, rng):
    result = simci.interval(source.sample(n, rng), level, "arma", order=order_rule)
    if not result.ok:
        return {"accepted": False}
    ses = np.array([result.details["se_autocovariance"], result.details["se_spectral"]])
    eta_1, eta_2 = 2 * stats.t.cdf(abs(result.mean - source.mean) / ses, result.df) - 1
    return {"accepted": True, "eta_1": eta_1, "eta_2": eta_2}


tasks = {
    (name, n): partial(trial, source, n)
    for name, source in design.processes.items()
    for n in design.n
}
drawn = study.replicate(tasks, max(replications // 5, 5), seed=seed, keys=("process", "n"))
accepted = drawn[drawn.accepted]

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the coverage functions, and tabulate the coverage at our level
families = {"six ARMA processes": MODELS} | {TITLES[name]: [name] for name in QUEUES}
styles = zip((plots.BLUE, plots.ORANGE, plots.RED), ("-", "-.", ":"), strict=True)
figure, (left, right) = plots.new_figure(1, 2, height=3.6)
for (family, names), (color, dashes) in zip(families.items(), styles, strict=True):
    eta = accepted.eta_1[accepted.process.isin(list(names))]
    style = {"color": color, "linestyle": dashes, "linewidth": 1.8}
    left.plot(np.sort(eta), np.linspace(0, 1, eta.size), label=family, **style)
    counts, edges = np.histogram(eta, bins=10, range=(0, 1))
    right.stairs(counts / eta.size, edges, baseline=None, **style)
left.plot([0, 1], [0, 1], "k--", linewidth=0.9, label="a perfect method")
left.set(xlabel="stated level", ylabel="actual coverage")
left.legend()
plots.reference_line(right, 0.1)
right.set(xlabel="η*, the level that just covers", ylabel="share of runs", ylim=(0, None))
show(
    figure,
    f"Schruben's coverage function for Method 1, from {len(accepted):,} accepted runs. A curve "
    "below the diagonal claims too much. On the right, a run in the last bin is one whose interval "
    "had to be stretched beyond 90% to reach the truth.",
    "Left: actual against stated coverage; the ARMA curve hugs the diagonal and the queue curves "
    "sag below it. Right: histograms of the covering level, with a spike near 1 for the queues.",
    cover=True,
)
table(
    pd.DataFrame(
        {
            "process": TITLES[name],
            "share accepted": mean_text(rows.accepted),
            "coverage, Method 1": mean_text(rows.eta_1.dropna() <= level),
            "coverage, Method 2": mean_text(rows.eta_2.dropna() <= level),
        }
        for name, rows in drawn.groupby("process", sort=False)
    ),
    f"Accepted {percent(level)} intervals ± standard error, over the four lengths.",
)

# %% [markdown]
# Compare the last two rows with the rest, and then the two methods with each other. They can part
# only where the end terms matter, as for ARMA(2, 1) no. 1. It has $\theta_1=-0.8$, and on a short
# run the fit can push that close to $-1$, where $\hat V_2$ vanishes (Exercise 2). So `simci` uses
# Method 1 unless you ask for `variance="spectral"`.
#
# ## Where it fails
#
# ### The standard error follows the mean
#
# The $t$ interval assumes that the mean and its standard error are independent, as they are for
# normal data. A queue's mean owes much to rare, long spells of congestion. A run that happens to
# have none looks both cheap and calm: its mean is low, and its fitted model sees little variance
# and little autocorrelation. So a low mean comes with a narrow interval.
#
# We study the example's process at several lengths, with `simci`'s default interval (`auto`) on the
# same runs. From here on a refusal counts as a miss, since an analyst with one expensive run cannot
# just draw another. A normal AR(1) serves as a control.

# %%
methods = {"arma": study.method("arma", order=order_rule), "auto": "auto"}
sizes, count = sorted(set(lengths)), max(replications // 2, 40)
records = study.run_each({label: example}, methods, sizes, count, level, seed=seed)
summary = study.summarize(records, level)
lesson.save_study(summary, results_dir, "01_arma")

only_arma = {"arma": methods["arma"]}
control = study.run_each({"control": ARMA(0.8)}, only_arma, sizes, count // 2, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the study, and draw each run's half-width against its error
shares = {"too_low": "too low", "too_high": "too high", "refused": "refused"}
table(
    summary[["n", "method"]].assign(
        coverage=list(map(plus_minus, summary.coverage, summary.coverage_se)),
        **{words: summary[name].map("{:.3f}".format) for name, words in shares.items()},
        width=list(map(plus_minus, summary.width, summary.width_se)),
    ),
    f"{percent(level)} intervals from {count:,} runs ({described}), ± standard error. The four "
    "shares add up to 1. The width is the median, divided by the oracle's.",
)


def draw_clouds(n):
    figure, axes = plots.new_figure(1, 2, height=3.3, sharey=True)
    remarks, z = [], stats.norm.ppf((1 + level) / 2)
    for ax, found in zip(axes, (control, records), strict=True):
        rows = found[(found.method == "arma") & (found.n == n) & found.ok]
        error = rows.estimate - rows.truth
        unit, missed = np.sqrt(np.mean(error**2)), rows.ok & ~rows.covered
        x, y = (error / unit).clip(-3.9, 3.9), (rows.half_width / unit).clip(upper=2.95 * z)
        ax.plot(x[rows.covered], y[rows.covered], ".", color=plots.BLUE, ms=3.5)
        ax.plot(x[missed], y[missed], "x", color=plots.RED, ms=3.5)
        ax.plot([-4, 0, 4], [4, 0, 4], "k--", linewidth=0.9)
        ax.set(xlim=(-4, 4), ylim=(0, 3 * z), xlabel="error of the mean")
        low, high = (missed & (error < 0)).sum(), (missed & (error > 0)).sum()
        remarks.append(f"of {len(rows)} intervals, {low} are too low and {high} too high")
    axes[0].set(ylabel="half-width", title="control: AR(1), φ = 0.8")
    axes[1].set_title(described, parse_math=False)
    return figure, "Left: {}. Right: {}.".format(*remarks)


caption = (
    "Each point is an accepted run. Its ARMA interval misses if the point lies under the V. A "
    "tilted cloud means that the half-width follows the mean. Both axes are in true standard "
    "errors of the mean, and points beyond them are drawn at the edge."
)
alt = "Two scatter plots of half-width against the error of the mean, with the misses under a V."
if len(sizes) > 1:
    explore(draw_clouds, {"run length": sizes}, caption, alt, {"run length": sizes[1]})
else:
    figure, remarks = draw_clouds(sizes[0])
    show(figure, f"{caption} {remarks}", alt)

# %% [markdown]
# ### A model can pass the checks and be too narrow
#
# One of the paper's motives comes from [Steudel and Wu (1977)](#References). As it reports them,
# they tentatively concluded that an AR(1) adequately describes the content of an M/M/1 queue, and
# they advised counting a queue once in ten service times. Most of the models that the paper accepts
# for its queues are indeed AR(1). We add a question: is that model adequate for an interval too?
# This needs no simulation. The content is a Markov chain, which steps up at the arrival rate and
# down at the service rate, so its autocorrelations can be computed exactly.


# %%
def queue_autocorrelations(load, gap, count):
    """Of an M/M/1 queue's content, counted once in `gap` mean service times."""
    content = np.arange(300)
    rates = load * np.eye(300, k=1) + np.eye(300, k=-1)
    step = linalg.expm(gap * (rates - np.diag(rates.sum(axis=1))))
    share = (1 - load) * load**content  # of the time that the queue holds each number
    excess = expected = content - share @ content
    gamma = []
    for _ in range(count):
        gamma.append(share @ (excess * expected))
        expected = step @ expected  # the excess to expect one more gap ahead
    return np.array(gamma) / gamma[0]


def ar1_over_truth(r):
    """The standard error of a long run's mean by the AR(1) with this r_1, divided by the truth."""
    return np.sqrt((1 + r[1]) / (1 - r[1]) / (2 * r.sum() - 1))


exact = {rho: queue_autocorrelations(rho, 10, 600) for rho in (0.5, 0.8, 0.9)}

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the queue's autocorrelations beside the AR(1)'s
lags = np.arange(31)
figure, ax = plots.new_figure(height=3)
ax.semilogy(lags, exact[0.8][lags], "k.", label="the queue")
ax.semilogy(lags, exact[0.8][1] ** lags, color=plots.RED, label="AR(1)")
ax.set(xlabel="lag (tens of service times)", ylabel="autocorrelation")
ax.legend()
show(
    figure,
    "The exact autocorrelations of an M/M/1 queue's content at load 0.8 die away more slowly than "
    "those of the AR(1) that shares the first.",
    "On a log scale the queue's autocorrelations curve above the AR(1)'s straight line.",
)
say(
    "However long the run, the AR(1)'s standard error is too small: by "
    + ", ".join(f"{1 - ar1_over_truth(r):.0%} at load {rho}" for rho, r in exact.items())
    + ". A short run cannot show the slow tail, so the model can pass its checks."
)

# %% [markdown]
# ### A long run can be refused
#
# The usual cure for a poor interval is a longer run. But the Ljung–Box test asks whether the model
# is *true*, when we only need it to be close enough, and a longer run gives the test more power. We
# try the waits of successive customers in an M/M/1 queue, and a true AR(1) as the control. This
# question is ours: the paper stops at 400 values.

# %%
queue, few = {"queue": MM1(stress_load)}, max(replications // 8, 20)
stress = study.run(queue, methods, sorted(set(stress_lengths)), few, level, seed=seed)
calm = study.run({"control": ARMA(0.95)}, only_arma, stress.n.unique(), few, level, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the coverage and the refusals
figure, (left, right) = plots.new_figure(1, 2, height=3.4, sharey=True)
plots.coverage(left, stress, level).set(ylabel="share of all runs", title="covers, on the queue")
for name, rows, look in (
    ("on the queue", stress[stress.method == "arma"], plots.look("arma")),
    ("on an AR(1), φ = 0.95", calm, plots.look("control")),
):
    right.errorbar(rows.n, rows.refused, 2 * rows.refused_se, lw=1, label=name, **look)
plots.log_lengths(right, stress_lengths).set(title="no ARMA interval", ylim=(-0.02, 1.02))
right.legend()
show(
    figure,
    f"M/M/1 waits at load {stress_load}, level {percent(level)}, {few:,} runs a point, with bars "
    "of ±2 standard errors.",
    "Left: coverage against run length, for the ARMA method and the default. Right: the share of "
    "runs that the ARMA method refuses, on the queue and on an AR(1).",
)
long_runs = (queue["queue"].sample(max(stress_lengths), rng) for _ in range(20))
rejected = sum(all(m.ljung_box_p <= 0.05 for m in RULES[order_rule](x)) for x in long_runs)
say(f"In {rejected} of 20 more runs of the greatest length, Ljung–Box rejects every candidate.")

# %% [markdown]
# The easiest data of all are a last failure. The smallest model on offer is AR(1), so independent
# values usually fail the $t$ check (Exercise 4).
#
# ## What we found
#
# The [audit](audits/01_arma.ipynb) reruns the paper's own design with ten times its runs. As the
# authors report, the intervals [work on ARMA data](audits/01_arma.ipynb#claim-arma-data) and cover
# too seldom on both queues, though [our forklift](audits/01_arma.ipynb#claim-mm1-cost) fares better
# than theirs, which leaves that claim undecided. Our two methods are also
# [closer to each other](audits/01_arma.ipynb#claim-alike) than theirs, for a reason that we have
# not found. For the poor coverage they name two causes, and both are present. What each costs
# depends on how one removes it, so that too is undecided. Coverage rises if the
# [correlation](audits/01_arma.ipynb#claim-correlation-hurts) of the mean with its standard error is
# removed by regression, but not if the half-widths are shuffled among the runs. It rises a little
# if each run is rebuilt with [normal residuals](audits/01_arma.ipynb#claim-shape), but not if the
# residuals are put in random order first. On M/D/3, most of the shortfall remains in a normal
# process with the same first thirty autocorrelations, which has neither cause.
#
# For your own data, use the default, `simci.interval(x)`, which the
# [scorecard](06_scorecard.ipynb) sets against this method and the others. The
# [next chapter](02_ar_pls.ipynb) keeps the idea of a fitted model, but drops the MA terms and
# chooses the order by how well it predicts.
#
# ## Exercises
#
# ### Exercise 1 (easy): the price of correlation
#
# An AR(1) process has $r_k=\phi^k$. Show that $c_n$ tends to $(1+\phi)/(1-\phi)$. How many values
# with $\phi=0.8$ give an effective sample size of 100? Check that Method 2's formula agrees.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# As $n$ grows the weights $1-k/n$ tend to 1, and the geometric series gives
# $1+2\phi/(1-\phi)=(1+\phi)/(1-\phi)$. At $\phi=0.8$ that is 9, so it takes 900 values. Since
# $\gamma_0=\sigma_\varepsilon^2/(1-\phi^2)$, the product $c_n\gamma_0$ tends to
# $\sigma_\varepsilon^2/(1-\phi)^2$, as Method 2 has it.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
gamma = autocovariances([0.8], [], 1, 200)
np.testing.assert_allclose(9 * gamma[0], 1 / (1 - 0.8) ** 2)
c = 1 + 2 * gamma[1:].sum() / gamma[0]
check_answer("The run length for an effective sample size of 100", 100 * c, 900, within=1)

# %% [markdown]
# ### Exercise 2 (medium): the floor under Method 1
#
# Take $X_t=\mu+\varepsilon_t-\varepsilon_{t-1}$, so $\theta_1=-1$. Find the exact variance of
# $\bar X$. What do the two methods give when they are handed the true coefficients? Put in
# $n=100$ and $\sigma_\varepsilon=1$.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The sum telescopes: $\bar X-\mu=(\varepsilon_n-\varepsilon_0)/n$, whose variance is
# $2\sigma_\varepsilon^2/n^2$. Method 1 is exact for any stationary model, and returns just that.
# Method 2 returns zero, because the end terms that it drops are all there is.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
by_method = short_half_widths(100, [], [-1], 1, 0.95) / stats.t.ppf(0.975, 98)
np.testing.assert_allclose(by_method**2, [2 / 100**2, 0], atol=1e-12)
v1 = by_method[0] ** 2
check_answer("The variance of the mean by Method 1", v1, 0.0002, within=0.000001)

# %% [markdown]
# ### Exercise 3 (medium): count less often
#
# Steudel and Wu advise a count once in ten service times. At load 0.8, use
# `queue_autocorrelations` to find the AR(1)'s standard error of the mean divided by the true one,
# if we count once in every service time, and once in a hundred. Predict first: do more counts help?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# They hurt. The fit sees only the first lag, and over a short gap that reflects the queue's quick
# jitter, not its slow spells. Over a long gap the jitter has died out, and the slow decay that
# remains is nearly geometric.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
often, seldom = (ar1_over_truth(queue_autocorrelations(0.8, g, 2000 // g)) for g in (1, 100))
check_answer("The ratio for a gap of one service time", often, 0.769, within=0.01)
check_answer("The ratio for a gap of a hundred", seldom, 0.988, within=0.01)

# %% [markdown]
# ### Exercise 4 (medium): too easy to pass
#
# Give the method 400 independent normal values. What share of runs do you expect it to accept with
# `order=(1, 0)`? Measure that share on 400 runs, and the share when D chooses. Why do they differ?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
white = np.random.default_rng(4).standard_normal((400, 400))
fixed = [simci.interval(x, method="arma", order=(1, 0)).ok for x in white]
by_d = [simci.interval(x, method="arma") for x in white]
check_answer("The share accepted as AR(1)", np.mean(fixed), 0.05, within=0.035)
fits = [result.details for result in by_d if result.ok]
cancel = [bool(f["theta"]) and abs(f["phi"][0] + f["theta"][0]) < 0.2 for f in fits]
say(
    rf"The true $\phi_1$ is zero, so it passes the $t$ check about 5% of the time. When D chooses, "
    f"the share is {mean_text(pd.Series([result.ok for result in by_d]))}. In {sum(cancel)} of "
    rf"those {len(fits)} fits, $\hat\theta_1$ is within 0.2 of $-\hat\phi_1$. Such terms cancel: "
    r"an ARMA(1, 1) with $\theta_1=-\phi_1$ is independent noise, yet both of its coefficients can "
    "look significant."
)

# %% [markdown]
# ### Exercise 5 (hard): an asymmetric interval
#
# A queue's misses fall on one side, so the upper limit should lie farther from the mean than the
# lower. Suppose that the standard error is proportional to the mean. Show that $\log\bar X$ then
# has a constant standard error, and derive an interval for $\mu$ from it. Try it at 95% on the
# accepted among 500 runs of 400 values from `md3(0.9)`. Does it close the gap?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# To first order $\log\bar X-\log\mu=(\bar X-\mu)/\mu$, so its standard error is that of $\bar X$
# divided by $\mu$, which is constant by assumption. With $H$ for the usual half-width, the interval
# $\log\bar X\pm H/\bar X$ maps back to one from $\bar X e^{-H/\bar X}$ to
# $\bar X e^{H/\bar X}$, which reaches farther up than down.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
found = study.run_each({"md3": md3(0.9)}, ["arma"], 400, 500, seed=5).query("ok")
on_logs = abs(np.log(found.estimate / found.truth)) <= found.half_width / found.estimate
check_answer("The coverage of the asymmetric interval", on_logs.mean(), 0.8, within=0.06)
power = stats.linregress(np.log(found.estimate), np.log(found.half_width))
say(
    f"On the same runs that is a gain of {mean_text(1.0 * on_logs - found.covered)}, which is far "
    "from enough. The assumption is too mild: the half-width grows like the mean to the power "
    f"{plus_minus(power.slope, power.stderr)}."
)

# %% [markdown]
# ## Discussion
#
# 1. The paper throws away the runs that fail its checks, and draws more. When is that harmless?
#    Which runs of a queue would you expect it to throw away?
# 2. The paper counts how often the true order is found. If all that you want is an interval, what
#    is the use of that measure?
# 3. A test of fit rejects every imperfect model once the run is long enough. What would you check
#    instead, if all that you want from the model is $\Omega$?
# 4. The authors advise testing for correlation between the mean and its standard error before
#    trusting the method. How could you do that with a single run?
# 5. How would you remove that correlation from an experiment, to see what it costs? What else would
#    your change alter?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **ARMA model** (ARMA process, ARMA processes): An autoregressive moving-average model. It builds
#   each value from the last few values, a fresh random shock and the last few shocks.
# - **innovation**: The fresh shock in each value of a time-series model: the part that the past
#   cannot predict.
# - **residual**: An estimate of an innovation, found by running a fitted model backwards.
# - **model order**: How many past values (p) and past shocks (q) a time-series model uses.
# - **D statistic**: A score, computed from autocorrelations alone, that is large at the right model
#   order.
# - **BIC**: The Bayesian information criterion, a score for choosing a model that rewards a close
#   fit and charges for each coefficient.
# - **Ljung–Box test**: A test of whether the first few autocorrelations of a series are all zero.
# - **coverage function**: The actual coverage of an interval at every stated level. For a perfect
#   method it is the diagonal.

# %% [markdown] tags=["references"]
# ## References
#
# - Andrews, R. W. and Schriber, T. J. (1982). Two ARMA-based confidence-interval procedures for the
#   analysis of simulation output. Working Paper 304, Graduate School of Business Administration,
#   University of Michigan.
# - Fishman, G. S. (1971). Estimating sample size in computing simulation experiments. *Management
#   Science* 18, 21–38.
# - Gray, H. L., Kelley, G. D. and McIntire, D. D. (1978). A new approach to ARMA modeling.
#   *Communications in Statistics* B7, 1–77.
# - Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
#   *Biometrika* 65, 297–303.
# - Schruben, L. W. (1980). A coverage function for interval estimators of simulation response.
#   *Management Science* 26, 18–27.
# - Steudel, H. J. and Wu, S. M. (1977). A time series approach to queueing systems with
#   applications for modeling job-shop in-process inventories. *Management Science* 23, 745–755.
