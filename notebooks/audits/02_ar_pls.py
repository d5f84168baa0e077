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
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 20
# ---

# %% [markdown]
# # Audit of Yuan and Nelson (1994)
#
# We rerun the experiments of *Autoregressive-output-analysis methods revisited*, test its
# conclusions, and compare every number in its 25 tables with ours. The
# [lesson](../02_ar_pls.ipynb) explains the method and its notation, and [how we
# judge](00_primer.ipynb) explains the verdicts. A value after ± is one standard error.
#
# **Run time.** About 45 seconds at full size, or 12 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1000  # runs of each process at each length; the paper used 100
seed = 1  # fixes every random number
results_dir = ""  # folder for the tables of verdicts; empty writes none

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from simci import lesson, plots, study
from simci.display import (
    claims_preview,
    claims_table,
    explore,
    plus_minus,
    say,
    show,
    table,
    verdict_table,
)
from simci.lesson import set_size
from simci.methods import ar_pls
from simci.processes import ARMA
from simci.study import claims, verdicts
from simci.study.claims import Claim
from simci.study.designs.yuan_nelson import AR_MODELS

set_size(globals(), replications=(1000, 20))
lesson.require(replications >= 10, f"replications must be at least 10; got {replications}")
claims_preview()

STEM, PAPER_RUNS, RULES = "yuan-nelson-1994", 100, list(ar_pls.DF_RULES)
design, published = study.design(STEM), verdicts.load_published(STEM)


def averaged(values):
    return plus_minus(values.mean(), values.sem())


def shown(estimate):
    return plus_minus(estimate.value, estimate.se)


def multiplier(df):
    return special.stdtrit(df, (1 + design.level) / 2)


# %% [markdown]
# ## The rerun
#
# The paper builds 90% intervals for [25 processes](../02_ar_pls.ipynb#The-experiment) at three run
# lengths, which makes 75 *cells*. We fit each run once, and build its interval under all three
# rules for the degrees of freedom. We call the two queue processes at load 0.9 *busy*, and the
# other 23 processes *moderate*. That line is ours: the paper sets apart only the *system times* (a
# customer's wait plus service) at that load, and finds the number in the system satisfactory.
#
# The paper also gives each fit a lack-of-fit test. Its statistic,
# $Q = n(n+2) \sum_{j=1}^{k} a_j^2/(n-j)$, adds up the squares of the residuals' first $k$
# autocorrelations $a_j$, and a run *passes* if $Q$ is below the 90% point of $\chi^2_{k-p}$. The
# text takes $k$ just below $\log n$, but [the tables are nearer to](#The-lack-of-fit-test)
# $k = \sqrt n$. We keep both.


# %%
def one_run(source, n, rng):
    run = source.sample(n, rng)
    model = ar_pls.fit(run)
    centred, lags = run - model.mean, int(np.sqrt(n))
    products = np.correlate(np.append(model.residuals, np.zeros(lags)), model.residuals)
    q = n * (n + 2) * np.cumsum((products[1:] / products[0]) ** 2 / (n - np.arange(1, lags + 1)))
    return {
        "error": model.mean - source.mean,
        "se": model.se,
        "order": model.order,
        "lag_one": centred[1:] @ centred[:-1] / (centred @ centred),
        "q_log": q[int(np.log(n)) - 1],
        "q_root": q[-1],
        **{f"df_{rule}": model.df(rule) for rule in RULES},
    }


tasks = {
    (name, n): partial(one_run, source, n)
    for name, source in design.processes.items()
    for n in design.n[name]
}
ours = study.replicate(tasks, replications, seed=seed, keys=("process", "n"))


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Put our runs and the paper's tables side by side, under the same column names
def passes(runs, lags, less_order=True, untested=False):
    """Whether each run passes on "log" n or "root" n lags. With no test left: `untested`."""
    k = {"log": np.log, "root": np.sqrt}[lags](runs.n).astype(int)
    df = k - less_order * runs.order
    return np.where(df > 0, stats.chi2.sf(runs[f"q_{lags}"], df) > 0.1, untested)


def with_intervals(runs):
    """Under each rule's name, whether the run covers; and `half_` + rule is its half-width."""
    runs = runs.assign(as_printed=passes(runs, "log"), reconstructed=passes(runs, "root"))
    for rule in RULES:
        runs[f"half_{rule}"] = multiplier(runs[f"df_{rule}"]) * runs.se
        runs[rule] = 1.0 * (runs.error.abs() <= runs[f"half_{rule}"])
    return runs


def printed(measure, variant="overall"):
    """One of the paper's measures, with a row for each cell and a column for each rule."""
    found = published[(published.measure == measure) & (published.variant == variant)]
    return found.pivot(index=["process", "n"], columns="method", values="published")


def ideal_half_width(name, n):
    model = getattr(design.processes[name], "process", design.processes[name])
    return multiplier(np.inf) * np.sqrt(getattr(model, "long_run_variance", np.nan) / n)


def gain_from_test(runs, test):
    """A value for each run, whose mean in a cell is the passing runs' coverage minus all runs'.

    It is that difference's linear approximation, so its standard error is the difference's too.
    """
    cell, covered = [runs.process, runs.n], runs.equivalent_sample
    if_passed = covered.where(runs[test]).groupby(cell).transform("mean")
    return (covered - if_passed) * (runs[test] / runs[test].groupby(cell).transform("mean") - 1)


facts = ours.groupby(["process", "n"]).lag_one.mean().to_frame("mean_lag_one")
facts["ideal"] = [ideal_half_width(*cell) for cell in facts.index]
facts["true_order"] = [
    len(AR_MODELS[int(name[-1]) - 1][0]) if name.startswith("ar_") else np.nan
    for name, _ in facts.index
]

