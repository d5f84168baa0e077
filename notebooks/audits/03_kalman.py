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
#         replications: 2000
#       quick:
#         replications: 100
# ---

# %% [markdown]
# # Audit of Howard et al. (1992)
#
# We rerun the experiment of "Confidence intervals for univariate discrete-event simulation output
# using the Kalman filter", test its conclusions, and set every number that it prints beside ours.
# The [lesson](../03_kalman.ipynb) teaches the method, MMAE, and [how we judge](00_primer.ipynb)
# explains the verdicts. The paper leaves several steps to a thesis that we have not seen, so all of
# this is about a **reconstruction**.
#
# **Run time.** About 20 seconds at full size, or 10 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 2000  # runs for the paper's tables (it used 1,000); its claims get five times more
seed = 1  # fixes every random number
results_dir = ""  # folder for the tables of verdicts; empty writes nothing

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import softmax

from simci import plots, study
from simci.display import claims_preview, claims_table, plus_minus, say, show, table, verdict_table
from simci.lesson import require, set_size
from simci.methods.kalman import Filter, kalman
from simci.study import claims, verdicts
from simci.study.claims import Claim
from simci.study.designs.howard import DESIGN, METHODS, PAPER_RUNS

set_size(globals(), replications=(2000, 100))
require(replications >= 20, f"replications must be at least 20, got {replications}")
claims_preview()
LEVEL, LENGTHS, queue = DESIGN.level, DESIGN.n, DESIGN.processes["mm1_wait"]

# %% [markdown]
# ## The paper's three tables
#
# The paper forms 90% intervals from 1,280, 2,560 and 5,120 waits of an M/M/1 queue, by MMAE and by
# [ten rivals](../03_kalman.ipynb#Four-rivals). Our three lengths are the beginnings of the same
# runs, and a refused interval counts as a miss.


# %%
def paper_trial(rng):
    run = queue.sample(max(LENGTHS), rng)
    return [
        {"n": size, "name": name} | study.record(method(run[:size], LEVEL), queue.mean)
        for size in LENGTHS
        for name, method in METHODS.items()
    ]


records = study.replicate({"mm1_wait": paper_trial}, replications, seed=seed)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Judge every published number, and draw the three tables
outcomes = records.pivot(index="replication", columns=["n", "name"])
covered, half_widths = outcomes["covered"].astype(float), outcomes["half_width"].astype(float)


def shown(estimate):
    return plus_minus(estimate.value, estimate.se).removesuffix(" ± 0")


def paper_name(row):
    return row.method.upper() + row.variant.replace("b", " ")


def reproduce(row):
    if row.measure == "coverage":
        return verdicts.share(covered[row.n, paper_name(row)], PAPER_RUNS)
    statistic = verdicts.average if row.measure == "mean_half_width" else verdicts.spread
    return statistic(half_widths[row.n, paper_name(row)], PAPER_RUNS)


judged = verdicts.judge("howard-1992", reproduce)
verdicts.save(judged, results_dir, "howard-1992")
judged["name"] = [paper_name(row) for row in judged.itertuples()]
printed = judged.set_index(["measure", "n", "name"]).published.sort_index()


def compare(ax, rows, label):
    rows = rows.assign(name=rows.name.str.replace(" ", "\n"), length=rows.n.map("n = {:,}".format))
    return plots.published_and_ours(ax, rows, x="name", by="length").set(ylabel=label)


