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
#         replications: 50
# ---

# %% [markdown]
# # Audit: Charnes and Kelton's confidence regions
#
# We rebuild the experiment of [Charnes and Kelton (1988)](#References), set every published number
# beside ours, ask what data could have given its volumes, and test its claims. The
# [lesson](../05_regions.ipynb) derives the methods: a Bonferroni box (BBM), and ellipsoids from
# batch means (MBM) or from 20 or 100 frequencies (S20, S100). The primer's audit says
# [how we judge](00_primer.ipynb) a number and a claim.
#
# **Run time.** About 30 seconds at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
replications = 1000  # runs per design point (the paper used 50); side studies use a share
seed = 1  # fixes every random number
results_dir = ""  # folder for the tables of verdicts; empty writes nothing

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, sizes and small helpers
import timeit
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, special

from simci import plots, study
from simci.display import claims_preview, claims_table, plus_minus, say, show, table, verdict_table
from simci.lesson import set_size
from simci.methods import regions
from simci.processes import MM1, VARMA, Custom, Tandem
from simci.results import Region
from simci.study import claims, verdicts
from simci.study.claims import Claim
from simci.study.designs.charnes_kelton import DESIGN, LABELS, POINTS, PRINTED, REPAIRED

set_size(globals(), replications=(1000, 50))
claims_preview()

STEM, PAPER_RUNS = "charnes-kelton-1988", 50
design = pd.DataFrame(POINTS.values(), pd.Index(POINTS, name="point"))


def shown(estimate):
    return plus_minus(estimate.value, estimate.se)


# %% [markdown]
# ## The paper's experiment
#
# The paper prints only each design point's correlations at lags 0 and 1, and neither the models nor
# their variances. So our processes are **a reconstruction**, as are the tests that choose the batch
# sizes.
#
# ### Three points cannot be rebuilt as printed
#
# Stack two successive rows into one vector. Its correlation matrix is made of $R_0$ and $R_1$, and
# each eigenvalue of that matrix is the variance of some combination of the values. None can be
# negative, for any stationary process at all. At three of the printed points, one is. The fault may
# lie in the printing, or in our copy of it.
#
# We replace those by the **nearest feasible** matrices: of the same form, with all eigenvalues at
# least 0.01, and with the least sum of squared changes. Tables mark these points with an asterisk.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the design and its repairs
repairs = {
    "least eigenvalue": [np.linalg.eigvalsh(matrix)[0] for matrix in PRINTED.values()],
    "largest change": [
        abs(REPAIRED.get(k, matrix) - matrix).max() for k, matrix in PRINTED.items()
    ],
}
table(
    design.assign(**repairs).rename(index=LABELS, columns=lambda name: name.replace("_", "-")),
    "Table 1: the design, with the least eigenvalue of each point's printed matrices.",
    {"least eigenvalue": ".4f", "largest change": ".3f"},
)

# %% [markdown]
# Rounding to two digits could explain point 6, whose eigenvalue is barely negative. It cannot
# explain point 7, where [$R_0$ alone is impossible](../05_regions.ipynb#Exercises), nor point 1.
# There, even with the kindest rounding, the difference of the two columns has a variance of 0.03
# and a covariance of −0.04 with its next value: a correlation below −1.
#
# ### Coverage
#
# All four methods see the same runs, which start in the steady state. Like the paper, we record
# whether each region covers, and its volume times 10,000.

# %%
METHODS = {
    "BBM": regions.bonferroni,
    "MBM": regions.batch_means,
    "S20": partial(regions.spectral, frequencies=20),
    "S100": partial(regions.spectral, frequencies=100),
}


def trial(source, n, contenders, level, rng):
    run = source.sample(n, rng)
    found = {name: method(run, level) for name, method in contenders.items()}
    return [
        {
            "method": name,
            "covered": 1.0 * region.contains(source.mean),
            "volume": 1e4 * region.volume,
        }
        for name, region in found.items()
    ]


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run the design, and set every published number beside ours
HIGH = {
    "run_length": design.n == 10_000,
    "autocorr": design.autocorrelation == "high",
    "cross_corr": design.cross_correlation == "high",
}


def run_design(sources, contenders, count, seed):
    """A row for each replication, and a column for each measure, method and point."""
    tasks = {
        point: partial(trial, sources[point], size, contenders, DESIGN.level)
        for point, size in design.n.items()
    }
    records = study.replicate(tasks, count, seed=seed)
    return records.pivot(index="replication", columns=["method", "process"])


def paper_name(row):
    return row.variant.replace("m", "S") or row.method.upper()


