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
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 20
# ---

# %% [markdown]
# # Audit of Andrews and Schriber (1982)
#
# We rerun the experiment of *Two ARMA-Based Confidence-Interval Procedures for the Analysis of
# Simulation Output*, test its conclusions, and set every number that it prints beside ours. The
# [lesson](../01_arma.ipynb) teaches the method, and [how we judge](00_primer.ipynb) explains the
# verdicts. The paper cites its rule for the model order without printing it, so ours is a
# [reconstruction](../01_arma.ipynb#Choosing-the-order).
#
# **Run time.** About 50 seconds at full size, or 10 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1000  # accepted runs for each of the paper's processes and lengths; it has 100
seed = 1  # fixes every random number
order_rule = "d_statistic"  # how the experiment chooses orders: "d_statistic" or "bic"
results_dir = ""  # folder for the tables of verdicts; empty to write none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import integrate, linalg, signal, special, stats

from simci import plots, study
from simci.display import claims_preview, claims_table, plus_minus, say, show, table, verdict_table
from simci.lesson import require, set_size
from simci.methods.ar_fishman import ar_fishman
from simci.methods.arma import arma
from simci.methods.arma.fitting import autocorrelations, fit
from simci.methods.arma.order import ORDERS, RULES, d_statistics
from simci.processes import Discard
from simci.study import claims, verdicts
from simci.study.claims import Claim
from simci.study.designs.andrews_schriber import (
    DESIGN,
    DROPPED,
    MODELS,
    PAPER_RUNS,
    QUEUES,
    TITLES,
)

set_size(globals(), replications=(1000, 20))
require(order_rule in RULES, f"order_rule must be 'd_statistic' or 'bic', got {order_rule!r}")
require(replications >= 10, f"replications must be at least 10, got {replications}")
claims_preview()
STEM, PROCESSES, LENGTHS, LEVEL = "andrews-schriber-1982", MODELS | QUEUES, DESIGN.n, DESIGN.level
enough = replications >= 2 * PAPER_RUNS  # to draw sets of the paper's size from our runs
printed = verdicts.load_published(STEM)

# %% [markdown]
# ## The experiment
#
# Each run starts in steady state, drops 50 values, and keeps 100, 200, 300 or 400. Like the paper,
# we draw runs until enough of them pass the checks. So everything is **conditional on acceptance**,
# except the count of runs drawn. The paper has five measures for each process and length:
#
# | Measure | What it asks | Ideal |
# |---|---|---|
# | correct order | Did the accepted model have the true $p$ and $q$? | 1 |
# | uniformity p-value | Is $\eta^*$ uniform, by a $\chi^2$ test on ten bins? | not small |
# | CV of the standard error | Its standard deviation, divided by its mean | small |
# | relative half-width and coverage | How large is $H/\mu$? Does it cover? | small; 0.95 |
# | replication ratio | How many runs are drawn for each one accepted? | 1 |
#
# What to expect of a p-value, a coefficient of variation (CV) or a correlation depends on the
# number of runs. So we compute those as the paper did, on sets of 100 runs drawn from ours. (Below
# 200 replications a set is half of them, and the p-values are not compared.)


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run the paper's design: a row for each accepted run, with both methods side by side
def residual_shape(x, order):
    """The measures of the paper's Table X. It does not give its test's bins; we take ten."""
    e = fit(x, *order).residuals
    z, expected = (e - e.mean()) / e.std(), e.size / 10
    counts = np.bincount(np.minimum(10 * special.ndtr(z), 9).astype(int), minlength=10)
    return {
        "resid_mean": e.mean(),
        "resid_sd": e.std(ddof=1),
        "resid_skewness": z**2 @ z / e.size,
        "resid_excess_kurtosis": z**2 @ z**2 / e.size - 3,
        "resid_normality_p": special.chdtrc(7, np.sum((counts - expected) ** 2 / expected)),
    }


def trial(source, n, rule, in_depth, rng):
    method = rule if callable(rule) else partial(arma, level=LEVEL, order=rule)
    drawn, result = 0, None
    while result is None or not result.ok:
        x = Discard(source, DROPPED).sample(n, rng)
        drawn, result = drawn + 1, method(x)
    model = result.details
    row = {"mean": result.mean, "df": result.df, "drawn": drawn, "theta_sum": sum(model["theta"])}
    row |= {"se_1": model["se_autocovariance"], "se_2": model["se_spectral"]}
    row |= {"order": "order_{}_{}".format(*model["order"]), "coefficients": sum(model["order"])}
    if in_depth:
        row |= residual_shape(x, model["order"])
        row["fishman"] = float(ar_fishman(x, LEVEL).contains(source.mean))
    return row


def covering_level(error, se, df):
    return 2 * special.stdtr(df, abs(error) / se) - 1


def experiment(sources, count, rule=order_rule, sizes=LENGTHS, in_depth=()):
    """Errors are measured from the mean that the paper states for the process of that name."""
    tasks = {
        (name, n): partial(trial, source, n, rule, (name, n) in in_depth)
        for name, source in sources.items()
        for n in sizes
    }
    found = study.replicate(tasks, count, seed=seed, keys=("process", "n"))
    found["truth"] = found.process.map({name: PROCESSES[name].mean for name in sources})
    found["error"] = found["mean"] - found.truth
    for k in "12":
        found[f"eta_{k}"] = covering_level(found.error, found[f"se_{k}"], found.df)
        found[f"half_{k}"] = special.stdtrit(found.df, (1 + LEVEL) / 2) * found[f"se_{k}"]
        found[f"covered_{k}"] = (found[f"eta_{k}"] <= LEVEL).astype(float)
    return found