ours = with_intervals(ours).join(facts, on=["process", "n"])
side = np.sign(ours.order - ours.true_order).where(ours.reconstructed)  # as the paper counts them
ours = ours.assign(
    width=ours.half_large_sample / ours.ideal,
    right=1 - side.abs(),
    side=side,
    test_gain=gain_from_test(ours, "reconstructed"),
    printed_test_gain=gain_from_test(ours, "as_printed"),
)
runs_of = dict(iter(ours.groupby(["process", "n"])))

chosen = pd.concat({h: printed(f"order_{h}", "pass_only").pls for h in range(1, 9)}, axis=1)
sides = np.sign(chosen.columns.to_numpy() - facts[["true_order"]].to_numpy())
test_gain = (printed("coverage", "pass_only") - printed("coverage")).equivalent_sample
theirs = printed("coverage").assign(
    width=printed("mean_half_width").large_sample / facts.ideal,
    right=(chosen * (sides == 0)).sum(axis=1) / chosen.sum(axis=1),
    side=(chosen * sides).sum(axis=1) / chosen.sum(axis=1),
    passed=printed("pass_rate").pls,
    test_gain=test_gain,
    printed_test_gain=test_gain,
)


def cells(names, *lengths):
    """The cells whose process matches the pattern `names`, at these lengths or at all."""
    keys = facts.index.to_frame()
    return facts.index[keys.process.str.match(names) & keys.n.isin(lengths or keys.n)]


def both(quantity, plus, minus=()):
    """The paper's value and ours, for a formula's mean over some cells minus that over others.

    The formula is worked out within each run, so rules are compared on shared runs.
    """
    keys = [*plus, *minus]
    weights = [1 / len(plus) for _ in plus] + [-1 / len(minus) for _ in minus]
    of_each_run = ours.eval(quantity)
    values = [of_each_run[runs_of[key].index] for key in keys]
    each = [verdicts.average(own, PAPER_RUNS * own.notna().mean() or 1) for own in values]
    paper = float(theirs.eval(quantity)[keys] @ weights)
    return {"published": paper, "ours": verdicts.pooled(each, weights)}


def our(quantity, plus, minus=()):
    return shown(both(quantity, plus, minus)["ours"])


RECOMMENDED, ALL_RULES = "equivalent_sample", "(large_sample + fishman + equivalent_sample) / 3"
moderate, busy = cells("(?!mm1.*90)"), cells("mm1.*90")
shortest = cells("(?!repair)", 500).union(cells("repair", 200))
longest = cells("(?!repair)", 5000).union(cells("repair", 1000))

# %% [markdown]
# ## Three further experiments
#
# ### A forced order
#
# The paper argues that too high an order is less harmful than too low a one, but does not try it.
# We force the order one lag either side of the truth, on its normal autoregressions of order 2
# to 4.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Force the order, on shared runs
def forced_orders(source, n, rng):
    run, covers = source.sample(n, rng), {}
    for name, extra in {"one lag too few": -1, "the true order": 0, "one lag too many": 1}.items():
        order = len(source.phi) + extra
        phi, residuals = ar_pls.least_squares(run, order)
        c = abs(1 - phi.sum())
        half_width = multiplier(max(1, n * c**2)) * residuals.std() / c / np.sqrt(n)
        covers[name] = float(abs(run.mean() - source.mean) <= half_width)
    return covers


higher = ["ar_normal_3", "ar_normal_4", "ar_normal_5"]
tasks = {name: partial(forced_orders, design.processes[name], 500) for name in higher}
forced = study.replicate(tasks, replications, seed=seed).drop(columns="replication")
table(
    forced.groupby("process").agg(averaged),
    f"Coverage of the recommended interval on the same {replications:,} runs of 500 values.",
)

# %% [markdown]
# ### Batch means of the busy queue
#
# The paper proposes, as future research, to fit the autoregression to batch means, and leaves the
# batch size open. It points to its window averages, which are batch means already. But a window
# spans four customers on average, so those runs are also four times as long as the runs of system
# times. We give both ways the same 5,000 system times at load 0.9. The
# [lesson](../02_ar_pls.ipynb#A-few-lags-cannot-hold-a-slow-movement) tries other batch sizes, and a
# process on which batching helps a great deal.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Fit the values and the means of batches of 20, on shared runs
def batched_run(source, rng):
    run, rows = source.sample(5000, rng), []
    for size in (1, 20):
        model = ar_pls.fit(run.reshape(-1, size).mean(axis=1))
        t = abs(model.mean - source.mean) / model.se
        rows += [{"rule": rule, "batch": size, "t": t, "df": model.df(rule)} for rule in RULES]
    return rows


queue = design.processes["mm1_time_90"]
batched = study.replicate({"busy queue": partial(batched_run, queue)}, replications, seed=seed)
batched["covered"] = 1.0 * (batched.t <= multiplier(batched.df))
table(
    batched.groupby(["rule", "batch"], sort=False).agg(
        coverage=("covered", averaged), **{"median ν": ("df", "median")}
    ),
    f"{replications:,} runs, fitted as they are and in batches of 20.",
)
covers = batched.pivot(index="replication", columns=["batch", "rule"], values="covered")
batching_gain = covers[20] - covers[1]

# %% [markdown]
# ### Very long runs
#
# No finite run can refute the paper's theorems, but we can see how fast their limits come. We take
# an AR(2) with exponential innovations, which meets their conditions. A second contest counts only
# the prediction errors after the first 40 values. The last column is the $\nu$ at which a $\chi^2$
# variable is as variable as $\hat V$ really is. Fishman's rule alone aims at that, and it assumes
# normal innovations and a known order.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Let the run grow a thousandfold
def total_squares(model):
    return model.scores * (model.n - 2 * np.arange(1, model.scores.size + 1) - 1)


def in_the_limit(source, n, rng):
    run = source.sample(n, rng)
    model = ar_pls.fit(run)
    late_scores = total_squares(model) - total_squares(ar_pls.fit(run[:40]))
    return {
        "true order": float(model.order == 2),
        "with a late start": float(late_scores.argmin() + 1 == 2),
        "width": model.se / np.sqrt(source.long_run_variance / n),
        **{f"ν, {rule}": model.df(rule) for rule in RULES[1:]},
    }