def reproduce(tables, row):
    if row.measure == "relative_time":
        return verdicts.Quoted("a time on the paper's Cray-2")
    values = tables["volume" if "volume" in row.measure else "covered", paper_name(row)]
    if row.measure == "coverage":
        values = values if row.process == "all" else values[[row.process]]
        return verdicts.share(values.to_numpy().ravel(), PAPER_RUNS * values.shape[1])
    if row.measure == "mean_volume_x1e4":
        return verdicts.average(values[row.process], PAPER_RUNS)
    points = design.index[design.d == int(row.process[1])]
    high = HIGH[row.measure.partition("_effect_")[2].removesuffix("_se")][points]
    effects = values[points] @ np.where(high, 0.5, -0.5)
    if row.measure.endswith("_se"):
        return verdicts.spread(effects / np.sqrt(PAPER_RUNS), PAPER_RUNS)
    return verdicts.average(effects, PAPER_RUNS)


def judge(outcomes, explain=lambda row: None):
    tables = {(m, name): outcomes[m][name] for m in ("covered", "volume") for name in METHODS}
    rows = verdicts.judge(STEM, partial(reproduce, tables), explain)
    about = rows.measure.str.extract("(coverage|volume|time)", expand=False)
    sizes = rows.process.map({**design.d, "d2": 2, "d4": 4})
    return rows.assign(name=[paper_name(row) for row in rows.itertuples()], about=about, d=sizes)


LOOKS = {
    "BBM": plots.look("bonferroni"),
    "MBM": plots.look("batch_means"),
    "S20": plots.look("spectral"),
    "S100": {"color": plots.INDIGO, "marker": "d"},
}


outcomes = run_design(DESIGN.processes, METHODS, replications, seed)
judged = judge(outcomes)
KEY = (
    "Hollow: published. Filled: ours. Bars are ± 2 standard errors, and a red cross marks a pair "
    "that differs by more than three."
)
coverages = judged[judged.measure == "coverage"]
figure, ax = plots.new_figure()
starred = coverages.assign(process=coverages.process.replace(LABELS))
plots.reference_line(plots.published_and_ours(ax, starred, "process", "name", LOOKS), DESIGN.level)
ax.set(xlabel="design point", ylabel="joint coverage", ylim=(None, 1.01))
figure.legend(loc="outside upper center", ncols=4)
show(
    figure,
    f"Table 2: coverage of 95% regions, from the paper's 50 runs and our {replications:,}. {KEY}",
    "Published and reproduced coverage of four methods at eight design points and overall.",
)
cells = coverages[coverages.process != "all"]
constant = abs(cells.published - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / PAPER_RUNS)
offset = verdicts.average(outcomes["covered"].mean(axis=1), PAPER_RUNS)
say(
    f"Of the 32 cells, {verdicts.tally(cells)}. With 50 runs a match says little: a "
    f"constant 0.95 would match {constant.sum()} cells. "
    f"Pooling is sharper. Over all cells we cover {shown(offset)}, and the paper "
    f"{plus_minus(cells.published.mean(), offset.paper_se)}, which is "
    f"{'within' if offset.matches(cells.published.mean()) else 'beyond'} chance."
)

