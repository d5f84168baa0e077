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
#         replications: 10000
#       quick:
#         replications: 40
# ---

# %% [markdown]
# # Audit: Chen and Kelton's quasi-independent sequences
#
# We rerun [Chen and Kelton (2006)](#References) at its own size, set every published number beside
# ours, look for the causes of the gaps, and test its claims. The
# [lesson](../04_sequential.ipynb) derives the runs test and the three intervals, and defines the
# symbols. The primer's audit says [how we judge](00_primer.ipynb) a number and a claim.
#
# **Run time.** About 2 minutes at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 10000  # runs per process, as in the paper; the side experiments use at most 1,000
seed = 1  # fixes every random number
ties = "paper"  # tie rule in the paper's experiment: "paper" or "unbiased"
results_dir = ""  # folder for the tables of verdicts; empty writes nothing

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes and small helpers
import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

from simci import lesson, plots, study
from simci.display import claims_preview, claims_table, plus_minus, say, show, table, verdict_table
from simci.lesson import set_size
from simci.methods.quasi_independent import METHODS, Estimator
from simci.methods.quasi_independent.lag_search import search_lag
from simci.methods.quasi_independent.runs_test import TIE_RULES, runs_test
from simci.processes import ARMA, MM1, Mapped, Sum
from simci.study import claims, verdicts
from simci.study.claims import Claim
from simci.study.designs.chen_kelton import AUTOREGRESSIONS, LABELS, PARAMETERS, QUEUES

set_size(globals(), replications=(10000, 40))
lesson.require(ties in TIE_RULES, f'ties must be "paper" or "unbiased", got {ties!r}')
claims_preview()

STEM, PAPER_RUNS = "chen-kelton", 10_000
OUR_NAMES = {"qiv1": "qi_v1", "qiv2": "qi_v2", "qibatch": "qi_batch"}
design, side_runs = study.design(STEM), min(replications, 1000)
ar1s, queues, six = list(AUTOREGRESSIONS), list(QUEUES), [*AUTOREGRESSIONS, *QUEUES]
z, t = stats.norm.ppf(0.95), stats.t.ppf(0.95, 99)
published = verdicts.load_published(STEM).set_index(["method", "measure", "process"]).published
published = published.sort_index()
coverages = published[:, "coverage"].unstack("method").rename(columns=OUR_NAMES).loc[six]
conclusions = []


def average(values):
    return verdicts.average(values, PAPER_RUNS)


def shown(estimate):
    return plus_minus(estimate.value, estimate.se)


def mean_and_se(values):
    return shown(average(values))


def sd(x):
    """As x.std(ddof=1), in a third of the time."""
    return math.sqrt((x @ x - x.sum() ** 2 / x.size) / (x.size - 1))


# %% [markdown]
# ## The paper's experiment
#
# One lag search serves all three intervals, at the paper's level of 90% and with no precision
# phase. (The paper gives one table of run lengths for all three, so we take it that its methods
# shared their runs too.) The statistic of the runs test is our reconstruction. Table 1 checks it:
# if it gives the paper's lags, the rest follows from printed formulas.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run the paper's design, and keep what the later sections ask of the same runs
READINGS = {  # parts of the buffer that a program might have used: see "The gap in qi_v2"
    "only the 4,000 tested values": lambda s: s.buffer[:: s.step],
    "only the first 4,000": lambda s: s.buffer[:4000],
    "all but the last 4,000, from lag 2": lambda s: s.buffer[: -4000 if s.lag > 1 else None],
    "all but the last 4,000, from lag 4": lambda s: s.buffer[: -4000 if s.lag > 3 else None],
}


def lag1(centred):
    return centred[1:] @ centred[:-1] / (centred @ centred)


def trial(model, rule, methods, rng):
    search = search_lag(model.stream(rng), ties=rule, seed=rng.integers(2**63))
    row = {"lag": search.lag, "spacing": search.spacing, "passed": not search.reason}
    row |= {"run_length": search.n, "estimate": search.means.mean(), "truth": model.mean}
    for method in methods:
        row[method] = Estimator(search, method).interval(design.level).half_width
    if "qi_v2" in methods:
        row |= other_readings(search) | of_batch_means(search, model.mean)
    return row


def other_readings(search):
    tested = search.buffer[:: search.step].copy()
    row = {"buffer mean": search.buffer.mean(), "tested mean": tested.mean()}
    row["correlation"] = lag1(tested - row["tested mean"])
    for name, cut in READINGS.items():
        part = cut(search)
        row[f"qi_v1, {name}"] = z * sd(part) / math.sqrt(4000)
        row[f"qi_v2, {name}"] = t * sd(part.reshape(100, -1).mean(axis=1)) / 10
    return row


def of_batch_means(search, truth):
    means = search.means.reshape(100, -1).mean(axis=1)
    standard, tens = (means - means.mean()) / means.std(), means.reshape(10, 10)
    half_widths = special.stdtrit(9, 0.95) * tens.std(axis=1, ddof=1) / math.sqrt(10)
    return {
        "batch skewness": standard @ standard**2 / 100,
        "batch correlation": lag1(standard) + 1 / 100,  # independent values average -1/100
        "tens cover": np.mean(abs(tens.mean(axis=1) - truth) <= half_widths),
    }