def measured_df(widths):
    sd = verdicts.spread(2 * np.log(widths), PAPER_RUNS)
    return plus_minus(2 / sd.value**2, 4 * sd.se / sd.value**3)


skewed_ar2, GROWING = ARMA(phi=(0.5, 0.25), innovations="exponential"), [100, 1000, 10_000, 100_000]
tasks = {n: partial(in_the_limit, skewed_ar2, n) for n in GROWING}
limits = study.replicate(tasks, max(replications // 5, 10), seed=seed, keys=("n",))
by_length = limits.groupby("n")
table(
    by_length[["true order", "with a late start", "width"]]
    .agg(averaged)
    .join(by_length[["ν, fishman", "ν, equivalent_sample"]].median())
    .assign(**{"ν, measured": by_length.width.agg(measured_df)}),
    f"From {len(limits) // len(GROWING):,} runs at each length: the share with the true order, the "
    "estimated standard error divided by the true one, and median degrees of freedom.",
    {"n": ","},
)

VERY_LONG = 100_000 if quick else 500_000
sources = {"busy queue": queue, "control": ARMA(phi=0.99)}
tasks = {name: partial(in_the_limit, source, VERY_LONG) for name, source in sources.items()}
very_long = study.replicate(tasks, max(replications // 50, 5), seed=seed).groupby("process").width
say(
    f"A queue is no autoregression, so the theorems do not cover it. With {VERY_LONG:,} system "
    "times at load 0.9, the estimated standard error is "
    f"{averaged(very_long.get_group('busy queue'))} of the true one."
    r" As a control for strong correlation alone, on an AR(1) with $\phi_1 = 0.99$ "
    f"it is {averaged(very_long.get_group('control'))}."
)

# %% [markdown]
# ## The claims
#
# Each conclusion becomes one number, with a range in which it holds. The paper states no ranges, so
# these are our reading of its words, made with its tables in view. Each verdict prints its range
# and its estimate, so that you can apply your own.
#
# - A *good* coverage is 0.88 to 0.92, which keeps the rate of misses within a fifth of its target.
#   For the shortest runs we allow 0.85 to 0.95, as the paper calls such values satisfactory.
# - A gap in coverage is *substantial* from 0.05, which is half the target rate of misses. It is
#   *negligible* up to 0.01 on shared runs, and up to 0.02 between processes.
# - A *good* width is within a tenth of the ideal. A tenth too narrow, an interval covers 0.86.
# - A claim that gives only a direction holds on that side of zero.
#
# A claim that needs the lack-of-fit test uses $k = \sqrt n$, and counts as a reconstruction. We add
# no runs to settle a claim that comes out undecided; a larger `replications` may do so.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# State the authors' claims, each with its test, its evidence and its range
GOOD, GOOD_WIDTH = {"at_least": 0.88, "at_most": 0.92}, {"at_least": 0.9, "at_most": 1.1}
SUBSTANTIAL, POSITIVE = {"at_least": 0.05}, {"at_least": 0}
NEGLIGIBLE = {"at_least": -0.01, "at_most": 0.01}


def paired(changes):
    """A few runs in which nothing changed are no proof, so the error is at least one run's."""
    return verdicts.Estimate(changes.mean(), max(changes.sem(), 1 / len(changes)))


strong = facts.mean_lag_one >= 0.9
hardest = ours[ours.process == "mm1_time_90"]
misses = hardest[(hardest.n == 5000) & (hardest.equivalent_sample == 0)]
protection = Claim(
    "The lack-of-fit test gives no protection",
    "section 5",
    "Coverage of the runs that pass minus that of all runs, at load 0.9, where it is needed",
    **both("test_gain", busy),
    at_most=0.01,
    reconstruction=True,
    note=f"With the test as printed, the gain is {our('printed_test_gain', busy)}.",
)
if replace(protection, **both("printed_test_gain", busy)).verdict != protection.verdict:
    protection = replace(protection, undecided="The two readings of the test do not agree.")

authors = [
    Claim(
        "On a true autoregression, the interval is valid in long runs",
        "abstract; Theorem 3.4",
        "Coverage on the ten autoregressions at n = 5,000",
        **both(RECOMMENDED, cells("ar_", 5000)),
        **GOOD,
    ),
    Claim(
        "The interval works well unless the positive correlation is too strong",
        "section 5",
        "Coverage on the 23 moderate processes, at all lengths",
        **both(RECOMMENDED, moderate),
        **GOOD,
        key="moderate",
    ),
    Claim(
        "The interval is good in short runs",
        "abstract, within section 5's condition",
        "Coverage on the 23 moderate processes, at their shortest length",
        **both(RECOMMENDED, moderate.intersection(shortest)),
        at_least=0.85,
        at_most=0.95,
        note=f"The two busy queues cover {our(RECOMMENDED, busy.intersection(shortest))}.",
    ),
    Claim(
        "Strong sample autocorrelation foretells a loss of coverage",
        "section 5",
        "Coverage in cells whose lag-one autocorrelation averages under 0.9 minus that in the "
        "others, over all three rules",
        **both(ALL_RULES, facts.index[~strong], facts.index[strong]),
        **SUBSTANTIAL,
        note="That compares processes, and not runs of one process. Of the "
        f"{len(misses)} misses on 5,000 system times at load 0.9, "
        f"{(misses.lag_one < runs_of['mm1_time_90', 5000].lag_one.median()).sum()} come from the "
        "half of the runs with the weaker autocorrelation.",
    ),
    Claim(
        "Strong correlation calls for a long run",
        "section 5",
        "Rise in coverage on the two busy queues from n = 500 to 5,000, over all three rules",
        **both(ALL_RULES, cells("mm1.*90", 5000), cells("mm1.*90", 500)),
        **SUBSTANTIAL,
    ),
    Claim(
        "On system times at load 0.9, longer runs do not improve the interval substantially",
        "section 4.3",
        "Rise in coverage from n = 500 to 5,000, over all three rules. The authors say this of a "
        "rise of 0.08, so we allow half of the 0.25 by which their short runs fall short",
        **both(ALL_RULES, cells("mm1_time_90", 5000), cells("mm1_time_90", 500)),
        at_most=0.125,
    ),
    Claim(
        "Even 5,000 values are too few for system times at load 0.9",
        "section 4.3",
        "Coverage at n = 5,000, over all three rules",
        **both(ALL_RULES, cells("mm1_time_90", 5000)),
        at_most=0.88,
        note=f"The recommended rule alone covers {our(RECOMMENDED, cells('mm1_time_90', 5000))}.",
        key="too-few",
    ),
    Claim(
        "For the number in the system, the load makes little difference",
        "section 4.3",
        "Coverage at load 0.5 minus that at load 0.9, at all lengths",
        **both(RECOMMENDED, cells("mm1_number_50"), cells("mm1_number_90")),
        at_least=-0.05,
        at_most=0.05,
        note="The gap is "
        + " and ".join(
            f"{our(RECOMMENDED, cells('mm1_number_50', n), cells('mm1_number_90', n))} at n = {n:,}"
            for n in (500, 5000)
        )
        + ". The authors' own gap lies outside our range, so they may have meant a wider one. "
        "Section 5's general warning about strong correlation applies here too.",
        key="number",
    ),
    Claim(
        "Longer runs give the true order more often",
        "section 4.3",
        "Rise in the share of true orders on the normal autoregressions, from n = 500 to 5,000",
        **both("right", cells("ar_normal", 5000), cells("ar_normal", 500)),
        **SUBSTANTIAL,
        reconstruction=True,
        note="On the three of order 1 or 2, whose last coefficient is large, the rise is "
        f"{our('right', cells('ar_normal_[123]', 5000), cells('ar_normal_[123]', 500))}.",
    ),
    Claim(
        "A wrongly chosen order tends to be too high",
        "section 5",
        "Share of orders too high minus the share too low, on the six autoregressions of order 2 "
        "or more, where both can happen",
        **both("side", cells("ar_.*[345]")),
        **POSITIVE,
        reconstruction=True,
        note=f"On all ten it is {our('side', cells('ar_'))}, but order 1 cannot be underestimated.",
    ),
    Claim(
        "Too high an order is less harmful than too low a one",
        "section 5",
        "Coverage with one lag too many minus that with one too few, at n = 500",
        ours=paired(forced["one lag too many"] - forced["one lag too few"]),
        at_least=0.01,
        note="Beside the true order, one lag too many changes the coverage by "
        f"{shown(paired(forced['one lag too many'] - forced['the true order']))}.",
    ),
    Claim(
        "The chosen order adapts to the correlation at hand",
        "section 5, a conjecture",
        "Mean large-sample half-width divided by the exact ideal, on the six ARMA models at "
        "n = 5,000",
        **both("width", cells("arma", 5000)),
        **GOOD_WIDTH,
    ),
    Claim(
        "The rule for the degrees of freedom seldom matters",
        "section 5",
        "Coverage of the equivalent-sample rule minus the large-sample rule's, on the moderate "
        "processes",
        **both("equivalent_sample - large_sample", moderate),
        **NEGLIGIBLE,
    ),
    Claim(
        "The equivalent-sample rule covers best in the hardest case",
        "section 5",
        "Its coverage minus that of Fishman's rule, on system times at load 0.9",
        **both("equivalent_sample - fishman", cells("mm1_time_90")),
        **SUBSTANTIAL,
        note="It does so by width: in the median run, its interval is "
        f"{(hardest.half_equivalent_sample / hardest.half_fishman).median():.1f} times as wide. "
        "The authors note that its half-widths are wide and unstable here.",
    ),
    protection,
    Claim(
        "Skewed innovations do no harm in longer runs",
        "section 5",
        "Coverage with exponential innovations minus that with normal ones, from n = 2,500",
        **both(RECOMMENDED, cells("ar_exp", 2500, 5000), cells("ar_normal", 2500, 5000)),
        at_least=-0.02,
        at_most=0.02,
    ),
    Claim(
        "A correlation structure that is not autoregressive does no harm in longer runs",
        "section 5",
        "Coverage on the six ARMA models, from n = 2,500",
        **both(RECOMMENDED, cells("arma", 2500, 5000)),
        **GOOD,
    ),
    Claim(
        "The estimated variance is good even if the process is no autoregression",
        "section 5, a conjecture, within its condition on the correlation",
        "Mean large-sample half-width divided by the exact ideal, on the two queues at load 0.5 "
        "and n = 5,000",
        **both("width", cells("mm1.*50", 5000)),
        **GOOD_WIDTH,
        note="At load 0.9, where the correlation is very strong, it is "
        f"{our('width', cells('mm1.*90', 5000))}.",
    ),
]

# %% tags=["lead", "hide-input"] jupyter={"source_hidden": true}
# Add our own questions, and judge them all
longest_ar2, longest_queue = by_length.get_group(GROWING[-1]), runs_of["mm1_time_90", 5000]
questions = [
    Claim(
        "A very long run at load 0.9 gets the right variance",
        "",
        f"Estimated standard error divided by the true one, on {VERY_LONG:,} system times",
        ours=verdicts.average(very_long.get_group("busy queue"), PAPER_RUNS),
        **GOOD_WIDTH,
        whose="ours",
        note="That is the variance, and not the interval: at n = 5,000 the recommended rule's "
        "multiplier makes the median interval "
        f"{(longest_queue.half_equivalent_sample / longest_queue.ideal).median():.1f} times as "
        "wide as the ideal.",
        key="very-long",
    ),
    Claim(
        "A very long run nearly always gets the true order",
        "",
        f"Share of true orders on an AR(2) with {GROWING[-1]:,} values",
        ours=verdicts.share(longest_ar2["true order"], PAPER_RUNS),
        at_least=0.9,
        whose="ours",
        note="The paper speaks only of the limit. With the first 40 values left out of the "
        f"contest, the share is {averaged(longest_ar2['with a late start'])}.",
    ),
    *(
        Claim(
            f"Batches of 20 raise the {name} rule's coverage on the busy queue",
            "",
            "Change in coverage, on the same 5,000 system times at load 0.9",
            ours=paired(batching_gain[rule]),
            **POSITIVE,
            whose="ours",
            note="The authors propose batching, but name no queue, batch size or rule.",
        )
        for name, rule in [("large-sample", "large_sample"), ("recommended", RECOMMENDED)]
    ),
]
judged_claims = claims.judge(authors + questions)
claims.save(judged_claims, results_dir, STEM)
outcomes = judged_claims.verdict[judged_claims.whose == "authors"].value_counts()
say(
    f"Verdicts on the authors' {len(authors)} claims: "
    + ", ".join(f"*{verdict}* for {count}" for verdict, count in outcomes.items())
    + ". A coverage is that of the equivalent-sample rule, which they recommend, unless the test "
    "names another. A published value is a mean or a difference of cells in their tables; a "
    "half-width is first divided by the exact ideal, which we computed."
)
claims_table(judged_claims, f"From {replications:,} runs of each process at each length.")

# %% [markdown]
# Three of the paper's remarks are beyond an experiment: that the chosen order is strongly
# consistent, which it takes from earlier proofs; that autoregressions suit procedures for comparing
# several systems; and that no earlier interval of this kind had been proved valid.
#
# ## Published against reproduced
#
# The paper has 25 tables. Table 1 holds exact constants of the repair shops. Then each set has four
# tables: the chosen orders, the coverage, and the mean and the standard deviation of the
# half-width. Each number is given for all runs (`overall`) and for those that passed the
# lack-of-fit test (`pass_only`); orders are counted among those that passed.
#
# The published numbers come from 100 runs, so they have errors of their own: 0.03 for a coverage
# near 0.9. That makes a match easy to come by. Here are the six tables of coverage.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Judge every published row, under the printed test and under our reconstruction
arrays_of = {
    key: {name: values.to_numpy() for name, values in own.items()} for key, own in runs_of.items()
}
paper_passes = (PAPER_RUNS * theirs.passed).round().to_dict()


def reproduce(row, test):
    """Our side of one published row. `test` names the column that says which runs pass."""
    if row.method == "exact":
        shop = design.processes[row.process].process
        return verdicts.Estimate(shop.mean if row.measure == "true_mean" else shop.availability)
    cell = arrays_of[row.process, row.n]
    if row.measure == "pass_rate":
        return verdicts.share(cell[test], PAPER_RUNS)
    if row.measure.startswith("order_"):
        return verdicts.share(cell[test] & (cell["order"] == int(row.measure[-1])), PAPER_RUNS)
    kept, count = slice(None), PAPER_RUNS
    if row.variant == "pass_only":
        kept, count = cell[test], paper_passes[row.process, row.n]
    if row.measure == "coverage":
        return verdicts.share(cell[row.method][kept], count)
    statistic = verdicts.average if row.measure == "mean_half_width" else verdicts.spread
    return statistic(cell[f"half_{row.method}"][kept], count)


judged = verdicts.judge(STEM, partial(reproduce, test="as_printed"))
reconstructed = verdicts.judge(STEM, partial(reproduce, test="reconstructed"))
coverages = judged[(judged.measure == "coverage") & (judged.variant == "overall")]
RULE_LOOKS = {
    "large_sample": {"color": plots.GREY, "marker": "o"},
    "fishman": {"color": plots.INDIGO, "marker": "<"},
    "equivalent_sample": plots.look("ar_pls"),
}
TABLES = {
    f"{number}: {own.process.iloc[0].rpartition('_')[0]}": own
    for number, own in coverages.groupby("table", sort=False)
}


def draw_table(name):
    own = TABLES[name]
    labels = own.process.str.rpartition("_")[2] + "\n" + own.n.astype(str)
    figure, ax = plots.new_figure(height=3.3)
    in_order = own.assign(cell=labels).sort_values(["process", "n"])
    plots.published_and_ours(ax, in_order, x="cell", looks=RULE_LOOKS)
    plots.reference_line(ax, design.level).tick_params("x", labelsize="x-small")
    ax.set(ylim=(0.4, 1.02), ylabel="coverage", xlabel="model (or load, in %) and run length")
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return figure, f"{verdicts.tally(own)}."


explore(
    draw_table,
    {"table": list(TABLES)},
    "The paper's coverages over all runs (hollow) beside ours (filled), each ± 2 standard errors. "
    "A red cross marks a pair that differs.",
    alt="Published and reproduced coverages for each process, run length and rule.",
    start={"table": "15: mm1_time"},
)

# %% [markdown]
# ### Would a constant do as well?
#
# With bars that long, a match says little: a constant 0.90 would match most cells. We need sharper
# tests. *Pooling* many cells averages the paper's luck away. *Pairing* two rules on the same runs
# cancels it.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Put a constant 0.90 and our runs through the same tests
constant = verdicts.share(np.arange(1000) < 900, PAPER_RUNS)
say(
    f"Cell by cell, the constant matches {sum(map(constant.matches, coverages.published))} of the "
    f"{len(coverages)} `overall` coverages. Of ours, {verdicts.tally(coverages)}."
)

SHARPER = {
    "all 75 cells": (ALL_RULES, facts.index),
    "moderate": (ALL_RULES, moderate),
    "moderate, shortest runs": (ALL_RULES, moderate.intersection(shortest)),
    "moderate, longest runs": (ALL_RULES, moderate.intersection(longest)),
    "busy": (ALL_RULES, busy),
    "busy, longest − shortest": (ALL_RULES, cells("mm1.*90", 5000), cells("mm1.*90", 500)),
    "moderate, Fishman − large sample": ("fishman - large_sample", moderate),
    "moderate, equivalent − large sample": ("equivalent_sample - large_sample", moderate),
    "busy, Fishman − large sample": ("fishman - large_sample", busy),
    "busy, equivalent − Fishman": ("equivalent_sample - fishman", busy),
}


def outcome_of(estimate, paper):
    z = (estimate.value - paper) / (estimate.se_of_difference(paper) or np.nan)
    return f"{'passes' if estimate.matches(paper) else 'fails'} ({z:+.2f})"


def sharper_test(quantity, plus, minus=()):
    paper, estimate = both(quantity, plus, minus).values()
    flat = design.level if quantity == ALL_RULES and not len(minus) else 0
    return {
        "published": plus_minus(paper, estimate.paper_se),
        "ours": shown(estimate),
        "we": outcome_of(estimate, paper),
        "the constant": outcome_of(replace(estimate, value=flat, se=0), paper),
    }


sharper = pd.DataFrame({"coverage": name} | sharper_test(*test) for name, test in SHARPER.items())
table(
    sharper,
    "A row that names no rule averages all three. In brackets is the gap from the paper, in "
    "standard errors; beyond 3 is a failure.",
)
mean_widths = judged[(judged.measure == "mean_half_width") & (judged.variant == "overall")]
luck = mean_widths[mean_widths.method == "large_sample"].sort_values("n").groupby("process").z
shared_luck = np.corrcoef(np.array(luck.agg(list).tolist())[:, 1:].T)[0, 1]
say(
    f"The constant fails {sharper['the constant'].str.startswith('fails').sum()} of these "
    f"{len(sharper)} tests, and we fail {sharper.we.str.startswith('fails').sum()}. Pooling takes "
    "the paper's cells to be independent. Had its longest runs continued its middle ones, their "
    "mean half-widths would stray from ours together, with a correlation near 0.7. Over the 25 "
    f"processes it is {shared_luck:.2f} ± 0.2. The two measures of each queue do share runs, so "
    "the paper's error for the busy queues may be a little larger than shown."
)

# %% [markdown]
# The half-widths are a sharper test still, since they vary little from run to run.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the half-widths against the published ones
figure, axes = plots.new_figure(1, 2, height=3.2)
for ax, name, title in zip(axes, ("mean", "sd"), ("mean", "standard deviation"), strict=True):
    part = judged[(judged.measure == f"{name}_half_width") & (judged.variant == "overall")]
    plots.against_published(ax, part).set(xscale="log", yscale="log", title=title)
    ax.minorticks_off()
axes[1].legend()
show(
    figure,
    f"Half-widths over all runs, in 75 cells under three rules. Of the means, "
    f"{verdicts.tally(mean_widths)}.",
    alt="Two scatter plots of our half-widths against the published ones, along the diagonal.",
)

# %% [markdown]
# ### The lack-of-fit test
#
# The text gives the lack-of-fit test $k < \log n$ lags and $k - p$ degrees of freedom. At $n = 500$
# that is $k = 6$, so for orders 6 to 8 there is no test, and we count such a run as not passing.
# Yet the paper's tables show runs of orders 7 and 8 that pass. So the text does not say all that
# was done. An untested run may have counted as a pass, or there were $k$ degrees of freedom, or
# more lags. We try each.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try five readings of the lack-of-fit test
READINGS = {
    "log n lags, as printed": ("log", True),
    "log n lags; untested runs pass": ("log", True, True),
    "log n lags; k degrees of freedom": ("log", False),
    "√n lags": ("root", True),
    "√n lags; k degrees of freedom": ("root", False),
}


def fit_of_reading(*reading):
    passed = ours.assign(passed=passes(ours, *reading)).groupby(["process", "n"]).passed
    shares = [verdicts.share(own, PAPER_RUNS) for _, own in passed]
    gaps = [
        (share.value - rate) / share.se_of_difference(rate)
        for share, rate in zip(shares, theirs.passed, strict=True)
    ]
    return {
        "share that pass": shown(verdicts.pooled(shares)),
        "pooled test": outcome_of(verdicts.pooled(shares), theirs.passed.mean()),
        "cells that differ": sum(np.abs(gaps) > verdicts.STANDARD_ERRORS),
        "sum of squared gaps": round(np.square(gaps).sum()),
    }


readings = pd.DataFrame(
    {"reading": name} | fit_of_reading(*reading) for name, reading in READINGS.items()
)
table(
    readings,
    f"Five readings against the 75 published pass rates, which average {theirs.passed.mean():.3f} "
    f"± {verdicts.share(ours.reconstructed, 75 * PAPER_RUNS).paper_se:.3f}. Gaps are in standard "
    "errors, so the true reading would give a sum of 75 ± 12.",
)
fitting = readings["pooled test"].str.startswith("passes")
fitting &= readings["sum of squared gaps"] <= 75 + 12 * verdicts.STANDARD_ERRORS
differs = judged.verdict == "differs"
uses_test = (judged.variant == "pass_only") | (judged.measure == "pass_rate")
cured = differs & uses_test & (reconstructed.verdict == "match")
say(
    f"Of the {uses_test.sum():,} numbers that depend on the test, {(differs & uses_test).sum()} "
    rf"differ under the printed rule. With $k = \sqrt n$ and nothing else changed, {cured.sum()} "
    f"of those match, and {(reconstructed.verdict[~differs] == 'differs').sum()} others differ. "
    f"The pooled share and the sum are sharper tests, and {fitting.sum() or 'none'} of the five "
    "readings can pass both."
)

# %% [markdown]
# Taking $k = \sqrt n$ is **our reconstruction**. It keeps the standard degrees of freedom, but we
# chose it by looking at the tables. What they support is that more lags were used than the text
# says. How many is a guess, so the verdicts on single numbers stay with the printed rule.
#
# ### A heavy tail
#
# For 500 system times at load 0.9, Tables 16 and 17 give standard deviations several times the
# mean. The half-width is proportional to $1/|\hat c|$, and here $\hat c$ can land as close to zero
# as it likes. So the half-width has no finite mean, a standard error is no guide, and 100 runs are
# at the mercy of their widest. We repeat the paper's experiment many times, and see how often it
# gives values as large.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw sets of 100 from many fresh runs of that cell
WILD = ("mm1_time_90", 500)
task = {(*WILD, "again"): partial(one_run, queue, 500)}
pool = study.replicate(task, 10 * replications, seed=seed, keys=("process", "n", "purpose"))
pool = with_intervals(pool)
draws = np.random.default_rng(seed).integers(len(pool), size=(10 * replications, PAPER_RUNS))
mock_passed = pool.reconstructed.to_numpy()[draws]

as_large = {}
for rule in RULES:
    mock = pool[f"half_{rule}"].to_numpy()[draws]
    for variant, kept in [("overall", mock), ("pass_only", np.where(mock_passed, mock, np.nan))]:
        for name, values in [("mean", np.nanmean(kept, 1)), ("sd", np.nanstd(kept, 1, ddof=1))]:
            theirs_figure = printed(f"{name}_half_width", variant)[rule][WILD]
            as_large[*WILD, rule, variant, f"{name}_half_width"] = np.mean(values >= theirs_figure)


def sums(variant, count):
    """The count, sum and sum of squares of the paper's large-sample half-widths."""
    mean, sd = (printed(f"{m}_half_width", variant).large_sample[WILD] for m in ("mean", "sd"))
    return np.array([count, count * mean, (count - 1) * sd**2 + count * mean**2])


def widest(count, total, squares):
    """The one value that gives these sums if the others are equal, as beside it they nearly are."""
    return (total + np.sqrt((count - 1) * (count * squares - total**2))) / count


everyone, passing = sums("overall", PAPER_RUNS), sums("pass_only", paper_passes[WILD])
wide = widest(*passing), widest(*(everyone - passing))
mock = pool.half_large_sample.to_numpy()[draws]
mock_wide = (mock * mock_passed).max(axis=1), (mock * ~mock_passed).max(axis=1)
low, high = np.quantile((mock.sum(axis=1) - sum(mock_wide)) / 98, [0.025, 0.975])
wide_failures = (pool.half_large_sample >= wide[1]) & ~pool.reconstructed
say(
    f"Each of the cell's twelve published values is reached by {min(as_large.values()):.0%} to "
    f"{max(as_large.values()):.0%} of our sets of 100, drawn from {len(pool):,} fresh runs. Where "
    "that share is above 0.135%, the chance of three standard errors in a normal law, we put a "
    "difference down to the heavy tail.\n\n"
    "The tail does not explain everything. The tables give the sum and the sum of squares of the "
    "runs that passed and of those that failed, and so each group's widest large-sample "
    f"half-width: about {wide[0]:,.0f} and {wide[1]:,.0f}. The count of our runs that fail and "
    f"are as wide as the second is {wide_failures.sum()}. The paper's other 98 runs average "
    f"{(everyone[1] - sum(wide)) / 98:.0f}, where 95% of our sets give {low:.0f} to {high:.0f}. "
    "That pattern may be luck, but we have not shown it."
)

# %% [markdown]
# ### What is left
#
# Among two thousand comparisons a few will differ by chance, and the three rules share their runs,
# so chance differences come in threes. For each share that still differs, we run a permutation
# test: we split each cell's runs at random between the paper and us, and see how often the largest
# gap among all shares of that kind is as large. If that happens in 5% of the permutations or more,
# chance is enough. Otherwise the row is unexplained, and so are its fellows from the same runs.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Give each row that differs its cause, and save the verdicts
def largest_gaps(alike):
    """The largest gap among these shares, in standard errors, in each of many permutations."""
    shares = [reproduce(row, "reconstructed") for row in alike.itertuples()]
    we, they = np.array([(share.count, share.paper_count) for share in shares], int).T
    hits = np.rint(we * alike.reproduced.fillna(0) + they * alike.published).to_numpy(int)
    usable = (we > 0) & (hits > 0) & (hits < we + they)
    we, they, hits = we[usable], they[usable], hits[usable]
    size = (2 * replications, hits.size)
    drawn = np.random.default_rng(seed).hypergeometric(hits, we + they - hits, they, size)
    rate = hits / (we + they)
    gaps = (drawn / they - (hits - drawn) / we) / np.sqrt(rate * (1 - rate) * (1 / we + 1 / they))
    return np.abs(gaps).max(axis=1)


keys = zip(*(judged[name] for name in verdicts.KEYS[1:]), strict=True)
reached = pd.Series([as_large.get(key, 0) for key in keys])
heavy_tail = differs & (judged.published > judged.reproduced) & (reached > stats.norm.sf(3))
cured &= ~heavy_tail
judged.loc[cured, "note"] = "lack-of-fit test as printed (log n lags); matches with sqrt(n) lags"
judged.loc[heavy_tail, "note"] = reached.map(
    "heavy tail: {:.1%} of our sets of 100 runs give a value as large".format
)

kind = judged.measure.str.replace(r"_\d", "", regex=True)
is_open = differs & ~cured & ~heavy_tail
chance, family_size = pd.Series(np.nan, judged.index), pd.Series(0, judged.index)
for (name, *_), alike in reconstructed.groupby([kind, "method", "variant"]):
    sizes_of_gaps = alike.z[is_open].dropna().abs()
    if len(sizes_of_gaps) and name in ("coverage", "pass_rate", "order"):
        as_wide = largest_gaps(alike)[:, None] >= sizes_of_gaps.to_numpy() - 1e-9
        chance[sizes_of_gaps.index], family_size[alike.index] = as_wide.mean(axis=0), len(alike)
least = chance.groupby([judged.process, judged.n, judged.measure]).transform("min")
for i in chance.dropna().index:
    judged.loc[i, "note"] = (
        f"{'chance is enough' if least[i] >= 0.05 else 'unexplained'}: {chance[i]:.1%} of "
        f"permutations give so large a gap in one of {family_size[i]} such shares"
        + (" (with sqrt(n) lags)" if uses_test[i] else "")
    )
verdicts.save(judged, results_dir, STEM)

if is_open.any():
    verdict_table(
        judged[is_open], f"The {is_open.sum()} rows that differ for neither reason above."
    )
outlier = judged[(judged.process == "ar_exp_2") & (judged.n == 500)]
if is_open[outlier.index].any():
    say(
        "The paper's `ar_exp_2` covers badly at n = 500. Narrow intervals would do that, so look "
        "at the cell's half-widths: of their twelve values, "
        f"{verdicts.tally(outlier[outlier.measure.str.endswith('half_width')])}. If the widths are "
        "right, the misses come from the sample means, in which the method has no part."
    )
what = kind.mask(judged.method == "exact", "constants")
table(
    verdicts.count_verdicts(judged.assign(number=what), ["number", "variant"]),
    f"Of the paper's {len(judged):,} numbers, {verdicts.tally(judged)}. A number is only quoted if "
    f"too few of our runs pass to estimate it. The results file, {STEM}.csv, has every row with "
    "its tolerance and its cause.",
)

# %% [markdown]
# ## Errata and choices
#
# The slips are those of our copy of the paper, a machine-read text, which may have added some.
#
# - The appendix adds the term $uu^T/w$ to $P$. It must be subtracted, as its own Lemma 5.1 says.
# - The appendix's algorithm sums the errors. Equation 3, rightly, sums their squares.
# - Equation 2 prints $Y_{j-1}$ inside the sum for $Y_{j-i}$, and $Q$ has $n - k$ for $n - j$.
# - Section 4.3 calls the AR order of the ARMA models finite. It is infinite.
# - Fishman's limit in section 3.3.2 is printed for the variance of $\hat V$. It is that of
#   $n \hat V$; the rule for $\nu$ is right.
# - Fishman's $\nu$ is given no floor. We use 1, and Table 17 agrees: in its wildest cell, Fishman's
#   value is 3.85 times the large-sample one, and $t_{0.95,1}/t_{0.95,500}$ is 3.83.
# - Nothing is said of a fit with $\hat c \le 0$, which is not stationary. We keep the interval, and
#   `simci` adds a warning.
# - In Table 22, the orders for `repair_4` at $n = 500$ add up to 89, and the total is 86.
# - We start `arma_1` from its stationary law, and record only customers who arrive after time 0.
#
# ## How simci computes the scores
#
# The paper's recursion, Step 4 of [the lesson](../02_ar_pls.ipynb#The-method,-step-by-step),
# updates a matrix of $(h + 1)^2$ entries for each value and each order $h$: 284 entries for the
# eight orders. `simci.methods.ar_pls` gets the same errors from a **least-squares lattice**, which
# updates five slopes for each order, and needs no special start when early rows are collinear. It
# rests on three facts.
#
# **One more regressor is a regression with one slope.** Let $e_t(y)$ be the error with which a fit
# to the rows before $t$ predicts a column $y$ from some regressors, and let
# $w_t = 1/(1 + z_t^T P z_t)$ be the row's *weight* in that fit (Step 4's $1/w$). By the update of
# Step 4, row $t$ adds $w_t\, e_t(y)\, e_t(v)$ to the sum of products of the residuals of any two
# columns $y$ and $v$. And to add $v$ to the regressors is to regress the residuals of $y$ on those
# of $v$ (the Frisch–Waugh theorem). So with $v$ added, the error and the weight are
#
# $$e_t(y) - b_{t-1}\, e_t(v) \quad\text{and}\quad w_t \frac{S_{t-1}}{S_t}, \qquad\text{where}\quad
# S_t = \sum_{s \le t} w_s\, e_s(v)^2, \quad
# b_t = \frac{1}{S_t} \sum_{s \le t} w_s\, e_s(v)\, e_s(y) .$$
#
# Each row moves the slope $b$ by the *gain* $w_t\, e_t(v)/S_t$ times the new error. That is
# `_add_row`. A row that raises the fit's rank has $S_{t-1} = 0$ and so gets weight 0, which tells
# us when scoring may begin.
#
# **Lags are one column, shifted.** Stage $h$ starts from the errors with which the intercept and
# lags 1 to $h - 1$ predict two columns: the *value* $X_t$ and the *lag* $X_{t-h}$. Adding the lag
# to the regressors gives the value's error at order $h$, which is what the score needs. Adding the
# value instead gives the error with which $1, X_t, \dots, X_{t-h+1}$ predict $X_{t-h}$. Read one
# row later, that is the error with which lags 1 to $h$ predict lag $h + 1$: the next stage's lag.
#
# **To drop a row is to add a regressor.** Order $h + 1$ has one row fewer than order $h$, since the
# first lacks a full past. A *flag* that is 1 on that row and 0 elsewhere fits it exactly, and so
# takes it out of the fit. The flag is therefore carried along as a third column, and added to the
# regressors before the value's errors go on to the next stage.
#
# So the five slopes are: the value and the flag on the lag; that error on the flag; and the lag and
# the flag on the value. The package's tests check the scores against a refit at every step.
#
# ## From the paper's sections to ours
#
# | In the paper | Here |
# |---|---|
# | 1 and 2: the model | The lesson's [question](../02_ar_pls.ipynb#The-question), and Step 1 |
# | 3.1 to 3.3: the estimates | [Steps 2 to 5](../02_ar_pls.ipynb#The-method,-step-by-step) |
# | The theorems of 3 | [Why it works](../02_ar_pls.ipynb#Why-it-works-in-long-runs) |
# | 3.4: the lack-of-fit test | [The rerun](#The-rerun) |
# | 4: experiments | [Published against reproduced](#Published-against-reproduced) |
# | 5: conclusions | [The claims](#The-claims) |
# | 5: future research | [Batch means of the busy queue](#Batch-means-of-the-busy-queue) |