def among(found, names):
    return found[found.process.isin(list(names))]


def cells(found, names):
    """A table of runs for each of these processes at each length."""
    return [cell for _, cell in among(found, names).groupby(["process", "n"], sort=False)]


def text(estimate):
    return plus_minus(estimate.value, round(estimate.se, 12)).removesuffix(" ± 0") or "unknown"


def mean_text(values):
    return text(verdicts.average(values, PAPER_RUNS))


@cache
def random_sets(count):
    size = min(PAPER_RUNS, count // 2)
    return np.random.default_rng(seed).random((400, count)).argsort(axis=1)[:, :size]


def over_sets(statistic, *columns):
    """The mean of a statistic over sets of the paper's size, drawn from our runs.

    The spread between sets is the paper's sampling error.
    """
    count = len(columns[0])
    size = (sets := random_sets(count)).shape[1]
    if size < 3:
        return verdicts.Estimate(np.nan, np.nan, np.nan)
    values = statistic(*(runs.to_numpy()[sets] for runs in columns))
    spread = values.std() / np.sqrt(1 - size / count)  # the sets overlap, which hides some of it
    return verdicts.from_se(values.mean(), spread * np.sqrt(size / count), count, PAPER_RUNS)


def correlation(a, b):
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    return (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))


def by_set(statistic, names, *columns, found=None):
    """`over_sets`, pooled over these processes and all lengths."""
    parts = cells(records if found is None else found, names)
    return verdicts.pooled([over_sets(statistic, *(c[k] for k in columns)) for c in parts])


def cv(se):
    return se.std(axis=1, ddof=1) / se.mean(axis=1)


def chi_square(eta):
    """The statistic of the paper's test of uniformity, for each row of `eta`."""
    bins, expected = np.minimum(10 * eta, 9).astype(int), eta.shape[1] / 10
    return sum(((bins == i).sum(axis=1) - expected) ** 2 for i in range(10)) / expected


def theirs(measure, names, method=None):
    """The published values of a measure."""
    rows = among(printed[printed.measure == measure], names)
    return rows[rows.method == f"method_{method}"].published if method else rows.published


in_depth = {("arma21_a", 400), *((name, n) for name in QUEUES for n in LENGTHS)}
records = experiment(PROCESSES, replications, in_depth=in_depth)
on_models, on_queues = among(records, MODELS), among(records, QUEUES)

# %% [markdown]
# ## Why the queues go wrong
#
# The paper names two causes. Its abstract and section 5 say that they "contribute adversely" to
# coverage, and its conclusion that they "may be" the cause. It shows that both are present. To see
# what each costs we must remove it, and there is more than one fair way to do that.
#
# ### The correlation of the mean with its standard error
#
# - **Shuffle it out.** Give each run the half-width of another run of the same process and length.
#   This keeps the half-widths' distribution, and so keeps the spread that the correlation creates.
# - **Regress it out.** Regress the logarithm of the half-width on that of the mean, and subtract
#   the part that this predicts. This keeps their geometric mean, and removes that spread too.
#
# Errors and half-widths are in units of the true mean here.


# %%
def shuffled(error, half):
    """Coverage, averaged over every choice of the other run."""
    wide_enough = half.size - np.sort(half).searchsorted(abs(error)) - (half >= abs(error))
    return wide_enough.mean() / (half.size - 1)


def regressed(error, half):
    deviation = np.log1p(error) - np.log1p(error).mean()
    slope = deviation @ np.log(half) / (deviation @ deviation)
    return np.mean(abs(error) <= half * np.exp(-slope * deviation))


def as_it_is(error, half):
    return np.mean(abs(error) <= half)


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure the gain from each, with standard errors by the bootstrap
@cache
def gain_in(name, change):
    rng, gains = np.random.default_rng(seed), []
    for cell in cells(records, [name]):
        error, half = (cell.error / cell.truth).to_numpy(), (cell.half_1 / cell.truth).to_numpy()
        samples = [np.arange(len(cell)), *rng.integers(len(cell), size=(100, len(cell)))]
        ours, *again = (change(error[i], half[i]) - as_it_is(error[i], half[i]) for i in samples)
        gains.append(verdicts.from_se(ours, np.std(again), len(cell), PAPER_RUNS))
    return verdicts.pooled(gains)


def correlation_table(name):
    runs = among(records, [name])
    true_se = np.sqrt((runs.error**2).groupby(runs.n).transform("mean"))
    return {
        "coverage": mean_text(runs.covered_1),
        "gain from shuffling": text(gain_in(name, shuffled)),
        "gain from regressing": text(gain_in(name, regressed)),
        "share of misses that are too low": mean_text(runs.error[runs.covered_1 == 0] < 0),
        "share of standard errors below the true one": mean_text(runs.se_1 < true_se),
    }


table(
    pd.DataFrame({TITLES[name]: correlation_table(name) for name in QUEUES}).rename_axis("measure"),
    "Method 1 at 95%, over the four lengths, ± standard error.",
)