# %% [markdown]
# ## The data behind the volumes
#
# A volume is measured much more precisely than a coverage, so it can really test our processes.
# The lesson [shows](../05_regions.ipynb#Three-methods) that an ellipsoid's mean volume is
# $\sqrt{\det \Omega}$ times a known factor, and that the paper's volumes imply the same
# $\sqrt{\det \Omega}$ at every point of one dimension: 1 at $d = 2$, as for white noise, and about
# 4/3 at $d = 4$.
#
# Before we believe that the data were white noise, we should let another account compete. The
# paper prints no variances, so perhaps they happened to cancel the correlations' effect. Both
# accounts can be tested, since the paper has 80 numbers about volume. These are the 32 means of
# Table 2, and the 24 *main effects* of Tables 4 and 5 with their 24 standard errors. A factor's
# main effect is the average at the points where it is high, minus that where it is low.
#
# Those standard errors hold one more clue. On white noise, an ellipse's area varies from run to run
# by about $1/\sqrt{\nu}$ of its mean, and so does a box's. So Table 4 tells us roughly how many
# batches the paper's searches ended with, and we can use those counts in place of our own search.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Run the design on white noise, and judge each account of the volumes
volumes = judged[judged.measure == "mean_volume_x1e4"]
published, reproduced = (
    volumes.pivot(index="process", columns="name", values=side)[list(METHODS)]
    for side in ("published", "reproduced")
)
errors = judged[(judged.about == "volume") & judged.measure.str.endswith("_se") & (judged.d == 2)]
# An effect weights each of four points by a half, and averages 50 runs.
variation = errors.groupby("name").published.mean() * 2 * np.sqrt(PAPER_RUNS)
implied_df = ((published[design.d == 2] ** 2).sum() / variation**2).round().astype(int)
counted = {
    f"{name}, counted": partial(METHODS[name], batches=implied_df[name] + 1)
    for name in ("BBM", "MBM")
}
noise = {point: VARMA(np.zeros((size, size))) for point, size in design.d.items()}
white_runs = max(replications // 5, 20)
white = run_design(noise, METHODS | counted, white_runs, seed + 1)


def scaled(outcomes, factors):
    """The same runs, with each point's volumes multiplied by its factor."""
    return outcomes * [factors[point] if what == "volume" else 1 for what, _, point in outcomes]


enlarged = scaled(white, design.d.map({2: 1, 4: 4 / 3}))
with_counts = enlarged.drop(columns=["BBM", "MBM"], level="method").rename(
    columns=lambda name: name.removesuffix(", counted"), level="method"
)
accounts = {
    "the printed correlations": judged,
    "the same, with variances that fit S20": judge(
        scaled(outcomes, published.S20 / reproduced.S20)
    ),
    "white noise": judge(white),
    "white noise, × 4/3 at d = 4": judge(enlarged),
    "the same, with the implied batches": judge(with_counts),
}
final = accounts["the same, with the implied batches"]
about_volume = final[final.about == "volume"]
family = about_volume.name.map({"BBM": "box", "MBM": "MBM"}).fillna("spectral")
family += ", d = " + about_volume.d.astype(int).astype(str)
scores = pd.DataFrame(
    {name: (rows.verdict == "match").groupby(family).sum() for name, rows in accounts.items()}
).T
scores = scores.rename(columns=lambda name: f"{name} (of {(family == name).sum()})")
scores["in all"] = scores.sum(axis=1)
scores["weak"] = [
    ((rows.verdict == "match") & (rows.power == "weak"))[family.index].sum()
    for rows in accounts.values()
]
say(
    f"The standard errors imply $\\nu$ = {implied_df.S20} for S20 and {implied_df.S100} for S100, "
    "where we know it to be 40 and 200. So the clue is only a rough one. It gives about "
    f"{implied_df.BBM + 1} batches for the box, and {implied_df.MBM + 1} for MBM."
)
table(
    scores.rename_axis(index="account", columns=None),
    "How many of the 80 published numbers about volume each account matches. The last column "
    "counts the matches that a gap of a quarter of the published value would not have broken. The "
    "4/3 is fitted, and the batches are fitted to six of the standard errors at d = 2.",
)
say(
    "The counts alone do not decide, since white noise needs a fitted factor and fitted batches to "
    "pull clear. But the other account needs eight fitted numbers, one for each point. And no "
    "variances can change the ratio of the box to the S20 ellipse. At point 4, which needed no "
    f"repair, that ratio is {reproduced.BBM.dp4 / reproduced.S20.dp4:.1f} for our process, and "
    f"{published.BBM.dp4 / published.S20.dp4:.1f} in the paper."
)

white_volumes = final[final.measure == "mean_volume_x1e4"]
sides_of = {
    key: white_volumes[key] / white_volumes.reproduced for key in ("published", "se", "paper_se")
}
relative = white_volumes.assign(**sides_of, reproduced=1.0)
figure, ax = plots.new_figure()
plots.reference_line(plots.published_and_ours(ax, relative, "process", "name", LOOKS), 1)
ax.set(xlabel="design point", ylabel="mean volume / that of white noise")
figure.legend(loc="outside upper center", ncols=4)
show(
    figure,
    f"Table 2 divided by the last account ({white_runs:,} runs of white noise a point). {KEY}",
    "Published volumes divided by those of white noise. All lie near 1, but for the box at d = 4.",
)

factors = {}
for size in (2, 4):
    chosen = [(name, k) for name in ("MBM", "S20", "S100") for k in design.index[design.d == size]]
    own = white["volume"][chosen]
    theirs = np.mean([published.loc[point, name] / own[name, point].mean() for name, point in own])
    error = verdicts.average((own / own.mean()).mean(axis=1), PAPER_RUNS).se_of_difference(1)
    factors[size] = verdicts.Estimate(theirs, theirs * error)
box_excess = 4 / 3 * relative[(relative.name == "BBM") & (relative.d == 4)].published
say(
    f"Pooled, the paper's ellipsoids have **{shown(factors[2])}** times the volume that plain "
    f"white noise gives at $d = 2$, with nothing fitted. At $d = 4$ the factor is "
    f"{shown(factors[4])}, and its source is unknown. "
    "Larger variances would enlarge the box by the same factor, and a change in the "
    "ellipsoid's formula would leave the box alone. But the box's factor is "
    f"{box_excess.min():.1f} to {box_excess.max():.1f}, which fits neither. White noise with "
    "larger and correlated columns, the same at all four points, could give both. But that fits "
    "two numbers with two unknowns, so we leave the box at $d = 4$ unexplained."
)

# %% [markdown]
# So in two dimensions, which is half of Table 2, the published ellipses are what one gets if the
# design's correlations never reach the data. The box fits too, but only with a fitted count of
# batches. In four dimensions the volumes again ignore the correlations, but white noise needs a
# fitted factor, and does not give the box.
#
# How that might have happened we can only guess: perhaps the generator's noise was analysed in
# place of its output. Strictly, volumes see only a process's low frequencies, and the paper's
# models may have had a moving-average term that ours lack. A process that is white at low
# frequencies alone would fit as well. On such data an ellipsoid's size is set by its degrees of
# freedom. So if either guess is right, the paper's ranking says little about correlated output.
#
# ## Chen and Seila's queues
#
# The paper quotes [Chen and Seila (1987)](#References), who tried MBM on two servers with Poisson
# arrivals. A row held a customer's two waits and total time. We read that as two M/M/1 stations in
# series, which start empty: **a reconstruction**.


# %%
def two_stations(load, rng, n):
    arrivals = entries = np.cumsum(rng.exponential(1, n))
    waits = []
    for services in rng.exponential(load, (2, n)):
        earlier_work = np.cumsum(services) - services
        starts = earlier_work + np.maximum.accumulate(entries - earlier_work)
        waits.append(starts - entries)
        entries = starts + services
    return np.c_[*waits, entries - arrivals]


def in_series(load):
    return Custom(partial(two_stations, load), np.array([load, load, 2]) * load / (1 - load))


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Rerun Chen and Seila's six coverages
QUOTED = {
    (0.5, 2000): 0.94,
    (0.5, 5000): 0.97,
    (0.75, 2000): 0.80,
    (0.75, 5000): 0.91,
    (0.9, 2000): 0.62,
    (0.9, 5000): 0.73,
}
QUOTED_RUNS, queue_runs = 100, max(replications // 2, 25)
tasks = {
    (rho, size): partial(trial, in_series(rho), size, {"MBM": regions.batch_means}, 0.975)
    for rho, size in QUOTED
}
on_queues = study.replicate(tasks, queue_runs, seed=seed, keys=("load", "n"))
shares = {
    key: verdicts.share(rows.covered, QUOTED_RUNS) for key, rows in on_queues.groupby(["load", "n"])
}
table(
    pd.DataFrame(
        {"load": rho, "n": size, "quoted": plus_minus(QUOTED[rho, size], share.paper_se)}
        | {"ours": shown(share)}
        | {"within chance": "yes" if share.matches(QUOTED[rho, size], 0.005) else "no"}
        for (rho, size), share in shares.items()
    ),
    f"Coverage of MBM's 97.5% region, from {queue_runs:,} runs. Their count of runs is not quoted; "
    f"for its error we assume {QUOTED_RUNS}, from the whole percentages.",
    {"n": ","},
)

# %% [markdown]
# ## The paper's claims
#
# Each claim is reduced to one quantity, which we work out from the paper's Table 2 and from our
# runs in the same way. The ranges are ours. A claim about volume is judged only at the five points
# that needed no repair. Where our processes miss the paper's value, its claim stays undecided, and
# what is true of ours is a question of our own. A claim about coverage uses all eight points. Its
# verdict is about processes of the kind that the paper describes, which need not be those it ran.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# State each claim, with its test and the range in which it holds
BBM, MBM, S20, S100 = range(4)
AS_PRINTED = ~design.index.isin(list(REPAIRED))
their_covers = cells.pivot(index="process", columns="name", values="published")[list(METHODS)]


def resampled(outcomes):
    """Coverages and log mean volumes, point by method: of the runs, then of bootstrap samples."""
    covers, sizes = (
        np.stack([outcomes[measure][name][design.index] for name in METHODS], axis=2)
        for measure in ("covered", "volume")
    )
    count = len(covers)
    picks = [np.arange(count), *np.random.default_rng(seed).integers(count, size=(200, count))]
    return [(covers[i].mean(axis=0), np.log(sizes[i].mean(axis=0))) for i in picks]


def measure(quantity, tables, count):
    value, *again = (quantity(*pair) for pair in tables)
    return verdicts.from_se(value, np.std(again), count, PAPER_RUNS)


on_rebuilt, on_noise = resampled(outcomes), resampled(with_counts)


def evidence(quantity):
    """The paper's value and ours, for a function of the coverages and the log mean volumes."""
    theirs = round(quantity(their_covers.to_numpy(), np.log(published.to_numpy())), 9) + 0.0
    noise = measure(quantity, on_noise, white_runs)
    fit = "matches" if noise.matches(theirs, 0.001) else "also misses"
    return {
        "published": theirs,
        "published_se": noise.paper_se,  # white noise fits the errors in Tables 4 and 5
        "ours": measure(quantity, on_rebuilt, replications),
        "rounding": 0.001,
        "reconstruction": True,
        "gap": f"White noise, with the fitted batches, gives {shown(noise)}, which {fit} it.",
    }


def saving(logs):
    """At each point, the log of the three ellipsoids' geometric mean volume over the box's."""
    return logs[:, MBM:].mean(axis=1) - logs[:, BBM]


def smaller(covers, logs):
    return np.exp(saving(logs)[AS_PRINTED].mean())


def gain(covers, logs):
    """Point 4 against 2 and 3, which have the same dimension and low cross-correlation."""
    return np.exp(saving(logs)[3] - saving(logs)[1:3].mean())


def swelling(covers, logs):
    """Points 2 and 8 against 3 and 5, which have the same dimensions and cross-correlation."""
    at_one_length = logs.mean(axis=1) + (design.d / 2 * np.log(design.n)).to_numpy()
    return np.exp(at_one_length[[1, 7]].mean() - at_one_length[[2, 4]].mean())


def distances(covers):
    return abs(covers.mean(axis=0) - DESIGN.level)


def effects(covers, factor):
    return np.where(HIGH[factor], 0.25, -0.25) @ covers


SMALLER = "An ellipsoid's mean volume divided by the box's, as a geometric mean"
GAIN = (
    "The ratio of ellipsoid to box at point 4, of high cross-correlation, divided by that at "
    "points 2 and 3; a gain should be worth a tenth of the volume"
)
SWELLING = (
    "The mean volume at points 2 and 8 divided by that at points 3 and 5, scaled to one run "
    "length, as a geometric mean over the methods"
)
box_effect = measure(lambda c, v: effects(c, "cross_corr")[BBM], on_rebuilt, replications)
box_note = (
    f"On the box alone it is {shown(box_effect)}. Three of the four points of high "
    "cross-correlation are those that we had to repair."
)
conclusions = [
    Claim(
        "On average over the design's Gaussian processes, all four regions cover close to 95%",
        "section 5",
        "The coverage over the eight points of the method that is farthest from 0.95; the paper "
        "calls a gap of 0.02 close",
        **evidence(lambda covers, logs: covers.mean(axis=0)[distances(covers).argmax()]),
        at_least=0.93,
        at_most=0.97,
        key="close",
    ),
    Claim(
        "Twenty frequencies seem to give the best coverage",
        "section 5",
        "How much nearer to 0.95 S20 is over the eight points than the other three are on average",
        **evidence(lambda c, v: distances(c)[[BBM, MBM, S100]].mean() - distances(c)[S20]),
        at_least=0,
    ),
    *(
        Claim(
            f"{name} does not seem to affect coverage",
            "section 5",
            "Its main effect, averaged over the four methods; we allow the 0.02 that the paper "
            "calls close",
            **evidence(lambda covers, logs, factor=factor: effects(covers, factor).mean()),
            at_least=-0.02,
            at_most=0.02,
            note=note,
        )
        for factor, name, note in (
            ("run_length", "Run length", ""),
            ("autocorr", "Autocorrelation", ""),
            ("cross_corr", "Cross-correlation", box_note),
        )
    ),
    Claim(
        "The ellipsoids, which estimate a covariance matrix, are smaller than the box",
        "abstract",
        SMALLER,
        **evidence(smaller),
        at_most=1,
    ),
    Claim(
        "The ellipsoids gain by using the dependence between the columns",
        "section 5",
        GAIN,
        **evidence(gain),
        at_most=0.9,
    ),
    Claim(
        "Multivariate batch means gives the smallest region at each design point",
        "section 5",
        "MBM's mean volume divided by its smallest rival's, at the point where this is largest",
        **evidence(lambda c, v: np.exp(v[:, [MBM]] - v[:, [BBM, S20, S100]])[AS_PRINTED].max()),
        at_most=1,
        undecided="" if all(volumes.verdict == "match") else "Our volumes are not the paper's.",
    ),
    Claim(
        "A hundred frequencies give nearly the same volume as batch means",
        "section 5",
        "S100's mean volume divided by MBM's, as a geometric mean; we allow a tenth either way",
        **evidence(lambda c, logs: np.exp((logs[:, S100] - logs[:, MBM])[AS_PRINTED].mean())),
        at_least=0.9,
        at_most=1.1,
    ),
    Claim(
        "Autocorrelation does not seem to affect the volume",
        "section 5",
        f"{SWELLING}; we allow a tenth either way",
        **evidence(swelling),
        at_least=0.9,
        at_most=1.1,
    ),
    Claim(
        "On queues, multivariate batch means covers far less often as the load rises",
        "section 3, quoting Chen and Seila",
        "Its coverage at load 0.5 minus that at load 0.9, averaged over runs of 2,000 and 5,000; "
        "we ask for half of the quoted fall",
        published=(0.94 + 0.97 - 0.62 - 0.73) / 2,
        ours=verdicts.pooled(list(shares.values()), [0.5, 0.5, 0, 0, -0.5, -0.5]),
        at_least=0.14,
        reconstruction=True,
    ),
    Claim(
        "With the printed correlations, the ellipsoids are on average smaller than the box",
        "prompted by the abstract",
        SMALLER,
        ours=measure(smaller, on_rebuilt, replications),
        at_most=1,
        whose="ours",
        key="rebuilt-smaller",
    ),
    Claim(
        "On those processes, the ellipsoids gain by using the dependence between the columns",
        "prompted by section 5",
        GAIN,
        ours=measure(gain, on_rebuilt, replications),
        at_most=0.9,
        whose="ours",
    ),
    Claim(
        "On those processes, autocorrelation enlarges a region",
        "prompted by section 5",
        SWELLING,
        ours=measure(swelling, on_rebuilt, replications),
        at_least=1.1,
        whose="ours",
    ),
    *(
        Claim(
            f"In {size} dimensions, the published ellipsoids have the volumes of white noise",
            "asked after seeing Table 2",
            "The twelve published volumes divided by those on independent standard normals, on "
            "average, with the errors of both",
            ours=factor,
            at_least=0.95,
            at_most=1.05,
            whose="ours",
            key=f"white-{size}",
        )
        for size, factor in factors.items()
    ),
]

# %% tags=["lead", "hide-input"] jupyter={"source_hidden": true}
# Judge the claims
judged_claims = claims.judge(conclusions)
claims.save(judged_claims, results_dir, STEM)
claims_table(
    judged_claims,
    f"From {replications:,} shared runs at each design point, of processes that we rebuilt from "
    "the printed correlations. Claims about volume use points 2, 3, 4, 5 and 8.",
)

# %% [markdown]
# Read a main effect with care. In this half of the design, each is the same contrast as an
# interaction of other factors. So an effect need not be due to the factor that it is named for.
#
# One conclusion is left: that MBM wins because the spectral methods are slow. A time belongs to a
# computer and a program, so we give it no verdict. The paper's spectral times grow almost in
# proportion to the number $K$ of frequencies, as they would if each coefficient were summed
# separately. We time that way too.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Time the methods, with and without a fast Fourier transform


def separate_sums(count, run, level):
    turns = 2 * np.pi * np.arange(len(run)) / len(run)
    return [(np.cos(u * turns) @ run, np.sin(u * turns) @ run) for u in range(1, count + 1)]


def seconds(method):
    return min(timeit.repeat(lambda: method(sample, DESIGN.level), number=1, repeat=5))


sample = DESIGN.processes["dp5"].sample(design.n.dp5, seed)
timed = METHODS | {f"S{count}, separate sums": partial(separate_sums, count) for count in (20, 100)}
here = pd.Series({name: seconds(method) for name, method in timed.items()})
on_cray = judged[judged.measure == "relative_time"].set_index("name").published
table(
    pd.DataFrame({"published": on_cray, "here": here / here["BBM"]}, here.index.rename("method")),
    "Table 3: time relative to BBM, on the paper's Cray-2 and on this computer.",
    {"published": ".1f", "here": ".1f"},
)

# %% [markdown]
# A fast Fourier transform gives all the coefficients at once. With one, time no longer favours MBM.
#
# ## The paper's proposals, tried
#
# The paper ends with a list for future work: an autoregressive estimate of $\Omega$, a better way
# to choose $K$, a better way to judge when batches are independent, and a trial on queues and
# inventories. It gives no recipes, so these are ours.
#
# **An autoregression.** Regress each row on the $p$ rows before it, with the order that Akaike's
# criterion chooses. Summing that model over a long run gives $C \sum_t (X_t - \mu) \approx \sum_t
# \varepsilon_t$, with $C = I - \Phi_1 - \dots - \Phi_p$. If the residuals $\varepsilon_t$ have the
# covariance $\Sigma$, then $\hat\Omega = C^{-1} \Sigma C^{-T}$.
#
# For $\nu$, take one column. The relative variance of $\hat\Sigma$ is $2/n$. That of $\hat C^2$ is
# $4\,\mathrm{Var}(\hat C)/C^2 = 4 \Omega\, 1^T \Gamma^{-1} 1 / n$, where $\Gamma$ is the covariance
# matrix of the $p$ regressors. A chi-square's is $2/\nu$, so
# $\nu = n / (1 + 2 \Omega\, 1^T \Gamma^{-1} 1)$, as in
# [the lesson on autoregressions](../02_ar_pls.ipynb). We average the last term over the columns.


# %%
def autoregressive(X, level, max_order=8):
    (n, d), z = X.shape, X - X.mean(axis=0)
    lagged = np.hstack([z[max_order - lag : n - lag] for lag in range(max_order + 1)])
    moments, fits = lagged.T @ lagged / len(lagged), []
    for p in range(1, max_order + 1):
        past = slice(d, d * (p + 1))
        phi = np.linalg.solve(moments[past, past], moments[past, :d]).T
        noise = moments[:d, :d] - phi @ moments[past, :d]
        fits.append((n * np.linalg.slogdet(noise)[1] + 2 * p * d**2, p, past, phi, noise))
    _, p, past, phi, noise = min(fits)
    add_lags = np.tile(np.eye(d), (p, 1))
    response = np.linalg.inv(np.eye(d) - phi @ add_lags)
    omega = response @ noise @ response.T
    doubt = np.trace(omega @ add_lags.T @ np.linalg.solve(moments[past, past], add_lags)) / d
    df = max(n / (1 + 2 * doubt), d)
    t_squared = df * d / (df - d + 1) * special.fdtri(d, df - d + 1, level)
    return Region.ellipsoid(X.mean(axis=0), t_squared * omega / n, level, n)


# %% [markdown]
# **A chosen $K$.** For an AR(1), a coefficient at the angular frequency $\omega$ keeps the share
# $(1-\phi)^2 / (1 - 2\phi\cos\omega + \phi^2) \approx 1/(1 + \phi\omega^2/(1-\phi)^2)$ of $\Omega$.
# We take $\phi$ from the slowest direction of a fit at lag 1, and stop at the frequency that keeps
# nine tenths: $\omega = 2\pi K/n = (1 - \phi)/(3\sqrt\phi)$.
#
# **A margin for the batches.** A test that passes has only failed to find correlation. So we go on
# to batches four times as long as those that passed.


# %%
def chosen_frequencies(X, level):
    (n, d), z = X.shape, X - X.mean(axis=0)
    phi = abs(np.linalg.eigvals(np.linalg.solve(z.T @ z, z[:-1].T @ z[1:]))).max()
    count = int(np.clip(n * (1 - phi) / (6 * np.pi * np.sqrt(phi)), d, (n - 1) // 2))
    return regions.spectral(X, level, frequencies=count)


def with_margin(X, level):
    passed = regions.batch_means(X, level).details["batches"]
    return regions.batch_means(X, level, batches=max(passed // 4, 8))


# %% [markdown]
# The paper also suggests that its coverage was good because its noise was Gaussian. So we try
# design point 2's autocorrelation with skewed, exponential noise, and the lesson's
# [busy stations and their Gaussian surrogate](../05_regions.ipynb#Where-it-fails). The inventory is
# topped up to 10 whenever it falls below 2; its columns are the stock, and whether we order.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try the paper's methods and the proposals on five processes


def skewed_point(rng, n):
    shocks = rng.standard_exponential((n + 100, 2)) - 1
    return signal.lfilter([np.sqrt(1 - 0.71**2)], [1, -0.71], shocks, axis=0)[100:]


def inventory(rng, n):
    """Each period's demand is exponential with mean 1, so a cycle lasts 9 periods on average."""
    stock, stocks = 10, []
    for demand in rng.standard_exponential(n + 100).tolist():
        stock = stock - demand if stock - demand >= 2 else 10
        stocks.append(stock)
    stocks = np.array(stocks[100:])
    return np.c_[stocks, stocks == 10]


busiest = MM1(0.9)
slowness = busiest.long_run_variance / (busiest.mean * (busiest.mean + 2))
cases = {
    "design point 2": DESIGN.processes["dp2"],
    "with skewed noise": Custom(skewed_point, np.zeros(2)),
    "inventory": Custom(inventory, np.array([10 - 32 / 9, 1 / 9])),
    "stations, load 0.9": Tandem((0.9, 0.9)),
    "Gaussian surrogate": VARMA((slowness - 1) / (slowness + 1) * np.eye(2)),
}
rivals = {name: METHODS[name] for name in ("MBM", "S20", "S100")}
rivals |= {"autoregression": autoregressive, "chosen K": chosen_frequencies, "margin": with_margin}
hard_runs = max(replications // 4, 2)
tasks = {name: partial(trial, case, 5000, rivals, DESIGN.level) for name, case in cases.items()}
hard = study.replicate(tasks, hard_runs, seed=seed).groupby(["method", "process"], sort=False)
areas = hard.volume.median().unstack(sort=False)
hits = hard.covered.agg(lambda x: plus_minus(x.mean(), x.sem())).unstack(sort=False)
table(
    (hits + (areas / areas.loc["MBM"]).map(" ({:.2f})".format)).rename_axis(columns=None),
    f"Coverage of 95% regions, from {hard_runs:,} shared runs of 5,000 rows. In brackets is the "
    "median area, relative to MBM's.",
)

# %% [markdown]
# At full size, skewed noise alone does little harm, and Gaussian noise does not save the surrogate.
# What matters first is a run that is long beside its autocorrelation time. The proposals mend most
# of the surrogate's shortfall, and much less of the stations', which are skewed as well.
#
# ## Errata and choices
#
# The Bonferroni bound lacks its brackets: read $1 - (\alpha_1 + \dots + \alpha_d)$. The search for
# a batch size ends below 8 batches, which may leave $b \le d$; ours keeps $\max(8, d + 1)$.
#
# ## Every published number

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Give the rows that differ their causes, then save and list all
means_fit = (white_volumes.verdict == "match").groupby([white_volumes.name, white_volumes.d]).mean()


def explain(row):
    """White noise is the cause only if it fits this row, and most of the method's mean volumes."""
    there = final.loc[row.Index]
    if there.about != "volume":  # white noise covers as ours do, and would match by its few runs
        return None
    if there.verdict != "match" or means_fit.get((there["name"], there.d), 0) <= 0.5:
        return None
    extras = []
    if there["name"] in ("BBM", "MBM"):
        extras.append(f"{implied_df[there['name']] + 1} fitted batches")
    if there.d == 4:
        extras.append("a fitted factor of 4/3")
    given = f", with {' and '.join(extras)}" if extras else ""
    how = "matches weakly" if there.power == "weak" else "matches"
    return f"{how} on white noise{given}: {plus_minus(there.reproduced, there.se)}"


listed = judge(outcomes, explain)
different = listed[listed.verdict == "differs"]
saved = listed.copy()
for key, rows in listed[listed.verdict != "quoted"].groupby("process"):
    if involved := [p for p in REPAIRED if key in (p, f"d{POINTS[p].d}", "all")]:
        label = f"nearest feasible matrices at {', '.join(involved)}"
        saved.loc[rows.index, "note"] = [f"{note}; {label}".lstrip("; ") for note in rows.note]
verdicts.save(saved, results_dir, STEM)
say(
    f"On the processes that we rebuilt, of the paper's {len(listed)} numbers "
    f"{verdicts.tally(listed)}. White noise, with the fitted factor and batches, matches "
    f"{different.note.str.startswith('matches').sum()} of those that differ "
    f"({different.note.str.startswith('matches weakly').sum()} of them weakly), and "
    f"{(different.note == 'unexplained').sum()} are unexplained."
)
CAPTIONS = {
    "2": "Table 2: coverage, and mean volume × 10,000 (* nearest feasible matrices).",
    "4": "Table 4: main effects for d = 2, and their standard errors (_se) at 50 runs.",
    "5": "Table 5: main effects for d = 4, and their standard errors (_se) at 50 runs.",
}
for number, caption in CAPTIONS.items():
    rows = listed[listed.table == number]
    points = rows.process.replace(LABELS) if number == "2" else ""
    rows = rows.assign(process=points, method=rows.name, variant="")
    verdict_table(rows.drop(columns=["table", "name", "about", "d"]), caption)

# %% [markdown] tags=["references"]
# ## References
#
# - Charnes, J. M. and Kelton, W. D. (1988). A comparison of confidence region estimators for
#   multivariate simulation output. *Proceedings of the 1988 Winter Simulation Conference*.
# - Chen, D. R. and Seila, A. F. (1987). Multivariate inference in stationary simulation using batch
#   means. *Proceedings of the 1987 Winter Simulation Conference*, 302–304.