def run_trials(cases, methods, count):
    """A frame of runs for each case, which is a process and a tie rule."""
    tasks = {name: partial(trial, *case, methods) for name, case in cases.items()}
    found = study.replicate(tasks, count, seed=seed)
    found["rel_error"] = abs(found.estimate - found.truth) / found.truth
    return dict(list(found.groupby("process", sort=False)))


def covers(cell, half_width, centre="estimate"):
    return abs(cell[centre] - cell.truth) <= cell[half_width]


def pooled(quantity, names):
    """The mean of a quantity over the runs of each process, averaged over the processes."""
    return verdicts.pooled([average(quantity(runs[name])) for name in names])


def pooled_coverage(method, names):
    return pooled(lambda cell: covers(cell, method), names)


cases = {name: (model, ties) for name, model in design.processes.items()}
runs = run_trials({name: cases[name] for name in cases if name not in six}, (), replications)
runs |= run_trials({name: cases[name] for name in six}, METHODS, replications)
records = pd.concat(runs)
say(
    f"That was {len(records):,} runs with {records.run_length.sum():,} values in all, under the "
    f"tie rule `{ties}`. Searches that ended at lag 1,536 without passing: "
    f"{(~records.passed).sum():,}. Like the paper, we count every run."
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Judge every published number, and each guess at a cause of the gaps


def reproduce(row, runs=runs, reading="", centre="estimate"):
    if row.table == "8":
        return verdicts.Quoted("quoted from other papers, whose procedures this one does not give")
    if row.measure == "true_mean":
        return verdicts.Estimate(design.processes[row.process].mean)
    cell, method = runs[row.process], OUR_NAMES.get(row.method)
    if reading and row.method in ("qiv1", "qiv2"):
        method = f"{method}, {reading}"
    if row.measure == "coverage":
        return verdicts.share(covers(cell, method, centre), PAPER_RUNS)
    kind, quantity = row.measure.split("_", 1)
    statistic = verdicts.average if kind == "mean" else verdicts.spread
    return statistic(cell[method or quantity], PAPER_RUNS)


def tail_share(lags):
    """The part of the lags' variance that comes from the longest run in each thousand."""
    squares = (lags - lags.mean()) ** 2
    return squares[lags.nlargest(math.ceil(lags.size / 1000)).index].sum() / (squares.sum() or 1)


def gap(ours, theirs):
    """Our estimate minus the paper's value, with the errors of both."""
    return verdicts.Estimate(ours.value - theirs, ours.se_of_difference(theirs))


def within_chance(difference):
    return abs(difference.value) <= verdicts.STANDARD_ERRORS * difference.se


CHANGES = {  # see "A smaller gap in qi_batch"
    "none, as printed": lambda cell: {},
    "z in place of t": lambda cell: {"qi_batch": cell.qi_batch * z / t},
    "centred on the buffer's mean": lambda cell: {"centre": cell["buffer mean"]},
    "centred on the tested values' mean": lambda cell: {"centre": cell["tested mean"]},
    "the previous run's half-width": lambda cell: {"qi_batch": np.roll(cell.qi_batch, 1)},
}
rows = []
for name, change in CHANGES.items():
    cells = {k: runs[k].assign(**{"centre": runs[k].estimate} | change(runs[k])) for k in six}
    side = verdicts.judge(STEM, partial(reproduce, runs=runs | cells, centre="centre"))
    ours = verdicts.pooled([average(covers(c, "qi_batch", "centre")) for c in cells.values()])
    difference = gap(ours, coverages.qi_batch.mean())
    matches = side.verdict[side.method == "qibatch"].eq("match").sum()
    rows.append([name, shown(difference), matches, within_chance(difference) and matches == 18])
tried = pd.DataFrame(rows, columns=["change", "pooled gap in coverage", "cells that match", "fits"])
fitting = list(tried.change[tried.fits])

INFERRED = "all but the last 4,000, from lag 4"
by_reading = {name: verdicts.judge(STEM, partial(reproduce, reading=name)) for name in READINGS}


def explain(row):
    if by_reading[INFERRED].verdict[row.Index] == "match":
        return "inferred: matches if the thinned buffer's last 4,000 values are left out"
    if row.method == "qibatch" and fitting:
        return f"a guess: the method's cells all match with a change ({', or '.join(fitting)})"
    if ties != "paper" and row.process in queues:
        return "unexplained, but this run does not use the paper's tie rule"
    if row.measure in ("sd_lag", "sd_run_length") and row.process == "mm1_050":
        if tail_share(runs["mm1_050"].lag) > 0.5:
            return "a few runs carry most of this spread, so its standard error is unreliable"
        return "a guess: too few runs to meet the rare very long ones"
    return None


judged = verdicts.judge(STEM, reproduce, explain)
verdicts.save(judged, results_dir, STEM)

drawn = judged[judged.method.isin(list(OUR_NAMES))]
unit = drawn.process.map(published["qibatch", "mean_half_width"])
drawn = drawn.assign(process=drawn.process.map(LABELS), method=drawn.method.map(OUR_NAMES))
scaled = drawn.assign(**{k: drawn[k] / unit for k in ("published", "reproduced", "se", "paper_se")})
figure, (top, bottom) = plots.new_figure(2, 1, height=5.6, sharex=True)
plots.published_and_ours(top, drawn[drawn.measure == "coverage"], x="process")
plots.published_and_ours(bottom, scaled[scaled.measure == "mean_half_width"], x="process")
plots.reference_line(top, design.level).set(ylabel="coverage")
top.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
bottom.set(ylabel="half-width / published qi_batch's")
show(
    figure,
    f"The three 90% intervals. Hollow: published. Filled: {replications:,} runs of ours. Bars are "
    "±2 standard errors, often too short to see, and a red cross marks a pair that differs.",
    "Published and reproduced coverage and width for six processes. The published qi_v2 points "
    "stand well above the reproduced ones.",
)

# %% [markdown]
# Cell by cell, a small common gap can hide. So we also pool the processes.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Test the pooled gaps between us and the paper


def over_published(quantity, theirs):
    return verdicts.pooled([average(runs[k][quantity] / v) for k, v in theirs.items()])


lags, widths = published["qi", "mean_lag"], published["qibatch", "mean_half_width"]
comparisons = {
    "mean lag ÷ the paper's, nine processes": (over_published("lag", lags), 1),
    "qi_batch half-width ÷ the paper's": (over_published("qi_batch", widths), 1),
}
for method in METHODS:
    comparisons[f"{method} coverage"] = pooled_coverage(method, six), coverages[method].mean()
table(
    pd.DataFrame(
        {"quantity": name, "paper": plus_minus(theirs, ours.paper_se), "ours": shown(ours)}
        | {"within chance": "yes" if within_chance(gap(ours, theirs)) else "no"}
        for name, (ours, theirs) in comparisons.items()
    ),
    "Averages over the processes, ± standard errors. We estimate the paper's errors from our runs.",
)

# %% [markdown]
# ### The gap in `qi_v2`
#
# The paper's `qi_v2` is much wider than ours. Is the fault ours? For an AR(1), theory can decide.
# The buffer is again an AR(1), with coefficient $\psi = \phi^{l_0}$, and a batch of $k = 40\,l'$ of
# its values has
#
# $$\mathrm{Var}(B_j) = \frac{\sigma^2}{k} \left( \frac{1+\psi}{1-\psi}
# - \frac{2\psi(1-\psi^k)}{k(1-\psi)^2} \right).$$
#
# That gives the half-width to expect from equation (5) at each lag, with none of our code for the
# interval involved.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Compare the half-width of qi_v2 with theory
mean_of_s = stats.chi.mean(99) / math.sqrt(99)  # divided by the root of the mean of S²
rows = []
for name in ar1s:
    value, cell = PARAMETERS[name[-3:]], runs[name]
    psi, k = value**cell.spacing, 40 * cell.lag / cell.spacing
    inflation = (1 + psi) / (1 - psi) - 2 * psi * (1 - psi**k) / (k * (1 - psi) ** 2)
    theory = t * mean_of_s * np.sqrt(inflation / (k * (1 - value**2)) / 100)
    theirs = published["qiv2", "mean_half_width", name]
    rows.append([LABELS[name], mean_and_se(theory), mean_and_se(cell.qi_v2), theirs])
table(
    pd.DataFrame(rows, columns=["process", "theory", "ours", "published"]),
    "The mean half-width of qi_v2 at 90%, by theory, by our runs and in the paper.",
)

# %% [markdown]
# Theory sides with our runs. The paper's mean lags agree with ours, so its wider intervals do not
# come from shorter runs. Its coverages fit its widths, so they are no misprint.
#
# There is a second clue. The published `qi_v1` has the right mean half-width, but that half-width
# *varies* more from run to run than ours. Both symptoms would follow if the paper's program had
# used only part of the buffer: $s$ would be noisier, and the batches of `qi_v2` shorter. Which
# part? We read the same runs in several ways. A right reading has to fit all 36 published cells of
# the two methods: means, spreads and coverages, on six processes.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Count the cells that each reading of the buffer matches
affected = judged.method.isin(["qiv1", "qiv2"])
rows = []
for name, side in {"the whole buffer, as printed": judged, **by_reading}.items():
    misses = side[affected & (side.verdict == "differs")]
    worst = f"{misses.z.abs().max():.0f}" if len(misses) else ""
    rows.append([name, affected.sum() - len(misses), worst])
table(
    pd.DataFrame(rows, columns=["values used", "cells that match", "worst miss (standard errors)"]),
    f"Five readings of the buffer, against the {affected.sum()} cells of qi_v1 and qi_v2.",
)

# %% [markdown]
# In the last reading, **the buffer's last 4,000 values are left out once it has been thinned**,
# which first happens at lag 4. A count of entries that is off at the thinning step would do this.
#
# This is an inference. We found the reading by looking at the answers, as the best of seven (the
# table shows four), and we have not seen the program. But it is one rule, with nothing tuned for
# each process. If it is right, the printed formula is nearer its level than Tables 5 and 7 suggest.
# `simci` follows the printed formulas, so these cells keep the verdict `differs`.
#
# ### A smaller gap in `qi_batch`
#
# At full size the paper's `qi_batch` is as wide as ours, and its estimates are as accurate, yet it
# covers a little less often. Here theory is nearly exact for the AR(1) processes: batches of
# $40\,l$ normal values should cover very close to 90%, and the paper has about 89%. We try four
# changes that would cost coverage. A right one has to close the pooled gap *and* fit all 18 cells.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the four changes, and state the claims about coverage
table(
    tried.drop(columns="fits"), "Our qi_batch minus the paper's, as printed and with each change."
)
if tried.fits[0]:
    say("With this many runs, the gap does not stand out from chance.")
elif fitting:
    say(f"These fit: *{'*; *'.join(fitting)}*. A fit after four tries is only a **guess**.")
else:
    say("None fits, so the gap stays **unexplained**.")

for key, adverb, names in (
    ("mild", "mildly", ["ar1_050", "ar1_075", "mm1_050", "mm1_075"]),
    ("strong", "highly", ["ar1_090", "mm1_090"]),
):
    conclusions.append(
        Claim(
            f"The procedure achieves its coverage on {adverb} correlated processes",
            "sections 2.5 and 4",
            f"Coverage of qi_batch, averaged over {', '.join(LABELS[name] for name in names)}",
            published=coverages.qi_batch[names].mean(),
            ours=pooled_coverage("qi_batch", names),
            at_least=0.875,
            at_most=0.925,
            gap="We can only guess at the cause of the gap: see “A smaller gap in qi_batch”.",
            key=key,
        )
    )
conclusions.append(
    Claim(
        "The interval from batches of the buffer is valid",
        "abstract; section 3.1",
        "Coverage of qi_v2, averaged over the six processes; the paper accepts a high one",
        published=coverages.qi_v2.mean(),
        ours=pooled_coverage("qi_v2", six),
        at_least=0.875,
        gap="We follow the printed formula. “The gap in qi_v2” finds a reading that fits.",
        key="qi-v2",
    )
)

# %% [markdown]
# ## Are the values independent?
#
# The paper uses two things as if they were independent: the 4,000 tested values, and the 100 batch
# means. Of the second, section 3.2 says that they "can be used as input of simulation procedures
# that require IID normal data", and names no procedure. Those for choosing among systems begin with
# Student's $t$ on a few values, so we try a $t$ interval on each ten successive batch means.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure both, and state the claims about them
heads = {
    "correlation": "tested values: correlation",
    "batch correlation": "batch means: correlation",
    "batch skewness": "batch means: skewness",
    "tens cover": "coverage from ten",
}
table(
    pd.DataFrame(
        {"process": LABELS[name]} | {head: mean_and_se(runs[name][k]) for k, head in heads.items()}
        for name in six
    ),
    "Correlations of neighbours, and skewness, are zero for independent normal values.",
)


def wait_correlation(lag, rho=0.9):
    """The exact autocorrelation of M/M/1 waits, from Daley (1968)."""
    top = 4 * rho / (1 + rho) ** 2
    area, _ = integrate.quad(lambda u: u ** (lag + 1.5) * (top - u) ** 0.5 / (1 - u) ** 3, 0, top)
    return area * (1 - rho) ** 3 * (1 + rho) / (2 * math.pi * rho**3 * (2 - rho))


np.testing.assert_allclose(wait_correlation(0), 1, rtol=1e-6)
notes = {
    "ar1": ("", ""),
    "queues": (
        "This does not rest on our runs test: at the paper's own mean lag for load 0.9, the exact "
        f"correlation (Daley, 1968) is {wait_correlation(lags['mm1_090']):.2f}.",
        "The authors report this shortfall themselves, in section 3.1.",
    ),
}
for key, family, names in ("ar1", "AR(1) processes", ar1s), ("queues", "queues", queues):
    conclusions += [
        Claim(
            f"On {family}, the values that pass the runs test are essentially independent",
            "abstract; section 2.2",
            "The correlation of their neighbours, averaged over the three processes; 0.1 would "
            "put the variance of their mean a fifth above that of independent values",
            ours=pooled(lambda cell: cell.correlation, names),
            at_most=0.1,
            note=notes[key][0],
            key=f"independent-{key}",
        ),
        Claim(
            f"On {family}, classical statistics can be used directly on those values",
            "abstract",
            "Coverage of qi_v1, the paper's way of doing so, averaged over the three processes",
            published=coverages.qi_v1[names].mean(),
            ours=pooled_coverage("qi_v1", names),
            at_least=0.875,
            note=notes[key][1],
            key=f"classical-{key}",
        ),
        Claim(
            f"On {family}, the batch means can serve as independent normal input",
            "section 3.2",
            "Coverage of a 90% t interval from ten of them, averaged over the three processes",
            ours=pooled(lambda cell: cell["tens cover"], names),
            at_least=0.875,
            note="The choice of procedure is ours. Their skewness is "
            f"{shown(pooled(lambda cell: cell['batch skewness'], names))}.",
            key=f"normal-{key}",
        ),
    ]

# %% [markdown]
# ### Why `qi_v1` fails on queues
#
# The authors suggest the *distribution* of a wait: its skewness, and the lump of probability at
# zero. The other suspects are the way in which a queue's values *depend* on each other, and the tie
# rule. We can separate them, since an increasing function changes a distribution and keeps the
# order of the values. We transform an AR(1) to exactly the distribution of the waits at load 0.5,
# and that queue's times in the system to exactly a normal one.


# %%
def as_waits(normal):
    return np.maximum(2 * np.log(0.5 / special.ndtr(-normal)), 0)


def as_normal(times):
    return 1 - special.ndtri(np.exp(-times / 2))


ar1_as_waits = Mapped(ARMA(0.5, sd=math.sqrt(0.75)), as_waits, mean=1)
queue_as_normal = Mapped(MM1(0.5, measure="time"), as_normal, mean=1)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Cross the two dependences with the two distributions
crossed = {
    "AR(1), normal, no ties": (AUTOREGRESSIONS["ar1_050"], "paper"),
    "AR(1), waits, unbiased": (ar1_as_waits, "unbiased"),
    "AR(1), waits, paper": (ar1_as_waits, "paper"),
    "queue, normal, no ties": (queue_as_normal, "paper"),
    "queue, waits, unbiased": (QUEUES["mm1_050"], "unbiased"),
    "queue, waits, paper": (QUEUES["mm1_050"], "paper"),
}
crossed = run_trials(crossed, ["qi_v1", "qi_batch"], side_runs)
table(
    pd.DataFrame(
        dict(zip(["dependence", "distribution", "tie rule"], name.split(", "), strict=True))
        | {"median lag": cell.lag.median(), "largest lag": cell.lag.max()}
        | {method: mean_and_se(covers(cell, method)) for method in ("qi_v1", "qi_batch")}
        for name, cell in crossed.items()
    ),
    f"Coverage at 90%, from {side_runs:,} runs in each row. The last row is the paper's queue.",
)

# %% [markdown]
# At full size, the distribution is one of two causes. Alone it does no harm, for the AR(1) with the
# waits' distribution still covers. Nor does the queue's dependence alone. It takes both: a skewed
# distribution gives great weight to the highest values, and in a queue those come in the longest
# surges ([Quantiles](#Quantiles) tests this). The paper's tie rule then stops the search sooner.
#
# ### Ties
#
# Section 2.2 reports, from preliminary experiments, that its tie rule "works well even for discrete
# distributions". The lesson [shows why it is biased](../04_sequential.ipynb#Ties): it makes long
# runs down of waits too rare.
#
# Positive correlation makes them too common. If the two errors cancel at some lag, correlated
# sequences will pass there, and a search that misses this window will meet nearly independent
# values, which the rule keeps rejecting. Then the chance of passing should rise and *fall*.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the chance of passing at each lag, and try the rule on discrete values


def passing_trial(rng):
    waits = QUEUES["mm1_050"].sample(4000 * 32, rng)
    return [
        {"lag": lag, "rule": rule, "passed": runs_test(waits[::lag][:4000], rng, rule).passed}
        for lag in (2, 3, 4, 6, 8, 12, 16, 24, 32)
        for rule in TIE_RULES
    ]


def discrete_trial(rng):
    samples = rng.integers(2, size=4000), rng.integers(6, size=4000), rng.poisson(5, 4000)
    return {r: np.mean([not runs_test(x, rng, r).passed for x in samples]) for r in TIE_RULES}


few_runs = min(replications, 400)
passing = study.replicate({"queue": passing_trial}, few_runs, seed=seed)
figure, ax = plots.new_figure(height=3.1)
for position, (rule, cell) in enumerate(passing.groupby("rule")):
    rate, look = cell.groupby("lag").passed, plots.look("", position)
    ax.errorbar(list(rate.groups), rate.mean(), 2 * rate.sem(), label=f"{rule} rule", **look)
plots.log_lengths(
    plots.reference_line(ax, 0.95**2, "a fair test of independent values"), passing.lag
)
ax.set(xlabel="lag", ylabel="share that pass")
ax.legend(loc="lower right")
show(
    figure,
    f"The runs tests on {few_runs:,} runs of M/M/1 at load 0.5, with ±2 standard errors.",
    "Under the unbiased rule the share that pass climbs to nine tenths. Under the paper's it "
    "peaks early and falls back.",
)
stops = runs["mm1_050"].lag
say(
    f"In the paper's experiment at this load, the median lag was {stops.median():g} and the "
    f"largest {stops.max():,}. The longest {math.ceil(stops.size / 1000)} of the {stops.size:,} "
    f"runs made up {tail_share(stops):.0%} of the lags' variance. The larger that share, the "
    "harder their spread in Tables 1 and 6 is to pin down, for us and for the paper."
)
rejected = study.replicate({"discrete": discrete_trial}, few_runs, seed=seed)
conclusions.append(
    Claim(
        "The tie rule works well even for discrete distributions",
        "section 2.2",
        "The share of independent sequences that fail, averaged over a coin, a die and a Poisson "
        "count of mean 5; the paper expects a tenth, and we allow twice that",
        ours=average(rejected.paper),
        at_most=0.2,
        note=f"With random keys it is {mean_and_se(rejected.unbiased)}.",
        reconstruction=True,
        key="ties",
    )
)

# %% [markdown]
# ## Is it efficient?
#
# The paper's Table 8 quotes four rival procedures on M/M/1 at load 0.9, each asked for 7.5%
# precision. All use fewer customers than `qi_batch`. Section 3.2 replies that `qi_batch` is also
# narrower. Scale each rival's run by $n (H/H^*)^2$ to the half-width $H^* = 0.2945$ of `qi_batch`,
# and every rival needs *more*. So, it concludes, `qi_batch` is efficient.
#
# We have a yardstick for this. The oracle, who knows $\Omega$, needs $z^2 \Omega / H^2$ values for
# a half-width $H$. A procedure's *relative cost* is $n H^2 / (z^2 \Omega)$, with $n$ and $H$
# averaged over its runs. An interval that is too narrow looks cheap, so we also put in place of $z$
# the quantile that belongs to the coverage *achieved*.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Work out the relative costs, and state the claims about cost and precision
busiest, omega = runs["mm1_090"], MM1(0.9).long_run_variance
rivals = published[:, :, "mm1_090"].unstack("measure")
rivals.loc["qibatch", "mean_run_length"] = published["qi", "mean_run_length", "mm1_090"]
rivals = rivals.loc[["asap", "asap2", "asap3", "wassp", "qibatch"]]
rivals["cost"] = rivals.mean_run_length * rivals.mean_half_width**2 / (z**2 * omega)
rivals["fair"] = rivals.cost * (z / stats.norm.ppf((1 + rivals.coverage) / 2)) ** 2
scaled_runs = rivals.cost * z**2 * omega / 0.2945**2
np.testing.assert_allclose(scaled_runs[:4], [1604314, 1277877, 1304730, 1539378], rtol=0.002)
heads = {"mean_run_length": "run length", "mean_half_width": "half-width", "coverage": "coverage"}
heads |= {"cost": "relative cost", "fair": "at its coverage"}
table(
    rivals[list(heads)].rename(columns=heads, index=str.upper).rename_axis(columns=None),
    "M/M/1 at load 0.9 and the 90% level: published values, and the costs that follow from them. "
    "The rivals are quoted without errors, so the last column is too rough to rank by.",
    {"run length": ",.0f", "relative cost": ".2f", "at its coverage": ".2f"},
)
n, h = busiest.run_length, busiest.qi_batch
enough = z**2 * omega / (0.075 * MM1(0.9).mean) ** 2
say(
    "The paper's arithmetic is right. But all these procedures average the same waits, so none can "
    "do much better than the oracle, and a cost made from two averages grows with the mere "
    f"variation of the run length: by a factor of {n.mean() * np.mean(n**-0.5) ** 2:.2f} in our "
    f"runs. For the rivals' 7.5% the oracle needs {enough:,.0f} customers, and the lag search "
    f"takes {mean_and_se(n / enough)} times as many. The authors acknowledge this longer run."
)
# Linear in each run's n and H, so that the runs' scatter gives the error.
needed = n.mean() * (h.mean() / 0.2945) ** 2 * (n / n.mean() + 2 * h / h.mean() - 2)
conclusions += [
    Claim(
        "The procedure is efficient in sample size, for the width that it gives",
        "section 3.2",
        "The run that qi_batch needs for a half-width of 0.2945 at load 0.9, in millions, against "
        "the paper's value for its cheapest rival",
        published=1.180442,
        ours=average(needed / 1e6),
        at_most=1.277877,
        key="efficient",
    ),
    Claim(
        "By default its observed relative precision is no more than 3%",
        "section 3.2",
        "The mean relative error of the estimate on M/M/1 0.5, the largest in Tables 4 and 6",
        published=published["qi", "mean_rel_error", "mm1_050"],
        ours=average(runs["mm1_050"].rel_error),
        at_most=0.03,
        rounding=0.00005,
        note="That is the paper's own measure. The half-width, which the precision phase looks at, "
        f"is {mean_and_se(runs['mm1_050'].qi_batch)} of the mean there.",
        key="precision",
    ),
]

# %% [markdown]
# ## Beyond the paper's experiment
#
# ### A search that does not double
#
# The paper ends by noting that its run lengths vary widely, partly because the lag doubles at every
# second step, and asks for a search that avoids this. Its own trick with the buffer extends to one.
# Let $l'$ go through $8, 9, \dots, 15$ before $l_0$ doubles. Each step then adds at most an eighth,
# and the buffer holds at most 60,000 values. This is our design; we try both on the same runs.


# %%
def lags_to_try(steps):
    """The lags to try, with `steps` for each doubling. Two steps give the paper's."""
    doubling = (step * 2**k for k in range(10) for step in range(steps, 2 * steps))
    return [*range(1, steps), *doubling]


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run both searches on the same runs, and state the claims about the run length
SEARCHES = {"doubling": lags_to_try(2), "fine": [lag for lag in lags_to_try(8) if lag <= 1536]}


def both_searches(model, rng):
    draw, x, rows = model.stream(rng), np.empty(0), []
    for name, grid in SEARCHES.items():
        for lag in grid:
            if 4000 * lag > x.size:
                x = np.append(x, draw(4000 * lag - x.size))
            if runs_test(x[: 4000 * lag : lag], rng, ties).passed:
                break
        run = x[: 4000 * lag]
        row = {"search": name, "run_length": run.size, "estimate": run.mean(), "truth": model.mean}
        row["qi_v1"] = z * sd(run) / math.sqrt(4000)
        rows.append(row | {"qi_batch": t * sd(run.reshape(100, -1).mean(axis=1)) / 10})
    return rows


def variation(cell):
    """The run length's coefficient of variation, as a value for each run that averages to it."""
    x = cell.run_length.to_numpy() / cell.run_length.mean()
    spread = x.std() or 1e-9
    return ((x - 1) ** 2 / spread + spread) / 2 - spread * (x - 1)


pair = {name: design.processes[name] for name in ("ar1_090", "mm1_075")}
tasks = {name: partial(both_searches, model) for name, model in pair.items()}
searched = dict(list(study.replicate(tasks, side_runs, seed=seed).groupby(["process", "search"])))
table(
    pd.DataFrame(
        {"process": LABELS[name], "search": search, "run length": mean_and_se(cell.run_length)}
        | {"its variation": mean_and_se(variation(cell))}
        | {method: mean_and_se(covers(cell, method)) for method in ("qi_v1", "qi_batch")}
        for (name, search), cell in searched.items()
    ),
    f"Both searches on the same {side_runs:,} runs. Variation is the standard deviation divided by "
    "the mean. The last two columns are coverages at 90%.",
)
steady = [name for name in six if name != "mm1_050"]
ratios = published["qi", "sd_run_length"] / published["qi", "mean_run_length"]
falls = [variation(searched[k, "doubling"]) - variation(searched[k, "fine"]) for k in pair]
conclusions += [
    Claim(
        "The run length varies widely",
        "section 4",
        "Its coefficient of variation, averaged over Tables 4 and 6 without load 0.5, where it is "
        "erratic; at 0.2, the longest of twenty runs is about twice the shortest",
        published=ratios[steady].mean(),
        ours=pooled(variation, steady),
        at_least=0.2,
        key="varies",
    ),
    Claim(
        "The run length varies partly because the search doubles the lag",
        "section 4",
        "The fall in that coefficient under our search with eight steps to each doubling, on AR(1) "
        "0.9 and M/M/1 0.75; a tenth of the coefficient would be a real part",
        ours=verdicts.pooled([average(fall) for fall in falls]),
        at_least=0.03,
        key="doubling",
    ),
]

# %% [markdown]
# The finer search does what the paper hoped: its runs are steadier, and shorter too. But it tries
# every lag that the doubling search tries, and more, so a correlated sequence gets more chances to
# pass. `qi_v1` pays for the earlier stop in coverage. `qi_batch` pays mostly in width, since a
# shorter run gives a wider interval. Doubling was a safety margin as well as a waste.
#
# ### Quantiles
#
# The paper's last remark is that the same search can set the run length for other parameters, such
# as quantiles. It refers to another paper for the method, so we give the remark no verdict, and ask
# two questions of our own. If we know the share of a sample below the $p$ quantile to within
# $\pm h$, then the sample's $p - h$ and $p + h$ quantiles make an interval. Taking the 4,000 tested
# values as independent, in the spirit of the abstract, gives $h = z\sqrt{p(1-p)/4000}$. Or we can
# get $h$ from 100 batches of the buffer.


# %%
def quantile_intervals(search, p):
    tested, buffer = np.sort(search.buffer[:: search.step]), np.sort(search.buffer)

    def at(ordered, shares):
        return ordered.take((np.array(shares) * ordered.size).astype(int), mode="clip")

    below = (search.buffer <= at(buffer, p)).reshape(100, -1).mean(axis=1)
    classical, batched = z * math.sqrt(p * (1 - p) / 4000), t * sd(below) / math.sqrt(100)
    return {
        "as independent": at(tested, [p - classical, p + classical]),
        "by batches": at(buffer, [p - batched, p + batched]),
    }


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure both against the exact quantiles
SHARES = np.array([0.5, 0.9, 0.99])
exact = {
    "ar1_090": stats.norm.ppf(SHARES, 2, (1 - 0.9**2) ** -0.5),
    "mm1_075": np.log(0.75 / (1 - SHARES)) / 0.25,  # P(wait > w) = ρ exp(-(1 - ρ) w)
}


def quantile_trial(model, truths, rng):
    search = search_lag(model.stream(rng), ties=ties, seed=rng.integers(2**63))
    return [
        {"p": p, "recipe": recipe, "covered": low <= truth <= high}
        for p, truth in zip(SHARES, truths, strict=True)
        for recipe, (low, high) in quantile_intervals(search, p).items()
    ]


tasks = {LABELS[name]: partial(quantile_trial, pair[name], exact[name]) for name in pair}
quantiles = study.replicate(tasks, side_runs, seed=seed)
shares = quantiles.pivot_table("covered", ["process", "p"], "recipe", mean_and_se)
table(
    shares.rename_axis(columns=None),
    f"Coverage of 90% intervals for three quantiles, from {side_runs:,} runs of each process.",
)
on_queue = quantiles[quantiles.process == LABELS["mm1_075"]]
for recipe, rows in on_queue.groupby("recipe"):
    conclusions.append(
        Claim(
            f"On a queue, the search's values give valid intervals for quantiles, taken {recipe}",
            "prompted by section 4",
            "Coverage on M/M/1 0.75, averaged over the 0.5, 0.9 and 0.99 quantiles",
            ours=average(rows.groupby("replication").covered.mean()),
            at_least=0.875,
            whose="ours",
            key=f"quantiles {recipe}",
        )
    )

# %% [markdown]
# At full size, taking the tested values as independent works on the AR(1). On the queue it fails
# more as the quantile rises: it is the highest waits that are still correlated.
#
# ### A process that the paper did not try
#
# The paper's only assumption is that correlations die out. That is a condition for long runs, and
# section 1 warns that a search may stop too early, so no one process can refute it. But a user may
# ask whether it is *enough*. We add a slow AR(1) to white noise of twenty times its variance.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run qi_batch on the slow AR(1) under noise
drifting = Sum((ARMA(0.999, sd=0.01), ARMA(mean=2)))
[slow] = run_trials({"slow": (drifting, ties)}, ["qi_batch"], side_runs).values()
hits = average(covers(slow, "qi_batch"))
say(f"The median lag is {slow.lag.median():g}, and `qi_batch` covers {shown(hits)}.")
conclusions.append(
    Claim(
        "The search runs long enough when a slow correlation hides under noise",
        "prompted by the abstract",
        "Coverage of qi_batch on an AR(1) with coefficient 0.999, plus white noise",
        ours=hits,
        at_least=0.875,
        whose="ours",
        key="slow",
    )
)

# %% [markdown]
# ## The paper's claims
#
# Each claim is reduced to one quantity, and a range in which the claim holds. The ranges are ours.
# A coverage counts as on target from 0.875 to 0.925, since the paper itself calls 0.879 close to
# 0.9. It accepts higher ones from `qi_v1` and `qi_v2`, so only the claims that `qi_batch` achieves
# its coverage have an upper limit. A published value is a printed cell, or an average of printed
# cells or of their ratios.
#
# Our runs test is a reconstruction, but it gives the mean lags of Table 1, and the intervals'
# formulas are printed. So a gap in coverage does not leave a claim undecided. The tie rule on
# discrete values is different: the paper prints nothing by which to check our test there.

# %% tags=["lead", "hide-input"] jupyter={"source_hidden": true}
# Judge the claims
judged_claims = claims.judge(conclusions)
claims.save(judged_claims, results_dir, STEM)
claims_table(
    judged_claims,
    f"From {replications:,} runs of each of the paper's processes, and up to {side_runs:,} in "
    f"the side experiments, at the 90% level, with ties = {ties!r}. ± is one standard error.",
)

# %% [markdown]
# Some claims need no experiment. The search stores at most 12,300 numbers, and its tests read at
# most 21 sequences however long the run: both follow from its steps. It needs no pilot run, since
# the test uses only the values' order. We do not judge whether it is easy to understand.
#
# ## Errata and choices
#
# - **The statistic of the runs test is not printed.** Ours is a reconstruction.
# - **The tie rule is biased**: with it, Proposition 1 need not hold for tied values. How often that
#   fails a sequence depends on the statistic, which is ours. `simci` uses another rule by default.
# - **A search that never passes is not flagged.** After lag 1,536, the printed steps go on to an
#   ordinary interval. `simci` adds a warning and sets `converged=False`.
# - **The precision step draws no new values** as printed (step 13), and does not round. We extend
#   the run, to a whole number of batches.
# - **"Relative precision" has two meanings.** In Tables 4 and 6 it is the error of the estimate,
#   defined with a sign, though the values are those of the absolute error. In Table 8 it is the
#   half-width.
# - Section 3.1 speaks of the AR(1)'s nonstationarity. As started, it is stationary.
#
# ## Every published number
#
# `rel_error` is $|\bar X - \mu| / \mu$, and `sd` is a standard deviation over the runs. In the
# notes, *inferred* refers to [the gap in `qi_v2`](#The-gap-in-qi_v2), and *a guess* at `qi_batch`
# to [the smaller gap](#A-smaller-gap-in-qi_batch). Table 8 is quoted from other papers.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the published numbers beside ours
say(f"Of the paper's {len(judged)} numbers, {verdicts.tally(judged)}.")
for number, subject in {
    "1": "the lag at which the runs tests first pass",
    "4": "run length and error of the estimate, AR(1)",
    "5": "half-width and coverage at 90%, AR(1)",
    "6": "run length and error of the estimate, M/M/1",
    "7": "half-width and coverage at 90%, M/M/1",
}.items():
    rows = judged[judged.table == number]
    rows = rows.assign(process=rows.process.map(LABELS), method=rows.method.map(OUR_NAMES))
    verdict_table(
        rows.fillna({"method": ""}).assign(table="", n=0, variant=""), f"Table {number}: {subject}."
    )

# %% [markdown] tags=["references"]
# ## References
#
# - Chen, E. J. and Kelton, W. D. (2006). Confidence-interval estimation using quasi-independent
#   sequences. Manuscript, received December 2006.
# - Daley, D. J. (1968). The serial correlation coefficients of waiting times in a stationary single
#   server queue. *Journal of the Australian Mathematical Society* 8, 683–699.