KEY = (
    f"Hollow: published. Filled: ours, from {replications:,} runs. Bars are ± 2 standard errors, "
    "and a red cross marks a pair that differs."
)
figure, ax = plots.new_figure()
compare(ax, judged[judged.table == "1"], "coverage")
plots.reference_line(ax, LEVEL).set(xlabel="method, and its number of batches")
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"Table 1: coverage of 90% intervals. {KEY}",
    "Published and reproduced coverage for eleven methods at three run lengths.",
)
figure, (top, bottom) = plots.new_figure(2, height=5.4, sharex=True)
compare(top, judged[judged.table == "2"], "mean half-width (min)")
compare(bottom, judged[judged.table == "3"], "its standard deviation (min)")
figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=3)
show(
    figure,
    f"Tables 2 and 3: the half-width, which for MMAE is half the interval's length. {KEY}",
    "Published and reproduced means and spreads of the half-width, for eleven methods.",
)
say(f"Of the {len(judged)} published numbers, {verdicts.tally(judged)}.")

# %% [markdown]
# ## A sharper test: gaps on shared runs
#
# A paper's conclusions are about *gaps* between methods, and a gap can be measured much better than
# a cell. A run with a low mean fools every method at once. If we subtract one method's hit or miss
# from another's within each run, that shared luck cancels. We take this *paired difference* of each
# method against five batch means, assuming that the paper's methods shared their runs too.


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Compare the paired gaps, and test the rivals' common offset
def paired_gap(size, name, rival="NOBM 5"):
    return verdicts.average(covered[size, name] - covered[size, rival], PAPER_RUNS)


def printed_gap(size, name, rival="NOBM 5"):
    return printed["coverage", size, name] - printed["coverage", size, rival]


pairs = [(size, name) for size in LENGTHS for name in METHODS if name != "NOBM 5"]
apart = [
    f"{name} at $n$ = {size:,}"
    for size, name in pairs
    if not paired_gap(size, name).matches(printed_gap(size, name), 0.001)
]
say(f"Of these {len(pairs)} gaps, those that differ are: **{'; '.join(apart) or 'none'}**.")

rivals = judged[(judged.table == "1") & (judged.name != "MMAE")]
by_run = covered.drop(columns="MMAE", level="name").T.groupby("n").mean().T
offsets = rivals.published - rivals.reproduced
paper_sds = by_run.mean(axis=1).std(), np.sqrt(by_run.var().sum()) / 3
offset_errors = np.hypot(by_run.mean(axis=1).sem(), np.array(paper_sds) / np.sqrt(PAPER_RUNS))
say(
    "Shared luck also moves all the cells together, so we pool them. The paper's coverage is above "
    f"ours in {(offsets > 0).sum()} of the rivals' 30 cells, and on average by "
    f"{offsets.mean():+.3f}. The standard error of that is {offset_errors[0]:.3f} if its three "
    f"lengths shared runs, and {offset_errors[1]:.3f} if not. "
    + (
        "Either way it is within three of them, so luck could account for it."
        if abs(offsets.mean()) <= 3 * min(offset_errors)
        else "Luck is a strained account of that, and we leave it unexplained."
    )
)

# %% [markdown]
# ## Is our reconstruction to blame?
#
# The paper has MMAE 0.058 below five batch means at $n$ = 1,280. We had to guess several of its
# steps, so a wrong guess is the first suspect. It is cheap to try others: a run's whole bank
# [follows from](../03_kalman.ipynb#Step-6:-do-without-the-grid) the posterior's centre and standard
# error, and $\sigma$. We keep those numbers for more runs, and rebuild the interval under each
# reading of the paper.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Keep each run's posterior, from which any bank can be rebuilt
FIT = ["mean", "centre", "se", "sigma", "A", "phi1", "x1", "x2", *(f"gamma{k}" for k in range(5))]


def posterior(run):
    result = kalman(run, LEVEL)
    if not result.ok:
        return dict.fromkeys(FIT, np.nan)
    fit = result.details
    A = fit["state_variance"]
    sigma = np.sqrt(Filter(*fit["phi"]).variances(A)[2])
    z = run - run.mean()
    gammas = [z[lag:] @ z[: z.size - lag] / z.size for lag in range(5)]
    values = run.mean(), fit["posterior_mean"], result.se, sigma, A, fit["phi"][0], *run[:2]
    return dict(zip(FIT, (*values, *gammas), strict=True))