# %% [markdown]
# The two ways ask different questions. Shuffling asks whether it matters *which* run gets a narrow
# interval. Regressing also removes the narrowest intervals, which the calm runs produce. If those
# are counted as the correlation's doing, a gain in that row bears the authors out.
#
# ### Residuals that are not normal
#
# The paper's Table X shows the residuals of four single runs. We cannot draw those runs again, but
# we can see whether they are typical.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Set Table X beside our runs
summary = []
table_x = printed[(printed.table == "X") & (printed.measure != "eta_star")]
for (name, measure), rows in table_x.groupby(["process", "measure"], sort=False):
    ours = records.query("process == @name and n == 400")[measure]
    summary.append(
        {
            "process": TITLES[name],
            "residuals'": measure.removeprefix("resid_").replace("_", " "),
            "published runs": " and ".join(f"{value:g}" for value in rows.published),
            "our mean ± SE": mean_text(ours),
            "middle 95% of our runs": "{:.2f} to {:.2f}".format(*ours.quantile([0.025, 0.975])),
        }
    )
table(pd.DataFrame(summary), "Table X: the residuals of runs of 400 values.")

# %% [markdown]
# To change the residuals we fit each queue an AR(30), on one very long run, and drive that model
# with shocks of our choice. The result is a **surrogate process** with the queue's first thirty
# autocorrelations. Again there are two ways:
#
# - **In the queue's order.** A new run's own residuals rebuild that run. Their normal scores (the
#   normal values of the same ranks) rebuild it with normal residuals, whose calm and wild spells
#   fall where they did.
# - **In random order.** Draw the shocks independently, from the residuals or from a normal law.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Drive each queue's AR(30) with four kinds of shock
def long_fit(queue):
    """The AR polynomial, by the Yule-Walker equations, and its residuals in order of size."""
    x = queue.sample(200_030, seed)
    r = autocorrelations(x, 30)
    polynomial = np.array([1, *-linalg.solve_toeplitz(r[:-1], r[1:])])
    return polynomial, np.sort(np.convolve(x - x.mean(), polynomial, "valid"))


def surrogate_trial(queue, polynomial, pool, n, rng):
    own = np.convolve(queue.sample(n + 330, rng) - queue.mean, polynomial, "valid")
    in_order = pool.searchsorted(own).clip(max=pool.size - 1)
    row = {}
    for order, ranks in {
        "queue's": in_order,
        "random": rng.integers(pool.size, size=n + 300),
    }.items():
        shocks = {"own": pool[ranks], "normal": special.ndtri((ranks + 0.5) / pool.size)}
        for shape, values in shocks.items():
            x = signal.lfilter([1], polynomial, values)[-n:]  # the first 300 values are warm-up
            result = arma(x, LEVEL, order=order_rule)
            row[f"{order} {shape}"] = float(result.contains(0)) if result.ok else np.nan
    return row


def if_accepted(covered):
    """A value for each run, whose mean is the coverage of the accepted (the delta method)."""
    return covered.mean() + (covered - covered.mean()).fillna(0) / covered.notna().mean()


def gain_from_normal(order, names):
    runs = among(surrogates, names)
    gains = if_accepted(runs[f"{order} normal"]) - if_accepted(runs[f"{order} own"])
    return verdicts.average(gains, PAPER_RUNS)


tasks = {}
for name, queue in QUEUES.items():
    polynomial, pool = long_fit(queue)
    for n in LENGTHS:
        tasks[name, n] = partial(surrogate_trial, queue, polynomial, pool, n)