def posteriors(sizes, rng):
    run, rows = queue.sample(max(sizes), rng), []
    for size in sizes:
        rival = METHODS["NOBM 5"](run[:size], LEVEL)
        sides = {"rival_covered": rival.contains(queue.mean), "rival_width": rival.half_width}
        rows.append({"n": size} | posterior(run[:size]) | sides)
    return rows


def fits_by_length(sizes, count):
    fits = study.replicate({"mm1_wait": partial(posteriors, sizes)}, count, seed=seed)
    return dict(iter(fits.groupby("n")))


def bank(fits, count=24, spread=1.6, own=(0.5, 0.5)):
    """Each run's limits. `own` is the share of a candidate's weight that lies to its left."""
    mean, centre, se, sigma = fits[FIT[:4]].to_numpy().T[..., None]
    grids = mean + spread * sigma * np.linspace(-1, 1, count)
    weights = softmax(-0.5 * ((grids - centre) / se) ** 2, axis=1)
    limits = []
    for tail, share in zip(((1 - LEVEL) / 2, (1 + LEVEL) / 2), own, strict=True):
        # Interpolate in all rows at once: add up how much of each step lies below the limit.
        so_far = weights.cumsum(axis=1) - (1 - share) * weights
        below = (tail - so_far[:, :-1]) / np.diff(so_far).clip(1e-300)
        limits.append(grids[:, 0] + (below.clip(0, 1) * np.diff(grids)).sum(axis=1))
    return limits


def no_grid(fits):
    return stats.norm.interval(LEVEL, fits.centre, fits.se)


def hits(limits):
    return 1.0 * ((limits[0] <= queue.mean) & (queue.mean <= limits[1]))


def widths(limits):
    return (limits[1] - limits[0]) / 2


def ratio(top, bottom):
    """The ratio of two means on shared runs, with its error by the delta method."""
    value = np.nanmean(top) / np.nanmean(bottom)
    return verdicts.average(value + (top - value * bottom) / np.nanmean(bottom), PAPER_RUNS)


check = queue.sample(1280, seed)
direct = kalman(check, LEVEL, filters=24)
np.testing.assert_allclose(
    np.ravel(bank(pd.DataFrame([posterior(check)]))), [direct.low, direct.high]
)
many = 5 * replications
fits = fits_by_length(LENGTHS, many)


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try other readings of the paper against its gaps and its widths
def marked(estimate, published):
    return shown(estimate) + ("" if estimate.matches(published, 0.001) else " ✗")


def with_evidence(fits, value, precision):
    """The posterior after one more normal observation of the mean."""
    total = fits.se**-2 + precision
    return fits.assign(
        centre=(fits.centre / fits.se**2 + value * precision) / total, se=total**-0.5
    )


def with_first_residuals(fits, weight=1):
    rest = 1 - fits.phi1
    fits = with_evidence(fits, (fits.x2 - fits.phi1 * fits.x1) / rest, rest**2 / fits.A)
    return with_evidence(fits, fits.x1, weight / fits.A)


def by_correlations(fits):
    """The AR(2) that has the run's own autocorrelations at lags 1 and 2 (Yule and Walker)."""
    r1, r2 = fits.gamma1 / fits.gamma0, fits.gamma2 / fits.gamma0
    phi1, phi2 = r1 * (1 - r2) / (1 - r1**2), (r2 - r1**2) / (1 - r1**2)
    se = np.sqrt(fits.gamma0 * (1 - phi1 * r1 - phi2 * r2) / fits.n) / (1 - phi1 - phi2)
    return fits.assign(centre=fits["mean"], se=se, sigma=np.sqrt(fits.gamma0))


def by_later_correlations(fits):
    """Measurement noise leaves the equations for lags 3 and 4 intact, so solve those for φ.

    Where the solution is not stationary, the least-squares fit stands.
    """
    g0, g1, g2, g3, g4 = (fits[f"gamma{lag}"] for lag in range(5))
    phi1, phi2 = (top / (g2**2 - g1 * g3) for top in (g2 * g3 - g1 * g4, g2 * g4 - g3**2))
    omega = g0 + 2 * (g1 + g2 - phi1 * g1) / (1 - phi1 - phi2)
    usable = (abs(phi2) < 1) & (abs(phi1) < 1 - phi2) & (omega > 0)
    return fits.assign(se=np.sqrt(omega.where(usable) / fits.n).fillna(fits.se))


READINGS = {
    "ours": bank,
    "fit to the autocorrelations": lambda f: bank(by_correlations(f)),
    "the same, allowing for noise": lambda f: bank(by_later_correlations(f)),
    "first residuals count": lambda f: bank(with_first_residuals(f)),
    "the first counts 0.3 times": lambda f: bank(with_first_residuals(f, 0.3)),
    "the first has variance σ²": lambda f: bank(with_first_residuals(f, f.A / f.sigma**2)),
    "normal prior of spread σ/2": lambda f: bank(with_evidence(f, f["mean"], 4 / f.sigma**2)),
    "own weight all to the left": lambda f: bank(f, own=(1, 1)),
    "grid over ± 0.8σ": lambda f: bank(f, spread=0.8),
    "± 0.8σ, own weight in the tail": lambda f: bank(f, spread=0.8, own=(1, 0)),
    "no grid": no_grid,
}
targets = {("gap", size): printed_gap(size, "MMAE") for size in LENGTHS} | {
    ("width", size): printed["mean_half_width", size, "MMAE"]
    / printed["mean_half_width", size, "NOBM 5"]
    for size in LENGTHS
}
tried = {name: {} for name in READINGS}
for name, reading in READINGS.items():
    for size, own in fits.items():
        limits = reading(own)
        tried[name]["gap", size] = verdicts.average(hits(limits) - own.rival_covered, PAPER_RUNS)
        tried[name]["width", size] = ratio(widths(limits), own.rival_width)
table(
    pd.DataFrame(
        [
            [plus_minus(value, tried["ours"][key].paper_se) for key, value in targets.items()],
            *([marked(found[key], targets[key]) for key in targets] for found in tried.values()),
        ],
        pd.Index(["published", *tried], name="reading"),
        [f"{what}, {size:,}" for what, size in targets],
    ),
    "MMAE against five batch means at each run length: the gap in coverage, and the ratio of mean "
    f"half-widths, ± standard error, from {many:,} shared runs. ✗ marks a value that differs from "
    "the paper's.",
)
short, target = tried["ours"]["gap", 1280], targets["gap", 1280]
separate_se = np.hypot(
    short.se, np.sqrt((hits(bank(fits[1280])).var() + fits[1280].rival_covered.var()) / PAPER_RUNS)
)
fitting = [
    name
    for name, found in tried.items()
    if all(found[key].matches(value, 0.001) for key, value in targets.items())
]
outcome = (
    f"These readings match all six published values: {'; '.join(fitting)}."
    if fitting
    else f"None of our {len(tried)} readings of the method matches the paper's three gaps and "
    "three widths, so the difference is unexplained."
)
say(
    f"At $n$ = 1,280 our gap is **{shown(short)}**, which is "
    f"{abs(short.value - target) / short.se_of_difference(target):.1f} standard errors from the "
    f"paper's. {outcome} The paper does not say that its methods shared their runs. If MMAE had "
    f"runs of its own, the distance is {abs(short.value - target) / separate_se:.1f} standard "
    "errors."
)


def gain_trial(rng):
    run = queue.sample(1280, rng)
    plain, fitted = (kalman(run, LEVEL, filters=24, measurement_noise=b) for b in (False, True))
    return {"change": float(fitted.contains(queue.mean)) - plain.contains(queue.mean)}