surrogates = study.replicate(tasks, replications // 2, seed=seed, keys=("process", "n"))
table(
    pd.DataFrame(
        {
            "queue": TITLES[name],
            "order of shocks": order,
            "own shocks": mean_text(among(surrogates, [name])[f"{order} own"]),
            "normal shocks": mean_text(among(surrogates, [name])[f"{order} normal"]),
            "gain": text(gain_from_normal(order, [name])),
        }
        for name in QUEUES
        for order in ("queue's", "random")
    ),
    f"Coverage of Method 1 at 95% ± standard error, on the accepted among {replications // 2:,} "
    "runs at each length. Own shocks in the queue's order rebuild the queue itself.",
)

# %% [markdown]
# With normal shocks in random order, a surrogate is a normal linear process, which has neither of
# the paper's causes. What it still lacks of 0.95 is due to the queue's autocorrelations alone. The
# run may be too short for them, or a small model may
# [cut off their tail](../01_arma.ipynb#A-model-can-pass-the-checks-and-be-too-narrow); we have not
# told these apart. What the queue's order loses besides is due to dependence among the residuals,
# such as calm and wild spells. The last column shows whether the residuals' shape matters by
# itself, or only together with that dependence.
#
# ## The paper's claims
#
# We reduce each conclusion to one quantity, with a range in which it holds. The ranges are our
# reading of the authors' words, and we set them knowing the results. One line, 0.90, divides "well"
# from "less than satisfactory": twice the promised share of misses. A difference is "small" within
# 0.02, the standard error of one of the paper's coverages. A cause must cost one run in a hundred,
# the least that its tables could show. Where our value lies in the range but misses the paper's,
# the claim stays undecided, though nothing here speaks against it. That the fitting is "totally
# automated" needs no experiment.


# %% tags=["lead", "hide-input"] jupyter={"source_hidden": true}
# State and judge the claims
def coverage_of(names):
    rows, paper_runs = among(records, names), PAPER_RUNS * len(LENGTHS) * len(names)
    both = (rows.covered_1 + rows.covered_2) / 2
    return {"published": theirs("coverage", names).mean(), "ours": verdicts.share(both, paper_runs)}


def covers_grand_mean(error, half):
    return np.mean(abs(error - error.mean(axis=1, keepdims=True)) <= half, axis=1)


def flagged(mean, se):
    """The paper's test of the correlation, at 1%. For 100 runs its critical value is 0.26."""
    t = special.stdtrit(mean.shape[1] - 2, 0.995)
    return abs(correlation(mean, se)) > t / np.sqrt(mean.shape[1] - 2 + t * t)


def unless_both(first, second):
    """A cause is settled only if both ways of removing it gain 0.01, or if neither does."""
    agree = (first.value >= 0.01) == (second.value >= 0.01)
    return "" if agree else "The two ways of removing the cause disagree."


by_shuffling, by_regressing = (
    verdicts.pooled([gain_in(name, change) for name in QUEUES]) for change in (shuffled, regressed)
)
in_own_order, in_random_order = (gain_from_normal(way, QUEUES) for way in ("queue's", "random"))
md3_runs = among(records, ["md3"])
looks_normal = md3_runs.resid_normality_p > 0.05
low_orders = printed.query("table == 'XI' and variant in ['order_1_0', 'order_1_1', 'order_2_0']")
authors = partial(Claim, reconstruction=True)
stated = [
    authors(
        "Both ARMA intervals work well on ARMA data",
        "abstract, section 6",
        "Coverage at 95%, over both methods, six processes and four lengths",
        **coverage_of(MODELS),
        at_least=0.9,
        key="arma-data",
    ),
    *(
        authors(
            f"On the {TITLES[name]}, coverage is less than satisfactory",
            "abstract, section 6",
            "Coverage at 95%, over both methods and four lengths",
            **coverage_of([name]),
            at_most=0.9,
            gap="Our guesses at the gap are the order rule, or a queue that ran a little low.",
            key=name.replace("_", "-"),
        )
        for name in QUEUES
    ),
    authors(
        "On queues, the ARMA intervals do as well as Fishman's autoregressive one, or better",
        "introduction",
        "Method 1's coverage minus that of Fishman's interval, on the same accepted runs",
        ours=verdicts.average(on_queues.covered_1 - on_queues.fishman, PAPER_RUNS),
        at_least=-0.02,
        note="The range allows a small loss, so it tests “as well”, and not “better”. The paper "
        "prints no figure for this. Our Fishman interval is the one that Howard et al. state, "
        "which may differ from the 1971 version that the authors mean.",
        key="fishman",
    ),
    authors(
        "The two ARMA intervals differ little",
        "section 6",
        "Method 1's coverage minus Method 2's on the same runs, over all eight processes",
        published=theirs("coverage", PROCESSES, 1).mean() - theirs("coverage", PROCESSES, 2).mean(),
        ours=verdicts.average(records.covered_1 - records.covered_2, 32 * PAPER_RUNS),
        at_least=-0.02,
        at_most=0.02,
        key="alike",
    ),
    authors(
        "Method 1's width is somewhat more stable than Method 2's",
        "section 6",
        "The CV of the standard error, Method 2's minus Method 1's, over the ARMA processes",
        published=theirs("cv_se", MODELS, 2).mean() - theirs("cv_se", MODELS, 1).mean(),
        ours=by_set(lambda one, two: cv(two) - cv(one), MODELS, "se_1", "se_2"),
        at_least=0,
        at_most=0.05,  # a quarter of a typical value: more would not be "somewhat"
        key="stable",
    ),
    authors(
        "On queues, the mean and its standard error are strongly correlated",
        "abstract, section 5",
        "Their correlation by Method 1, over both queues and four lengths",
        published=theirs("corr_mean_se", QUEUES, 1).mean(),
        ours=by_set(correlation, QUEUES, "mean", "se_1"),
        at_least=0.5,
        note=f"On the ARMA processes it is {text(by_set(correlation, MODELS, 'mean', 'se_1'))}.",
        key="correlated",
    ),
    authors(
        "That correlation lowers coverage on queues",
        "abstract, section 5",
        "Coverage gained over both queues when the correlation is regressed out",
        ours=by_regressing,
        at_least=0.01,
        note=f"When it is shuffled out, the gain is {text(by_shuffling)}.",
        undecided=unless_both(by_regressing, by_shuffling),
        key="correlation-hurts",
    ),
    authors(
        "On queues, the residuals are not normal",
        "abstract, section 5",
        "Mean skewness of the residuals of M/D/3 runs of 400, of which the paper shows two",
        published=table_x.query(
            "process == 'md3' and measure == 'resid_skewness'"
        ).published.mean(),
        ours=verdicts.average(md3_runs.query("n == 400").resid_skewness, 2),
        at_least=0.24,  # what one normal run of 400 exceeds one time in forty
        key="not-normal",
    ),
    authors(
        "Residuals that are not normal lower coverage on queues",
        "abstract, section 5",
        "Coverage gained over both queues when each run is rebuilt with normal residuals",
        ours=in_own_order,
        at_least=0.01,
        note=f"With the shocks in random order, the gain is {text(in_random_order)}.",
        undecided=unless_both(in_own_order, in_random_order),
        key="shape",
    ),
    authors(
        "A bias in the simulator is not what makes coverage poor",
        "section 5",
        "How often Method 1 covers the grand mean of 100 queue runs, which has any such bias too",
        ours=by_set(covers_grand_mean, QUEUES, "error", "half_1"),
        at_most=0.9,
        note=f"It covers the true mean in {mean_text(on_queues.covered_1)}. So coverage is poor "
        "without any bias. Whether the authors' simulator had a little, we cannot test.",
        key="grand-mean",
    ),
    authors(
        "Models of low order fit the queues acceptably",
        "section 5",
        "The share of the queues' accepted models that have one or two coefficients",
        published=low_orders.published.sum() / 8,
        ours=verdicts.share(on_queues.coefficients <= 2, 8 * PAPER_RUNS),
        at_least=0.5,
        note=f"It takes {mean_text(on_queues.drawn)} runs to get one accepted.",
        key="low-order",
    ),
    Claim(
        "A test of normality alone picks out the queue runs that can be trusted",
        "our question, after section 6",
        "Method 1's coverage on the M/D/3 runs whose residuals pass a χ² test at 5%",
        ours=verdicts.share(md3_runs.covered_1[looks_normal], PAPER_RUNS),
        at_least=0.9,
        note=f"The share that pass is {mean_text(looks_normal)}. The authors advise a test of the "
        "correlation as well. That needs many runs, and it flags "
        f"{by_set(flagged, QUEUES, 'mean', 'se_1').value:.0%} of our sets of queue runs.",
        whose="ours",
        key="normality-test",
    ),
]
conclusions = claims.judge(stated)
claims.save(conclusions, results_dir, STEM)
claims_table(
    conclusions,
    f"From {replications:,} accepted runs of each process at each length, where the paper has 100."
    + (" Orders were chosen by BIC, which is not the paper's rule." if order_rule == "bic" else ""),
)

# %% [markdown]
# ## Published against reproduced
#
# Most of the error is the paper's: with 100 runs, a coverage is uncertain by two to five points. So
# most matches are weak.
#
# Where a number differs, the first suspect is our reconstruction of D. We rerun that cell with two
# other guesses at the paper's rule, and with BIC. One guess sums D's denominator over $i=1$ only.
# The other also takes the tie-break at its word, which keeps the *weaker* of two models. A row is
# put down to a change only if that moves it by three standard errors, as far as a match or beyond.
# That shows what the row depends on, not what the paper did: different rows need different changes.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Judge every published row, and test the causes of those that differ
def reproduce(groups, row):
    if row.variant.startswith(("rep_", "example_")):
        return verdicts.Quoted("one random run of the paper's")
    if row.measure == "coverage_fn_p" and not enough:
        return verdicts.Quoted("a p-value of 100 runs: it takes 200 replications to compare")
    cell, k = groups.get_group((row.process, row.n)), 2 if row.method == "method_2" else 1
    se, eta = cell[f"se_{k}"], cell[f"eta_{k}"]
    share = partial(verdicts.share, paper_count=PAPER_RUNS)
    average = partial(verdicts.average, paper_count=PAPER_RUNS)
    return {
        "correct_order": lambda: share(cell.order == true_order(MODELS[row.process])),
        "order_share": lambda: share(cell.order == row.variant),
        "coverage_fn_p": lambda: over_sets(lambda e: special.chdtrc(9, chi_square(e)), eta),
        "cv_se": lambda: over_sets(cv, se),
        "rel_half_width": lambda: average(cell[f"half_{k}"] / cell.truth),
        "coverage": lambda: share(cell[f"covered_{k}"]),
        "replication_ratio": lambda: average(cell.drawn),
        "corr_mean_se": lambda: over_sets(correlation, cell["mean"], se),
        "mean_se": lambda: average(se),
        "share_se_below_2_0": lambda: share(se < 2.0),
        "share_se_below_1_2": lambda: share(se < 1.2),
    }[row.measure]()


def true_order(source):
    return f"order_{len(source.phi)}_{len(source.theta)}"


def pooled_gaps(found, names):
    """For three measures of Method 1: the paper's pooled value and ours."""
    cap = special.chdtri(9, 0.0005)  # the paper prints any smaller p-value as 0.0
    flags = among(found, names).covered_1
    widths = found.assign(width=found.half_1 / found.truth)
    return {
        "coverage": (
            theirs("coverage", names, 1).mean(),
            verdicts.share(flags, len(LENGTHS) * len(names) * PAPER_RUNS),
        ),
        "χ²": (
            np.minimum(special.chdtri(9, theirs("coverage_fn_p", names, 1)), cap).mean(),
            by_set(lambda eta: np.minimum(chi_square(eta), cap), names, "eta_1", found=found),
        ),
        "log of H/μ": (
            np.log(theirs("rel_half_width", names, 1)).mean(),
            by_set(lambda width: np.log(width.mean(axis=1)), names, "width", found=widths),
        ),
    }


def guessed_rule(terms, pick, x):
    """The whole method again, with another guess at D and at the tie-break."""
    best = d_statistics(autocorrelations(x, 9), terms).argmax(axis=1)
    results = [arma(x, LEVEL, order=ORDERS[i]) for i in sorted({*best})]
    passed = [result for result in results if result.ok]
    return pick(passed, key=lambda r: min(map(abs, r.details["t_values"])), default=results[0])


other_rule = "bic" if order_rule == "d_statistic" else "d_statistic"
OTHER_RULE = f"order by {'BIC' if other_rule == 'bic' else 'D'}"
RULE_CHANGES = {
    "a one-term D": partial(guessed_rule, 1, max),
    "a one-term D and the tie-break as worded": partial(guessed_rule, 1, min),
    OTHER_RULE: other_rule,
}


@cache
def rerun(change, name, n):
    """One cell of the experiment, with one change."""
    source, count = PROCESSES[name], max(replications // 2, 2 * PAPER_RUNS)
    if change == "empty start":
        source = replace(source, start="empty")
    if change == "load 0.01 lower":
        lower = source.load - 0.01
        source = replace(source, load=lower, service=source.service * lower / source.load)
    if change in (OTHER_RULE, "empty start"):  # BIC fits twelve models, so it gets fewer runs
        count = max(replications // 4, 2 * PAPER_RUNS)
    return experiment({name: source}, count, RULE_CHANGES.get(change, order_rule), [n])


def fits(gaps):
    return all(ours.matches(published, 1e-9) for published, ours in gaps.values())


# Each queue as stated and, if that misses the paper's pooled values, under three other readings.
readings = {(name, "as stated"): pooled_gaps(records, [name]) for name in QUEUES}
for name in QUEUES:
    if enough and not fits(readings[name, "as stated"]):
        for change in ("empty start", OTHER_RULE, "load 0.01 lower"):
            found = pd.concat(rerun(change, name, n) for n in LENGTHS)
            readings[name, change] = pooled_gaps(found, [name])


def mended_by(change, row):
    """Our value under a change, if that moves it clearly, and up to or past the published one."""
    other = reproduce(rerun(change, row.process, row.n).groupby(["process", "n"]), row)
    step, gap = other.value - row.reproduced, row.published - row.reproduced
    clear = step * np.sign(gap) > 3 * np.hypot(other.se, row.se)
    return text(other) if clear and (other.matches(row.published) or step / gap > 1) else None


def explain(row):
    if (row.table, row.n, row.measure) == ("VI", 400, "rel_half_width"):
        return "misprint: .005 for .025" if reproduce(groups, row).matches(0.025, 5e-4) else None
    if row.measure == "order_share":
        shares = ((row.published, PAPER_RUNS), (row.reproduced, replications))
        counts = [[round(s * runs), round((1 - s) * runs)] for s, runs in shares]
        if (p := stats.fisher_exact(counts).pvalue) > 2 * special.ndtr(-3):
            return f"too few runs for the normal rule: Fisher's exact test passes it (p = {p:.3f})"
    if not enough:
        return "unexplained: testing a cause takes 200 replications"
    lower = readings.get((row.process, "load 0.01 lower"))
    if (
        lower
        and fits(lower)
        and row.method != "both"
        and (value := mended_by("load 0.01 lower", row))
    ):
        return f"our guess is that the paper's queue ran low: at a load 0.01 lower it is {value}"
    for change in RULE_CHANGES:
        if value := mended_by(change, row):
            return f"depends on the order rule, which we reconstructed: with {change} it is {value}"
    if row.table == "XI" and row.variant in (rivals := ["order_1_1", "order_2_0"]):
        ours = verdicts.share(groups.get_group((row.process, row.n)).order.isin(rivals), PAPER_RUNS)
        both = printed.query("process == @row.process and n == @row.n and variant in @rivals")
        if abs(ours.value - (total := both.published.sum())) <= 2 * ours.se_of_difference(total):
            return "our guess is the order rule: (1, 1) and (2, 0) trade places, and the sum agrees"
    return None


groups = records.groupby(["process", "n"])
judged = verdicts.judge(STEM, partial(reproduce, groups), explain)
verdicts.save(judged, results_dir, STEM)
say(
    f"Of the {len(judged)} published numbers, {verdicts.tally(judged)}. The quoted ones describe "
    "single random runs, which nobody can draw again"
    + ("." if enough else ", or are p-values that this run is too small to compare.")
    + " The two methods share their runs, so their rows tend to differ in pairs."
)
causes = judged[judged.verdict == "differs"]
table(
    causes.groupby(causes.note.str.split(":").str[0].rename("cause")).table.agg(
        rows="size", tables=lambda names: ", ".join(names.unique())
    ),
    "The published numbers that differ, by cause.",
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the coverages of Tables I to VIII, and four more measures
TABLES = dict(zip(["I", "II", "III", "IV", "V", "VI", "VII", "VIII"], PROCESSES, strict=True))
looks = {"Method 1": plots.look("arma"), "Method 2": {"color": plots.INDIGO, "marker": "o"}}
coverages = judged[judged.measure == "coverage"].replace(
    {"method": {f"method_{k}": f"Method {k}" for k in "12"}}
)
figure, axes = plots.new_figure(4, 2, height=7.5, sharex=True, sharey="row")
for ax, (number, name) in zip(axes.flat, TABLES.items(), strict=True):
    plots.published_and_ours(ax, among(coverages, [name]), looks=looks)
    plots.reference_line(ax, LEVEL).set(title=f"{number}: {TITLES[name]}")
figure.supxlabel("run length", fontsize="medium")
figure.supylabel("coverage of accepted intervals", fontsize="medium")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
show(
    figure,
    f"Coverage at 95%: published hollow (100 runs a point), ours filled ({replications:,}), each "
    "with bars of ±2 standard errors. A cross at the foot marks a pair that differs.",
    "Eight plots of coverage against run length, published and reproduced. The six ARMA "
    "processes lie near 0.95, the M/M/1 cost lower, and the M/D/3 content lowest.",
)
PLOTTED = {
    "rel_half_width": "relative half-width",
    "cv_se": "CV of the standard error",
    "corr_mean_se": "correlation (Table IX)",
    "order_share": "share of each order (Table XI)",
}
figure, axes = plots.new_figure(2, 2, height=6)
for ax, (measure, title) in zip(axes.flat, PLOTTED.items(), strict=True):
    plots.against_published(ax, judged[judged.measure == measure]).set(title=title)
axes[0, 0].set(xscale="log", yscale="log")
axes[0, 0].legend()
show(
    figure,
    "A point for each published number. Agreement puts it on the diagonal.",
    "Four scatter plots of our values against the published ones, mostly along the diagonal, "
    "with those that differ marked by crosses.",
)

# %% [markdown]
# ### When the two methods part
#
# On short runs of ARMA(2, 1) no. 1 the fit can push $\hat\theta_1$ close to $-1$, where Method 2's
# variance vanishes. The paper lists six such runs, and we set them among ours.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw one method's standard error against the other's
short = records.query("process == 'arma21_a' and n <= 200")
near = short.theta_sum < -0.9
six = printed[printed.variant.str.startswith("example_") & (printed.measure == "se")]
six = six.pivot(index="variant", columns="method", values="published")

figure, ax = plots.new_figure(height=3.4)
ax.plot(short.se_1[~near], short.se_2[~near], ".", color=plots.SKY, ms=3, label="our runs")
ax.plot(short.se_1[near], short.se_2[near], "x", color=plots.RED, ms=3, label="with θ below −0.9")
ax.plot(six.method_1, six.method_2, "ko", mfc="none", label="the paper's six examples")
ax.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=0.9)
ax.set(xlabel="standard error by Method 1", ylabel="by Method 2", xlim=(0, 8), ylim=(0, 8))
ax.legend(loc="upper left")
show(
    figure,
    f"ARMA(2, 1) no. 1, {len(short):,} accepted runs of 100 or 200 values; those beyond 8 are out "
    "of view. Method 1 has a floor, while Method 2 can fall to zero.",
    "Standard errors by Method 2 against Method 1. Large ones lie on the diagonal, and small ones "
    "bend down to zero, as the paper's six examples do.",
)
lead = short.covered_1 - short.covered_2
say(
    f"On these runs Method 1 covers {mean_text(short.covered_1)} of the time and Method 2 "
    f"{mean_text(short.covered_2)}. Method 1's lead is {mean_text(lead[near])} where the fitted "
    rf"$\theta_j$ add up to less than $-0.9$, and {mean_text(lead[~near])} elsewhere."
)

# %% [markdown]
# ### A pooled test
#
# A single coverage is hard to miss, and a p-value harder still: a perfect method's lies anywhere
# between 0 and 1. Pooling helps. We turn each p-value back into its $\chi^2$ statistic, which
# averages 9 for a perfect method, and take the mean over the run lengths. The paper prints a
# p-value under 0.0005 as zero, so both sides are capped there. We treat its four lengths as
# independent experiments, which it does not say outright.
#
# The last row is a control. It narrows our intervals by a fifth, to show that the test notices.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Pool the coverages and the uniformity tests
def gap_texts(gaps, measures):
    texts = {}
    for measure in measures if enough else ["coverage"]:  # the others need sets of 100 runs
        published, ours = gaps[measure]
        mark = "" if ours.matches(published, 1e-9) else " ✗"
        texts[measure] = f"{plus_minus(published, round(ours.paper_se, 9))} → {text(ours)}{mark}"
    return texts


eta = covering_level(records.error, 0.8 * records.se_1, records.df)
narrowed = records.assign(eta_1=eta, covered_1=eta <= LEVEL)
pools = {TITLES[name]: pooled_gaps(records, [name]) for name in MODELS}
pools["all six"] = pooled_gaps(records, MODELS)
pools["all six, narrowed"] = pooled_gaps(narrowed, MODELS)
table(
    pd.DataFrame({"process": k, **gap_texts(gap, ["coverage", "χ²"])} for k, gap in pools.items()),
    "Method 1, pooled over the lengths: published → ours, each ± its standard error. ✗ marks a "
    "pair that differs; outside the control, such a gap is unexplained.",
)

# %% [markdown]
# ### Did the paper's queues run low?
#
# If a queue of the paper's fares worse than ours, what could it have done differently? The paper
# does not say how its queues reached steady state, so perhaps they started empty. Its order rule is
# not quite ours. Or its simulator may have run a little below the stated mean: we try a load that
# is 0.01 lower, while still aiming at that mean. We chose that step after seeing the gap in
# coverage, so the real test is whether it also gives the paper's $\chi^2$ and half-widths.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Show each reading of the queues
table(
    pd.DataFrame(
        {"queue": TITLES[name], "reading": reading, **gap_texts(gaps, gaps)}
        for (name, reading), gaps in readings.items()
    ),
    "Method 1, pooled as above. Other readings are tried where the stated one misses, given at "
    "least 200 replications. They have fewer runs, so the same gap can go unmarked.",
)

# %% [markdown]
# A reading that fits *could* be the cause, and more than one may fit. The paper remarks that aiming
# at the grand mean made the M/M/1 cost satisfactory at $n=400$, which suggests a bias. But it also
# says that this helped only slightly elsewhere. We cannot rerun the paper's GPSS programs, so the
# cause remains a guess.
#
# ## Every published number
#
# Our copy of the paper lacks the column of correct orders, apart from the values in its prose.

# %% tags=["hide-input"] jupyter={"source_hidden": true, "outputs_hidden": true}
# List every published number
PARTS = {"Tables I to VIII": TABLES, "Table IX": ["IX"], "Tables X and XI": ["X", "XI"]}
for part, numbers in (PARTS | {"The paper's prose": ["text"]}).items():
    rows = judged[judged.table.isin(list(numbers))]
    verdict_table(rows, f"{part}: {verdicts.tally(rows)}.")

# %% [markdown]
# ## Errata, and what we had to decide
#
# A few of the paper's formulas and numbers cannot be right as our copy has them. We check each.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Check the errata
f1, f2, t1 = 1.32, -0.68, 0.8  # the paper's fifth process, with its own sign for θ


def equation_18(doubtful_term):
    top = (f2**2 - f1 * f2 - 1) * (1 - t1) ** 2 - doubtful_term + 2 * f1 * t1 - f1
    return top / ((1 - f1 - f2) * (2 * f1 * t1 + f2 + f2 * t1**2 - t1**2 - 1))


def simpson_over_exact(phi):
    """An AR(1)'s variance by the paper's rule, over its true value."""
    omega = np.linspace(0, np.pi, 41)
    spectrum = 1 / abs(1 - phi * np.exp(-1j * omega)) ** 2
    return integrate.simpson(spectrum, x=omega) / np.pi * (1 - phi**2)


psi = signal.lfilter([1, -t1], [1, -f1, -f2], signal.unit_impulse(500))
np.testing.assert_allclose(equation_18(f1 * t1**2), psi.sum() ** 2 / (psi @ psi))
printed_cv = np.sqrt(special.poch(50, 0.5) ** 2 - 1)
right_cv = np.sqrt(special.poch(50, 0.5) / special.poch(49.5, 0.5) - 1)
sixth = PROCESSES["arma21_b"]
sixth_width = special.ndtri(0.975) * np.sqrt(sixth.long_run_variance / 400) / sixth.mean
table_xi_total = judged.query("table == 'XI' and process == 'md3' and n == 200").published.sum()
say(
    rf"""
- **Equation 18**, the limit of $c_n$ for ARMA(2, 1), has $\phi_1^2\theta_1^2$ for
  $\phi_1\theta_1^2$. As printed it gives {equation_18(f1**2 * t1**2):.3f} for the fifth process;
  corrected, {equation_18(f1 * t1**2):.3f}, in line with the paper's own 0.16.
- **The CV for independent data** comes to {printed_cv:.2f} at $n=100$ by the printed formula. The
  square root of $\Gamma((n+1)/2)\,\Gamma((n-1)/2)/\Gamma(n/2)^2-1$ gives {right_cv:.3f}, which is
  the value that the paper quotes.
- **Table VI** has a relative half-width of .005 at $n=400$. Theory gives {sixth_width:.3f}, so we
  take it for a misprint of .025.
- **Table XI** adds up to {100 * table_xi_total:.0f} runs, not 100, for M/D/3 at $n=200$.
- **The AR(2) process** has $\sqrt\Omega={np.sqrt(PROCESSES["ar2"].long_run_variance):.3f}$,
  not 1.31.
- **Equation 5** gets the autocovariances from the spectrum by Simpson's rule on 40 intervals. For
  an AR(1) the variance comes out as {simpson_over_exact(0.95):.2f} times the truth at
  $\phi_1=0.95$, and {simpson_over_exact(0.99):.2f} times at 0.99. We use exact values.
- **Smaller slips.** Equations 2 and 3 need squared moduli, the sum for the sample autocorrelation
  should end at $n-s$, and the standard deviation in the CV lacks its square root.
"""
)

# %% [markdown]
# Where the paper is silent or unclear, we decided as follows.
#
# - A fit that is not stationary and invertible is rejected. The paper mentions no such check, but
#   without stationarity $c_n$ does not exist.
# - The tie-break is worded in significance levels. We follow its stated aim, which is to drop the
#   model with the weakest coefficient.
# - The residuals start at $t=p+1$, their mean square estimates $\sigma_\varepsilon^2$, and $\nu$ is
#   not rounded.
# - The relative half-width divides by the true mean, not the sample mean. This matters for the
#   queues, whose wide intervals come with high means.

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **grand mean**: The average of the means of several runs.
# - **surrogate process**: An artificial process that shares chosen properties with a real one, and
#   so shows what those properties alone would do.