from_gain = study.replicate({"mm1_wait": gain_trial}, replications // 10, seed=seed).change
say(
    "Fitting the gain by least squares too changes the coverage at that length in "
    f"{(from_gain != 0).sum()} of {from_gain.size:,} runs."
)

# %% [markdown]
# Three things are worth taking from the table. (A quick run is too rough to show them all.)
#
# - **The first residual is dangerous.** Counted as a forecast error of variance $A$, $X_1 - \mu_j$
#   carries as much weight as $1/c^2$ later residuals, which for this queue is about a thousand. It
#   drags the interval towards the first wait. The paper's widths suggest that it did not count
#   in full.
# - **One number is easy to fit.** We chose the weight 0.3 to hit the gap at 1,280. The widths are
#   then wrong. The paper's intervals were nearly as wide as ours, and yet missed more often.
# - **Agreement does not single out a reading.** Two quite different grids both fit the longer runs.
#   We chose ours partly because it agrees with the paper, so that is no independent check.
#
# ## The grid's settings
#
# The paper's summary names three critical settings: the number of filters, their spread and their
# spacing. Any two fix the third, so we hold one and change the other two, on the very same runs.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Double and halve the grid's settings
usual = bank(fits[5120])
GRIDS = {  # the setting that is held, then the count and spread that halve and double the others
    "spread": ((12, 1.6), (48, 1.6)),
    "number": ((24, 0.8), (24, 3.2)),
    "spacing": ((12, 1.6 * 11 / 23), (48, 1.6 * 47 / 23)),
}
changes, rows = {held: [] for held in GRIDS}, []
for held, settings in GRIDS.items():
    for count, spread in settings:
        limits = bank(fits[5120], count=count, spread=spread)
        changes[held].append(verdicts.average(hits(limits) - hits(usual), PAPER_RUNS))
        rows.append((held, count, spread, 2 * spread / (count - 1), shown(changes[held][-1])))
table(
    pd.DataFrame(rows, columns=["held", "number", "spread", "spacing", "change in coverage ± SE"]),
    f"Changes from the paper's grid (24 filters, spread 1.6σ, spacing {3.2 / 23:.2f}σ), for 90% "
    f"intervals from {many:,} runs of 5,120 waits. Spread and spacing are in units of σ.",
    {"spread": ".2f", "spacing": ".2f"},
)
from_grid = verdicts.average(hits(usual) - hits(no_grid(fits[5120])), PAPER_RUNS)
long_runs = max(replications // 10, 20)
longest = fits_by_length([81_920], long_runs)[81_920]
ideal = stats.norm.ppf(0.95) * np.sqrt(queue.process.long_run_variance / 81_920)
long_widths = [verdicts.average(widths(f(longest)) / ideal, PAPER_RUNS) for f in (bank, no_grid)]
say(
    f"In our reconstruction **the grid adds {shown(from_grid)} to the coverage**, where the "
    f"paper's lead over AUTO is {printed_gap(5120, 'MMAE', 'AUTO'):.3f}. "
    "At 5,120 two errors about cancel: a grid that is too coarse, and a model that "
    f"is too confident. More data cure neither. At $n$ = 81,920 the interval is "
    f"{shown(long_widths[0])} times as wide as the true $\\Omega$ calls for, and without the grid "
    f"{shown(long_widths[1])} times."
)

# %% [markdown]
# ## The paper's claims
#
# We reduce each conclusion to one quantity, with a range in which it holds. The ranges are our
# reading of the authors' words, and we set them knowing the results. Most rest on the paper's own
# stated accuracy of 0.016.


# %% tags=["lead", "hide-input"] jupyter={"source_hidden": true}
# State and judge the claims
def spread_ratio(top, bottom):
    """The ratio of two half-widths' standard deviations, on shared runs."""
    variances = ratio(*((w - np.nanmean(w)) ** 2 for w in (top, bottom)))
    value = np.sqrt(variances.value)
    return verdicts.from_se(value, variances.se / (2 * value), len(top), PAPER_RUNS)


first, last, ours = fits[1280], fits[5120], tried["ours"]
best_rival = covered[5120].drop(columns="MMAE").mean().idxmax()
at_length = {size: verdicts.share(hits(bank(own)), PAPER_RUNS) for size, own in fits.items()}
printed_at = {size: printed["coverage", size, "MMAE"] for size in LENGTHS}
printed_sd = printed["sd_half_width", 5120]
with_noise = spread_ratio(widths(bank(by_later_correlations(last))), last.rival_width)
finer = changes["spread"][1]
authors = partial(Claim, reconstruction=True, rounding=0.001)
stated = [
    authors(
        "On the longest run, the Kalman interval covers more often than any rival",
        "section 3",
        f"Its coverage at n = 5,120 minus that of {best_rival}, the best of our ten rivals",
        published=printed_gap(5120, "MMAE", best_rival),
        ours=paired_gap(5120, "MMAE", best_rival),
        at_least=0,
        key="highest",
    ),
    authors(
        "On the middle run, it covers about as often as the better rivals",
        "section 3",
        "Its coverage at n = 2,560 minus that of five batch means",
        published=targets["gap", 2560],
        ours=ours["gap", 2560],
        at_least=-0.03,
        at_most=0.03,
        key="similar",
    ),
    authors(
        "On the shortest run, it covers less often than large batches",
        "section 3",
        "Its coverage at n = 1,280 minus that of five batch means",
        published=target,
        ours=short,
        at_most=-0.016,
        gap=outcome,
        key="below",
    ),
    authors(
        "Its performance degrades on shorter runs",
        "section 3",
        "Its coverage at n = 5,120 minus that at 1,280",
        published=printed_at[5120] - printed_at[1280],
        published_se=np.sqrt(
            sum(printed_at[n] * (1 - printed_at[n]) for n in (1280, 5120)) / PAPER_RUNS
        ),
        ours=verdicts.average(hits(usual) - hits(bank(first)), PAPER_RUNS),
        at_least=0.016,
        note=f"In order of length, it covers {', '.join(map(shown, at_length.values()))}. "
        "The paper's error takes its lengths to have had runs of their own.",
        key="shorter-runs",
    ),
    authors(
        "On the longest run, it is narrower than the paper's best-covering rival",
        "sections 3 and 4",
        "Its mean half-width at n = 5,120, divided by that of five batch means",
        published=targets["width", 5120],
        ours=ours["width", 5120],
        at_most=1,
        key="narrow",
    ),
    authors(
        "On the longest run, its width varies less than that rival's",
        "section 3",
        "Its half-width's standard deviation at n = 5,120, divided by that of five batch means",
        published=printed_sd["MMAE"] / printed_sd["NOBM 5"],
        ours=spread_ratio(widths(usual), last.rival_width),
        at_most=1,
        gap="Our guess at the gap is the fit, which is left open. A fit to the autocorrelations "
        f"allowing for noise gives {shown(with_noise)}.",
        key="steady",
    ),
    authors(
        "Its results are excellent, at the length where the paper finds it best",
        "sections 3 and 4",
        "Its coverage at n = 5,120. The misses must be within a quarter of the promised 0.1",
        published=printed_at[5120],
        ours=at_length[5120],
        at_least=0.875,
        at_most=0.925,
        key="excellent",
    ),
    authors(
        "The settings of the grid are critical",
        "section 4",
        "The change in coverage at n = 5,120 with twice the filters over the same spread",
        ours=finer,
        at_most=-0.016,
        note="Of the three settings, the spacing is the one that acts: with that held, halving or "
        "doubling the other two moves the coverage by at most "
        f"{max(abs(e.value) for e in changes['spacing']):.3f}.",
        key="critical",
    ),
    Claim(
        "Larger batches cover more often",
        "section 3",
        "Coverage of five batch means at n = 5,120 minus that of twenty",
        published=printed_gap(5120, "NOBM 5", "NOBM 20"),
        ours=paired_gap(5120, "NOBM 5", "NOBM 20"),
        at_least=0,
        rounding=0.001,
        key="batches-cover",
    ),
    Claim(
        "Larger batches pay for that with a more variable width",
        "section 3",
        "The half-width's standard deviation at n = 5,120, for five batch means divided by twenty",
        published=printed_sd["NOBM 5"] / printed_sd["NOBM 20"],
        ours=spread_ratio(half_widths[5120, "NOBM 5"], half_widths[5120, "NOBM 20"]),
        at_least=1,
        rounding=0.005,
        key="batches-vary",
    ),
    Claim(
        "Our reconstruction keeps its lead without the grid",
        "our question",
        "The grid-free interval's coverage at n = 5,120 minus that of five batch means",
        ours=tried["no grid"]["gap", 5120],
        at_least=0,
        whose="ours",
        key="no-grid",
    ),
    Claim(
        "With the paper's grid, our reconstruction suits a far longer run too",
        "our question",
        "Its mean half-width at n = 81,920, divided by the ideal one",
        ours=long_widths[0],
        at_least=0.8,
        at_most=1.25,
        note=f"It covers in {hits(bank(longest)).sum():.0f} of {long_runs} runs. The paper tries "
        "no such length, and says nothing about it.",
        whose="ours",
        key="far-longer",
    ),
]
conclusions = claims.judge(stated)
claims.save(conclusions, results_dir, "howard-1992")
claims_table(
    conclusions,
    f"On the paper's queue, from {many:,} shared runs ({replications:,} for the first claim, and "
    "for the two on batches).",
)

# %% [markdown]
# Five remarks get no verdict, since no experiment could refute them: that the method is novel, that
# better results may be obtainable, that under some conditions (not named) it was best by all three
# measures, that the interval is not symmetric, and that it needs no batch size. The last two are so
# by construction. The paper's two guesses about short runs are
# [tried in the lesson](../03_kalman.ipynb#Where-it-fails).
#
# ## Errata and open points
#
# | In the paper | Here |
# |---|---|
# | STDS has $n$ degrees of freedom. | It has $b$, as the paper's own chi-square argument shows. |
# | OBM has $n - m - 1$ batches. | There are $n - m + 1$, as in its formula. |
# | AUTO's $\nu$ sums from an undefined $\phi_0$. | $\phi_0 = -1$, and $\nu$ is at least 1. |
# | AUTO's order test is not given. | The first order that a 5% test accepts against order 10. |
# | The smallest sample is once called 1,260. | It is 1,280. |
# | MMAE's fit, prior, first residuals and interpolation are open. | The lesson's Steps 3 and 5. |
#
# The first is only a slip of the pen if the tables were computed with $b$. Our runs can tell.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Compare the two counts of degrees of freedom with Table 2
areas = judged.set_index(["measure", "name", "n"]).loc["mean_half_width", "STDS 5", 5120]
shrink = stats.t.ppf(0.95, 5120) / stats.t.ppf(0.95, 5)
say(
    f"For 5 batches of a run of 5,120, the published mean half-width is {areas.published}. We get "
    rf"{plus_minus(areas.reproduced, areas.se)} with $\nu = b$, and "
    rf"{plus_minus(shrink * areas.reproduced, shrink * areas.se)} with $\nu = n$. The "
    f"tables fit ${'b' if areas.published > (1 + shrink) / 2 * areas.reproduced else 'n'}$ better."
)

# %% [markdown]
# ## Every published number

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# List the paper's three tables beside ours
for number, measure in enumerate(("coverage", "mean half-width", "half-width's spread"), 1):
    rows = judged[judged.table == str(number)]
    rows = rows.assign(table="", process="", measure="", method=rows.name, variant="", name="")
    verdict_table(rows, f"Table {number}: {measure}.")
