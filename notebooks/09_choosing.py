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
#     finding: One SimPy model goes from replications to a choice among six designs, and every step
#       is checked against the exact answer.
#     part: practice
#     presets:
#       paper:
#         replications: 1000
#       quick:
#         replications: 20
# ---

# %% [markdown]
# # From replications to a choice
#
# A parcel counter opens for four hours a day, with two clerks, and its customers wait too long.
# Should it buy scanners, hire a third clerk, or both?
#
# Most simulation studies look like this one. The model ends at closing time, so it has no steady
# state, and the aim is a decision, not a mean. We take one SimPy model through five steps. The
# model is simple enough to solve exactly, so at each step we also count how often the method is
# right, which is not always as often as it says.
#
# The worked examples all follow one simulated month. With the default parameters it is an unlucky
# one, so quiet that several of its intervals miss the truth together. We keep it, since that is
# what one miss in twenty looks like from the inside. Step 1 says how unusual the month is, step 3
# shows twenty others, and another `seed` gives another.
#
# **Goals.** Put an interval on a day that ends. Sharpen a comparison with common random numbers
# and a control variate, and read a small factorial. Find the designs that may be the best, and let
# a procedure decide how many days it takes to choose one.
#
# **Prerequisites.** The [primer](00_primer.ipynb), and a straight-line fit by least squares. You
# need not know SimPy.
#
# **Reading time.** About 30 minutes, without the exercises.
#
# **Run time.** About 40 seconds at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough results
arrival_rate = 0.25  # customers a minute; the exercises keep 0.25
days = 30  # simulated days of each design, in one study
tolerance = 15.0  # the least difference in daily cost that matters, in euros
level = 0.95  # confidence level
replications = 1000  # studies behind a coverage; steps 4 and 5 make fewer
seed = 1  # fixes every random number outside the exercises

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports and sizes
import heapq
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import simpy
from IPython.display import display
from scipy import linalg, stats

import simci
from simci import plots, study
from simci.display import explore, plus_minus, say, show, table
from simci.lesson import check_answer, require, set_size

set_size(globals(), replications=(1000, 20))
require(isinstance(days, int) and days >= 5, f"days must be a whole number from 5 up, got {days!r}")
require(0.05 <= arrival_rate <= 1, f"arrival_rate must be from 0.05 to 1, got {arrival_rate!r}")
# A study that itself runs on a worker must not start workers of its own.
ALONE = {"workers": 1, "scheduler": "", "cache": "", "progress": False}


def share(flags):
    """A share of the studies, with its standard error if it has one."""
    if np.all(flags) or not np.any(flags):
        return f"{np.sum(flags):,} of {len(flags):,}"
    return plus_minus(np.mean(flags), stats.sem(np.asarray(flags, float)))


def against_level(flags):
    """How a measured share compares with the level, allowing two standard errors."""
    gap = (np.mean(flags) - level) / np.sqrt(level * (1 - level) / len(flags))
    return "below" if gap < -2 else "above" if gap > 2 else "within chance of"


def verdict(results, truth):
    """What our one study's intervals did, which only we can know."""
    hits = sum(result.contains(truth) for result in results)
    return ("both miss it", "one of the two covers it", "both cover it")[hits]


def rows_of(results, truth, **labels):
    return [
        {"method": name, **labels, "covered": r.contains(truth), "half_width": r.half_width}
        for name, r in results.items()
    ]


# %% [markdown]
# ## The model
#
# Six people are waiting when the door opens. More arrive at random until it closes, and everyone
# inside is served. A customer takes 7 minutes on average, or 6 with a scanner. A day costs €100 for
# each clerk, €20 for each scanner, and €0.20 for each minute that a customer spends in the queue.

# %%
OPEN_MINUTES, CROWD, COST_OF_WAITING = 240, 6, 0.2


class Design(NamedTuple):
    clerks: int
    minutes: float  # the mean time of a service
    fixed_cost: float


DESIGNS = {}
for clerks in (2, 3, 4):
    DESIGNS[f"{clerks} clerks"] = Design(clerks, 7, 100 * clerks)
    DESIGNS[f"{clerks} with scanners"] = Design(clerks, 6, 120 * clerks)
today, scanners = DESIGNS["2 clerks"], DESIGNS["2 with scanners"]

# %% [markdown]
# We draw all of a day's randomness first, apart from the design: when each customer comes, and how
# much work they bring, in units of a mean service. Step 2 will show why.


# %%
def customers(rng, rate=arrival_rate):
    later = np.sort(rng.uniform(0, OPEN_MINUTES, rng.poisson(rate * OPEN_MINUTES)))
    arrivals = [0.0] * CROWD + later.tolist()
    return arrivals, rng.exponential(size=len(arrivals)).tolist()


def simpy_waits(design, day):
    env, waits = simpy.Environment(), []
    counter = simpy.Resource(env, design.clerks)

    def customer(arrival, work):
        yield env.timeout(arrival)
        with counter.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(work * design.minutes)

    for arrival, work in zip(*day, strict=True):
        env.process(customer(arrival, work))
    env.run()
    return waits


# %% [markdown]
# Every worked example below runs that SimPy model. But to measure a coverage we must repeat a whole
# study many times, which takes hundreds of thousands of days. For those we use faster code, in
# which each customer takes the clerk who is free first. The two must give the same waits.


# %%
def fast_waits(design, day):
    free, waits = [0.0] * design.clerks, []
    for arrival, work in zip(*day, strict=True):
        start = free[0] if free[0] > arrival else arrival
        heapq.heapreplace(free, start + work * design.minutes)
        waits.append(start - arrival)
    return waits


def costs(design, days, model=simpy_waits):
    return np.array([design.fixed_cost + COST_OF_WAITING * sum(model(design, d)) for d in days])


rng = np.random.default_rng(seed)
month = [customers(rng) for _ in range(days)]
for design in DESIGNS.values():
    for day in month[:5]:
        np.testing.assert_allclose(fast_waits(design, day), simpy_waits(design, day), atol=1e-9)

# %% [markdown]
# We also need the truth. The number of customers inside is a Markov chain, so a matrix exponential
# gives its distribution at every moment, and a day's total wait is the area under the length of the
# queue. As a check, we set that beside the mean of many simulated days.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Solve the model exactly, and check the solution by simulation


def exact_total_wait(design, rate=arrival_rate):
    inside = np.arange(CROWD + int(stats.poisson.isf(1e-12, rate * OPEN_MINUTES)))
    queue = np.maximum(inside - design.clerks, 0)
    moves = np.diag(np.full(inside.size - 1, rate), 1)
    moves += np.diag((inside - queue)[1:] / design.minutes, -1)
    moves -= np.diag(moves.sum(axis=1))
    # An extra column adds up the queue's length over time.
    extended = np.block([[moves, queue[:, None]], [np.zeros((1, inside.size + 1))]])
    *at_closing, while_open = linalg.expm(OPEN_MINUTES * extended)[CROWD]
    after_closing = queue * (queue + 1) / 2 * design.minutes / design.clerks
    return while_open + at_closing @ after_closing


def exact_cost(design, rate=arrival_rate):
    return design.fixed_cost + COST_OF_WAITING * exact_total_wait(design, rate)


truth = {name: exact_cost(design) for name, design in DESIGNS.items()}
true_best, runner_up = sorted(truth, key=truth.get)[:2]
true_saving = truth["2 clerks"] - truth["2 with scanners"]
MEAN_CUSTOMERS = CROWD + arrival_rate * OPEN_MINUTES
true_wait = exact_total_wait(today) / MEAN_CUSTOMERS

many_days = [customers(rng) for _ in range(max(20 * replications, 1000))]
many = pd.DataFrame({name: costs(d, many_days, fast_waits) for name, d in DESIGNS.items()})
assert (abs(many.mean() - pd.Series(truth)) <= 5 * many.sem() + 0.01).all()
table(
    pd.DataFrame(
        {
            "design": list(DESIGNS),
            "exact cost": list(truth.values()),
            "simulated ± SE": [plus_minus(x.mean(), x.sem()) for _, x in many.items()],
            "a day's SD": many.std().to_numpy(),
            "skewness": many.skew().to_numpy(),
        }
    ),
    f"The cost of a day in euros, exactly and from {len(many):,} simulated days. All designs "
    "serve the same customers, so their errors move together.",
    {"exact cost": ".1f", "a day's SD": ".1f", "skewness": ".1f"},
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw some days, and the spread of a day's cost
figure, (left, right) = plots.new_figure(columns=2, height=3)
for day, colour in zip(month[:4], plots.PALETTE, strict=False):
    left.plot(day[0], simpy_waits(today, day), color=colour, linewidth=1)
left.set(xlabel="arrival, in minutes after opening", ylabel="wait in minutes")
right.hist(many["2 clerks"], 50, color=plots.BLUE)
plots.reference_line(right, truth["2 clerks"], "true mean", vertical=True)
right.set(xlabel="cost of a day in euros", ylabel="days")
right.legend()
show(
    figure,
    f"Two clerks without scanners. Left: the waits on four days. Right: the costs of {len(many):,} "
    "days, whose long tail is the trouble in all that follows.",
    alt="Waits over four days that differ widely, and a histogram of costs with a long right tail.",
)

# %% [markdown]
# ## Step 1: Replicate the day
#
# This is a **terminating simulation**. The crowd at the door is part of the question, so there is
# no warm-up to drop. The waits within a day hang together, but the days are independent. So we
# reduce each day to one value $Y_i$, and $R$ days give the textbook's interval,
#
# $$\bar Y \pm t_{R-1} \frac{s}{\sqrt R} .$$
#
# It is exact for normal values. Ours are skewed: a study that meets no bad day has both a low mean
# and a small $s$, so its interval lies too low. `simci.combine` starts from the same interval, and
# moves the limit on the skewed side outward. [Johnson (1978)](#References) moves $t$ by
# $g (2t^2 + 1) / 6$, where $g$ is the skewness of the mean. A study without a bad day also shows
# too little skew, so `combine` multiplies that by $1.5 + 16/(R-1)$, a factor chosen by trial, and
# lets it at most double $t$.

# %%
cost_today = costs(today, month)
textbook = simci.combine(cost_today, level, method="t")
by_hand = stats.t.ppf((1 + level) / 2, days - 1) * stats.sem(cost_today)
np.testing.assert_allclose(textbook.half_width, by_hand)
corrected = simci.combine(cost_today, level)
display(textbook, corrected)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Look up the truth
months = many["2 clerks"].groupby(many.index // days).mean()[: len(many) // days]
say(
    f"The true cost is €{truth['2 clerks']:.1f}, so "
    f"{verdict([textbook, corrected], truth['2 clerks'])}. Of {len(months):,} other months, "
    f"{(months < cost_today.mean()).sum():,} cost less than ours. Our days brought "
    f"{np.mean([sum(work) for _, work in month]):.1f} units of work on average, against a true "
    f"mean of {MEAN_CUSTOMERS:g}. Step 3 will put that knowledge to use."
)

# %% [markdown]
# The mean wait of a customer needs more care. It is a ratio: all the waiting over all the
# customers. Given each day's waits and `terminating=True`, `combine` pools them in that way, and
# takes the error from the spread between the days. `simci.ratio` gets the same estimate and
# standard error from daily totals. It also sees the skew of each total, so its limits may lie a
# little further out.

# %%
waits = [simpy_waits(today, day) for day in month]
mean_wait = simci.combine(waits, level, terminating=True)
of_totals = simci.ratio([sum(w) for w in waits], [len(w) for w in waits], level, independent=True)
np.testing.assert_allclose([mean_wait.mean, mean_wait.se], [of_totals.mean, of_totals.se])
mean_wait

# %% [markdown]
# One study cannot tell us whether to believe these intervals. So we repeat the study, with few days
# and with many. For the mean wait we add two tempting shortcuts: to treat all the customers as
# independent, and to average the days' mean waits.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure the coverage of step 1
COUNTS = sorted({5, 10, days, 60})


def student(x):
    return simci.Interval.from_variance(x.mean(), x.var(ddof=1) / x.size, x.size - 1, level, x.size)


def step_1(rng):
    waits = [fast_waits(today, customers(rng)) for _ in range(COUNTS[-1])]
    rows = []
    for count in COUNTS:
        totals, served = np.array([(sum(w), len(w)) for w in waits[:count]]).T
        cost = today.fixed_cost + COST_OF_WAITING * totals
        of_cost = {"simci": simci.combine(cost, level), "Student's t": student(cost)}
        of_wait = {
            "simci": simci.ratio(totals, served, level, independent=True),
            "t on the days' means": student(totals / served),
            "t on all customers": student(np.concatenate(waits[:count])),
        }
        rows += rows_of(of_cost, truth["2 clerks"], measure="cost of a day", days=count)
        rows += rows_of(of_wait, true_wait, measure="wait of a customer", days=count)
    return rows


first = study.replicate({"step 1": step_1}, replications, seed=seed)
first_cells = first.groupby(["measure", "method", "days"], sort=False).covered
summary = first_cells.agg(coverage="mean", coverage_se="sem").reset_index()
figure, axes = plots.new_figure(columns=2, height=3.4, sharey=True)
for ax, (measure, rows) in zip(axes, summary.groupby("measure", sort=False), strict=True):
    shown = rows[rows.method != "t on all customers"]
    plots.log_lengths(plots.coverage(ax, shown, level, x="days"), COUNTS)
    ax.set(xlabel="days in a study", title=measure)
    ax.legend(loc="lower right")
    ax.label_outer()
show(
    figure,
    f"Coverage in {replications:,} studies, with bars of ± 2 standard errors. The dashed line is "
    "the level.",
    alt="Coverage against the number of days, for simci's interval and Student's.",
)


def covered(measure, method, count=days):
    return first_cells.get_group((measure, method, count))


ours, theirs = (covered("cost of a day", method) for method in ("simci", "Student's t"))
say(
    f"With {days} days, Student's interval for the cost covers {share(theirs)}, which is "
    f"{against_level(theirs)} the level. The corrected one covers {share(ours)}, and with 5 days "
    f"{share(covered('cost of a day', 'simci', 5))}: it can allow only for skew that the days "
    "show.\n\nTreating the customers as independent is left out of the picture. It covers "
    f"{share(covered('wait of a customer', 't on all customers'))}. Averaging the days' means "
    "answers another question, since a busy day then counts no more than a quiet one (exercise 2). "
    "More days narrow its interval around the wrong answer: with 60, it covers "
    + share(covered("wait of a customer", "t on the days' means", 60))
    + "."
)

# %% [markdown]
# How many days are enough? `simci.repeat` adds days until every measure is as precise as we ask.

# %%
simci.repeat(
    lambda rng: {"cost": costs(today, [customers(rng)])[0]}, 0.1, level, seed=seed, progress=False
)

# %% [markdown]
# ## Step 2: Compare on the same customers
#
# What would scanners save? If $A$ and $B$ are a day's costs without and with them,
#
# $$\operatorname{Var}(A - B) = \operatorname{Var} A + \operatorname{Var} B
# - 2 \operatorname{Cov}(A, B) .$$
#
# Separate days make the last term zero. If both designs serve the *same* customers, a bad day is
# bad for both, and much of the noise cancels. This is the method of **common random numbers**. The
# days are still independent of each other, so step 1 applies to their differences.
#
# One seed for both designs is not enough. A model that draws each service time when the service
# starts, from the same generator as the arrivals, hands out its numbers in an order that depends on
# the design, and the two days drift apart. That is why `customers` draws everything first. Here is
# the saving from separate days, and then from the same days.

# %%
other_month = [customers(rng) for _ in range(days)]
apart = simci.compare(cost_today, costs(scanners, other_month), level, independent=True)
cost_scanners = costs(scanners, month)
together = simci.compare(cost_today, cost_scanners, level, paired=True, independent=True)
display(apart, together)
say(f"The true saving is €{true_saving:.1f}, so {verdict([apart, together], true_saving)}.")

# %% [markdown]
# The gain is best counted in days. Here are the plans for knowing the saving to within €10.

# %%
for result in (apart, together):
    display(simci.required_runs(result, absolute_precision=10))

# %% [markdown]
# ### A small factorial
#
# Scanners and a third clerk are two factors, and the four designs that they make are a 2 × 2
# **factorial**. A factor's **main effect** is the change that it brings, averaged over the other
# factor's two settings. Their **interaction** is half the amount by which the one's effect changes
# when the other is added. Each is a function of four means. All four designs serve the same
# customers, so a day is one row, and `simci.function_of_means` allows for their correlation.

# %%
CORNERS = {"a": "2 clerks", "b": "2 with scanners", "c": "3 clerks", "d": "3 with scanners"}
EFFECTS = {
    "scanners": lambda a, b, c, d: ((b - a) + (d - c)) / 2,
    "third clerk": lambda a, b, c, d: ((c - a) + (d - b)) / 2,
    "interaction": lambda a, b, c, d: ((d - c) - (b - a)) / 2,
}


def effects(days, model=simpy_waits):
    columns = {key: costs(DESIGNS[name], days, model) for key, name in CORNERS.items()}
    return [simci.function_of_means(f, columns, level, independent=True) for f in EFFECTS.values()]


our_effects = effects(month)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Set the effects beside the truth, and measure their coverage
true_effects = [f(*(truth[name] for name in CORNERS.values())) for f in EFFECTS.values()]


def factorial(rng):
    found = effects([customers(rng) for _ in range(days)], fast_waits)
    return dict(zip(EFFECTS, map(simci.Interval.contains, found, true_effects), strict=True))


covered_effects = study.replicate({"factorial": factorial}, max(replications // 5, 2), seed=seed)
table(
    pd.DataFrame(
        {
            "effect": name,
            "our month": f"{found.mean:.1f} [{found.low:.1f}, {found.high:.1f}]",
            "exact": exact,
            "coverage": share(covered_effects[name]),
        }
        for name, found, exact in zip(EFFECTS, our_effects, true_effects, strict=True)
    ),
    f"Effects on a day's cost in euros, and their coverage in {len(covered_effects):,} studies. A "
    "positive interaction means that scanners save less once there is a third clerk.",
    {"exact": ".1f"},
)

# %% [markdown]
# ## Step 3: Correct for luck with a control variate
#
# Scanners save most on a day with much work. We know each day's total work $C_i$, and we know its
# true mean $\mu_C$: one unit for each expected customer. So we can *see* that a study was lucky,
# and correct for that. For any fixed $\beta$, the values
#
# $$Y_i - \beta (C_i - \mu_C)$$
#
# have the same mean as the savings $Y_i$. Their variance is least at the slope of the regression of
# $Y$ on $C$, and is then $1 - \rho^2$ times what it was, for a correlation $\rho$. Such a $C$ is a
# **control variate** ([Lavenberg and Welch, 1981](#References)). The textbook fits a line to the
# days, and reads off its height at $\mu_C$, with that height's usual interval.


# %%
def by_regression(y, luck, level):
    """`luck` is the control minus its true mean."""
    line = stats.linregress(luck, y)
    variance = line.intercept_stderr**2
    return simci.Interval.from_variance(line.intercept, variance, len(y) - 2, level, len(y))


def luck_of(days, mean=MEAN_CUSTOMERS):
    return np.array([sum(work) for _, work in days]) - mean


saving, luck = cost_today - cost_scanners, luck_of(month)
by_regression(saving, luck, level)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the saving against the control
figure, ax = plots.new_figure(height=3.4)
many_savings, many_work = many["2 clerks"] - many["2 with scanners"], luck_of(many_days, 0)
ax.plot(many_work[:1000], many_savings[:1000], ".", color="0.8", markersize=3, label="other days")
ax.plot(luck + MEAN_CUSTOMERS, saving, "o", color=plots.BLUE, label=f"our {days} days")
line = stats.linregress(luck, saving)
ax.axline(
    (MEAN_CUSTOMERS, line.intercept), slope=line.slope, color=plots.ORANGE, label="their line"
)
plots.reference_line(ax, MEAN_CUSTOMERS, "true mean of the work", vertical=True)
ax.set(xlabel="a day's work, in mean services", ylabel="saving in euros")
ax.legend(loc="upper left")
show(
    figure,
    "The estimate is where the line crosses the dashed one. Over many days the correlation is "
    f"{np.corrcoef(many_work, many_savings)[0, 1]:.2f}, but the cloud is no straight band.",
    alt="Savings that rise with a day's work, along a curve, with a straight line through them.",
)

# %% [markdown]
# That interval assumes a straight line with normal scatter of one size. The cloud bends and fans
# out. And since the slope comes from the same days, the estimate has a small bias.
#
# One remedy, among those that [Nelson (1990)](#References) studies, is the **jackknife**. Let
# $\hat\theta$ be the estimate from all $R$ days, and $\hat\theta_{-i}$ the one without day $i$.
# The pseudo-value $R \hat\theta - (R-1) \hat\theta_{-i}$ measures what day $i$ adds. The mean of
# these loses the leading term of the bias, and they are nearly independent. We hand them to
# `simci.combine`, so that their skew is allowed for too. That last step is our own.


# %%
def by_jackknife(y, luck, level):
    def height(y, x):  # of the fitted line at zero, for each row
        centred = x - x.mean(axis=-1, keepdims=True)
        slope = (centred * y).sum(axis=-1) / (centred**2).sum(axis=-1)
        return y.mean(axis=-1) - slope * x.mean(axis=-1)

    count = len(y)
    others = (np.arange(count)[:, None] + np.arange(1, count)) % count  # row i leaves out day i
    pseudo_values = count * height(y, luck) - (count - 1) * height(y[others], luck[others])
    return simci.combine(pseudo_values, level)


by_jackknife(saving, luck, level)

# %% [markdown]
# Each device should narrow the interval. Does it stay honest? We repeat the study again, and add a
# common slip: to simulate the same days, and then forget `paired=True`.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure the coverage and width of steps 2 and 3


def savings(count, rng):
    same, other = ([customers(rng) for _ in range(count)] for _ in range(2))
    a, b = costs(today, same, fast_waits), costs(scanners, same, fast_waits)
    compare = partial(simci.compare, level=level, independent=True)
    return {
        "separate days": compare(a, costs(scanners, other, fast_waits)),
        "same days, pairing forgotten": compare(a, b),
        "same days": compare(a, b, paired=True),
        "and control, by regression": by_regression(a - b, luck_of(same), level),
        "and control, by jackknife": by_jackknife(a - b, luck_of(same), level),
    }


def steps_2_and_3(rng):
    results = savings(days, rng)
    rows = rows_of(results, true_saving)
    return [
        row | {"error": r.mean - true_saving, "clear": not r.contains(0) and r.ok}
        for row, r in zip(rows, results.values(), strict=True)
    ]


second = study.replicate({"steps 2 and 3": steps_2_and_3}, replications, seed=seed)
ways = dict(list(second.groupby("method", sort=False)))
table(
    pd.DataFrame(
        {
            "way": name,
            "coverage": share(way.covered),
            "mean half-width": plus_minus(way.half_width.mean(), way.half_width.sem()),
            "bias": plus_minus(way.error.mean(), way.error.sem()),
            "excludes zero": share(way.clear),
        }
        for name, way in ways.items()
    ),
    f"Intervals for the saving, which is truly €{true_saving:.1f} a day, from {replications:,} "
    f"studies of {days} days. Each number has its standard error.",
)
plain, paired, regression, jackknife = (ways[name] for name in ways if "forgotten" not in name)
say(
    "Common random numbers leave "
    f"{paired.half_width.mean() / plain.half_width.mean():.0%} of the width, with a coverage "
    f"{against_level(paired.covered)} the level. Forget the pairing, and the gain is thrown away. "
    f"With the control, the regression leaves "
    f"{regression.half_width.mean() / plain.half_width.mean():.0%}, with a coverage "
    f"{against_level(regression.covered)} the level; the jackknife leaves "
    f"{jackknife.half_width.mean() / plain.half_width.mean():.0%}, with a coverage "
    f"{against_level(jackknife.covered)} it."
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw twenty studies for each way
studies = [savings(days, rng) for _ in range(20)]
ends = [(found["separate days"].low, found["separate days"].high) for found in studies]


def draw_studies(way):
    results = [found[way] for found in studies]
    figure, ax = plots.new_figure(height=3)
    plots.intervals(ax, results, true_saving).set_xticks([1, 5, 10, 15, 20])
    ax.set(xlabel="study", ylabel="saving in euros", ylim=np.quantile(ends, [0.02, 0.98]))
    return figure, f"The median half-width is €{np.median([r.half_width for r in results]):.1f}."


explore(
    draw_studies,
    {"way": [way for way in ways if "forgotten" not in way]},
    f"Twenty studies of {days} days. Change the way, and watch the widths and the misses.",
    alt="Twenty intervals beside the true saving, with the misses marked.",
)

# %% [markdown]
# ## Step 4: Which designs may be the best?
#
# Six designs make fifteen pairs, and fifteen intervals would not all hold at once. But we do not
# need them all. **Multiple comparisons with the best** ([Hsu, 1984](#References)) asks one thing of
# each design: does some other design clearly beat it? If none does, it is a **contender**.
#
# We go wrong only if the true best is ruled out, and that takes one of its $k - 1$ comparisons to
# err, in one direction. So each is a one-sided test at the risk $\alpha / (k - 1)$, where
# $1 - \alpha$ is the level. In the textbook's form, that is a few lines.

# %%
results = {name: costs(design, month) for name, design in DESIGNS.items()}
risk = (1 - level) / (len(results) - 1)


def is_beaten(name):
    rivals = (x for other, x in results.items() if other != name)
    return any(stats.ttest_rel(results[name], x, alternative="greater")[1] < risk for x in rivals)


contenders = {name for name in results if not is_beaten(name)}
assert contenders == set(simci.best(results, level, paired=True, method="t").contenders)

# %% [markdown]
# By default, `simci.best` allows for skew in each of those tests. It also bounds how far each
# design is from the best of the others.

# %%
ranking = simci.best(results, level, paired=True, independent=True)
ranking

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw each design minus the best of the others
true_gaps = {
    name: truth[name] - min(cost for other, cost in truth.items() if other != name)
    for name in truth
}


def all_hold(ranking):
    return all(gap.contains(true_gaps[name]) for name, gap in ranking.intervals.items())


figure, ax = plots.new_figure(height=3)
for row, (name, gap) in enumerate(ranking.intervals.items()):
    colour = plots.BLUE if name in ranking.contenders else plots.GREY
    ax.plot([gap.low, gap.high], [row, row], color=colour, linewidth=2)
    ax.plot(gap.mean, row, "o", color=colour)
    ax.plot(true_gaps[name], row, "|", color="black", markersize=13, label=None if row else "truth")
names = [f"{n} (contender)" if n in ranking.contenders else n for n in ranking.intervals]
ax.set_yticks(range(len(names)), names)
ax.invert_yaxis()
plots.reference_line(ax, 0, vertical=True)
ax.set(xlabel="daily cost minus that of the best other design, in euros")
ax.legend(loc="upper right")
show(
    figure,
    f"One study of {days} days. A design whose bar does not reach below zero is ruled out. By "
    "construction, no bar starts above zero. In this study, "
    f"{'all the bars hold' if all_hold(ranking) else 'some bars miss'} the truth.",
    alt="An interval for each design's distance from the best other one, with the true distances.",
    cover=True,
)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure how often the true best stays a contender


def step_4(rng):
    def new_days():
        return [customers(rng) for _ in range(days)]

    same = new_days()
    common = {name: costs(design, same, fast_waits) for name, design in DESIGNS.items()}
    separate = {name: costs(design, new_days(), fast_waits) for name, design in DESIGNS.items()}
    found = {
        "separate days": simci.best(separate, level, independent=True),
        "same days": simci.best(common, level, paired=True, independent=True),
    }
    return [
        {"way": way, "kept": true_best in r.contenders, "leads": r.leader == true_best}
        | {"contenders": len(r.contenders), "hold": all_hold(r)}
        for way, r in found.items()
    ]


fourth = study.replicate({"step 4": step_4}, max(replications * 3 // 10, 2), seed=seed)
rankings = dict(list(fourth.groupby("way", sort=False)))
table(
    pd.DataFrame(
        {
            "way": name,
            "the best is a contender": share(way.kept),
            "the best leads": share(way.leads),
            "all six intervals hold": share(way.hold),
            "contenders": plus_minus(way.contenders.mean(), way.contenders.sem()),
        }
        for name, way in rankings.items()
    ),
    f"From {len(fourth) // 2:,} studies of {days} days, with standard errors.",
)
say(
    f"The true best is “{true_best}”, ahead of “{runner_up}” by "
    f"€{truth[runner_up] - truth[true_best]:.1f} a day. The column “the best leads” is how often "
    "simply taking the lowest mean finds it. The list of contenders says when that is in doubt."
)

# %% [markdown]
# ## Step 5: Run until one design is left
#
# If several contenders remain, we need more days, but only of those. And two designs that are
# nearly equal would take for ever to separate, to no purpose. So we name a tolerance $\delta$, the
# **indifference zone**: we insist on the best design only if it leads by $\delta$ or more.
#
# The procedure of [Kim and Nelson (2001)](#References) makes $n_0$ days of every design, and finds
# the variance $S^2$ of each pair's differences. From then on, it adds up each pair's differences.
# After $r$ days, a design is out if it has cost more than some rival by a total of over
#
# $$\max\left(0, \frac{h^2 S^2}{2\delta} - \frac{\delta r}{2}\right), \qquad
# h^2 = (n_0 - 1) \left[\left(\frac{2\alpha}{k-1}\right)^{-2/(n_0-1)} - 1\right] .$$
#
# The bound closes like a triangle, so the race must end. For normal values, $h$ holds the chance
# of losing a design that leads by $\delta$ to at most $\alpha$. The paper promises nothing
# where the lead is smaller, though the winner is then usually within $\delta$ of the best.
#
# `simci.select` takes $n_0 = 100$, enough to meet a day that comes once in twenty, and departs from
# the paper in three cautious ways. It looks after batches of days, so that workers can share them.
# It lets $S^2$ grow if later days show more spread. And where the differences are skewed, it
# stretches $S$ on that side, as step 1 moved a limit.


# %%
def one_day(design, rng, model=simpy_waits):
    return costs(design, [customers(rng)], model)[0]


choice = simci.select(one_day, DESIGNS, tolerance, level, seed=seed, progress=False)
choice

# %% [markdown]
# With a wide tolerance, the first $n_0$ days may settle it. To watch a race, we ask for a third
# of that tolerance.

# %%
finer = simci.select(one_day, DESIGNS, tolerance / 3, level, seed=seed, progress=False)
finer

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the race
figure, ax = plots.new_figure(height=3.6)
for position, (name, figures) in enumerate(finer.figures.items()):
    if name != finer.winner:
        excess = np.cumsum(figures - finer.figures[finer.winner][: figures.size])
        count, colour = np.arange(1, figures.size + 1), plots.PALETTE[position]
        style = {"marker": plots.MARKERS[position], "markevery": [-1], "linewidth": 1.2}
        ax.plot(count, excess / count, color=colour, label=f"{name}: {count[-1]} days", **style)
plots.reference_line(ax, 0)
ax.set(xscale="log", xlabel="days so far", ylabel="mean extra cost in euros")
ax.xaxis.set_major_formatter("{x:,.0f}")
figure.legend(loc="outside upper center", ncols=3)
show(
    figure,
    f"Each design's running mean cost, minus that of the winner, “{finer.winner}”, on the same "
    "days. A line ends where its design drops out.",
    alt="Running mean differences from the winner, which end after different numbers of days.",
)

# %% [markdown]
# The promise is hardest to keep in the **least favourable case**, in which every rival trails by
# just $\delta$. We can build that case, by shifting the rivals' fixed costs. Since the promise was
# proved for normal values, and ours are skewed, it needs the test. The skew works against us here:
# a small staff looks cheap until its first very bad day.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Measure how often the choice is right
tied = {
    name: design._replace(
        fixed_cost=design.fixed_cost
        + (truth[true_best] + tolerance - truth[name]) * (name != true_best)
    )
    for name, design in DESIGNS.items()
}
good_enough = {name for name in truth if truth[name] < truth[true_best] + tolerance}


def step_5(designs, right, rng):
    fast_day, own_seed = partial(one_day, model=fast_waits), int(rng.integers(2**63))
    found = simci.select(fast_day, designs, tolerance, level, seed=own_seed, **ALONE)
    return {"right": found.winner in right, "days": sum(found.runs.values())}


cases = {
    "the real costs": partial(step_5, DESIGNS, sorted(good_enough)),
    "least favourable": partial(step_5, tied, [true_best]),
}
fifth = study.replicate(cases, max(replications * 2 // 25, 2), keys=["case"], seed=seed)
races = dict(list(fifth.groupby("case", sort=False)))
table(
    pd.DataFrame(
        {
            "case": name,
            "studies": len(race),
            "right choices": share(race.right),
            "days, all designs together": plus_minus(race.days.mean(), race.days.sem()),
        }
        for name, race in races.items()
    ),
    f"Choices with a tolerance of €{tolerance:g}, with standard errors.",
)

# %% [markdown]
# ## What each step delivered

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Set every step beside its promise
steps = {
    "1. Cost, by Student's t": covered("cost of a day", "Student's t"),
    "1. Cost, by combine": covered("cost of a day", "simci"),
    "1. Mean wait, as a ratio": covered("wait of a customer", "simci"),
    "2. Saving, on separate days": plain.covered,
    "2. Saving, on the same days": paired.covered,
    "3. Control, by regression": regression.covered,
    "3. Control, by jackknife": jackknife.covered,
    "4. The best is a contender": rankings["same days"].kept,
    "4. All six intervals hold": rankings["same days"].hold,
    "5. Right choice, least favourable": races["least favourable"].right,
}
figure, ax = plots.new_figure(height=3.6)
for row, flags in enumerate(steps.values()):
    limits = stats.binomtest(int(flags.sum()), len(flags)).proportion_ci(0.95, "wilson")
    colour, marker = (plots.RED, "X") if against_level(flags) == "below" else (plots.BLUE, "o")
    ax.plot(limits, [row, row], color=colour, linewidth=1.2)
    ax.plot(flags.mean(), row, marker, color=colour)
ax.set_yticks(range(len(steps)), list(steps))
ax.invert_yaxis()
plots.reference_line(ax, level, vertical=True).set(xlabel="share of studies that were right")
show(
    figure,
    f"Steps 1 to 4 use {days} days. The bars are 95% intervals for each share, and a cross marks "
    "one that falls short of the dashed level by over two standard errors.",
    alt="The measured coverage of each step, beside the level that it promised.",
)

# %% [markdown]
# For your own model:
#
# 1. Make one value for each day, and at least 30 days if the values are skewed.
# 2. Give every design the same customers, and say `paired=True, independent=True`.
# 3. Use a control only if you know its mean exactly (exercise 4), and distrust it with few days.
# 4. With results in hand, ask `simci.best`, or `simci best` for a file. With a model that can run
#    on, ask `simci.select`, and raise its `min_runs` if days rarer than 1 in 30 matter.
#
# All of this measures the error of simulating. If the arrival rate is wrong, no number of days will
# show it: rerun this chapter with another `arrival_rate`, and see whether the best design changes.
#
# ## Exercises
#
# ### Exercise 1 (easy): what a correlation is worth
#
# Two designs have the same variance, and common random numbers give them a correlation of 0.9. How
# many times as many days would separate runs need, for the same precision?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
say(r"The variance of a difference falls from $2\sigma^2$ to $2\sigma^2(1 - \rho)$.")
check_answer("The factor in days", 1 / (1 - 0.9), 10, within=0.1)

# %% [markdown]
# ### Exercise 2 (easy): two mean waits
#
# With two clerks, is the mean of the days' mean waits above or below the mean wait of a customer?
# Predict it, then divide the first by the second, from 2,000 days of `customers(rng, 0.25)`.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
own_rng = np.random.default_rng(2)
own_waits = [fast_waits(today, customers(own_rng, 0.25)) for _ in range(2000)]
quotient = np.mean([np.mean(w) for w in own_waits]) / np.concatenate(own_waits).mean()
say("Below: long waits come on busy days, and more customers live through those.")
check_answer(
    "The mean of the days' means, divided by the customers' mean", quotient, 0.955, within=0.015
)

# %% [markdown]
# ### Exercise 3 (medium): half in common
#
# Give two clerks, with and without scanners, the same arrivals but fresh amounts of work. Over
# 2,000 days at the rate 0.25, what is the correlation of their costs? Compare it with that under
# full sharing.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
own_rng = np.random.default_rng(3)
shared = [customers(own_rng, 0.25) for _ in range(2000)]
half_shared = [(arrivals, own_rng.exponential(size=len(arrivals))) for arrivals, _ in shared]
full, half = (
    np.corrcoef(costs(today, shared, fast_waits), costs(scanners, own, fast_waits))[0, 1]
    for own in (shared, half_shared)
)
say(f"With everything in common it is {full:.2f}. Each source of noise left out costs dearly.")
check_answer("The correlation with only the arrivals in common", half, 0.42, within=0.08)

# %% [markdown]
# ### Exercise 4 (medium): a control with the wrong mean
#
# An analyst forgets the six people at the door, and takes the mean work to be 60 instead of 66. At
# the rate 0.25, how often does the 95% regression interval from 30 days cover the true saving? Use
# 100 studies, and `exact_cost(design, 0.25)` for the truth.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
own_rng, hits = np.random.default_rng(4), []
exact_saving = exact_cost(today, 0.25) - exact_cost(scanners, 0.25)
for _ in range(100):
    own = [customers(own_rng, 0.25) for _ in range(30)]
    gaps = costs(today, own, fast_waits) - costs(scanners, own, fast_waits)
    hits.append(by_regression(gaps, luck_of(own, 60), 0.95).contains(exact_saving))
say("The estimate is off by six times the slope, and nothing in the interval gives that away.")
check_answer("The coverage", np.mean(hits), 0.03, within=0.06)

# %% [markdown]
# ### Exercise 5 (hard): the winner's curse
#
# Take six designs that are all “2 clerks”, each with 10 separate days at the rate 0.25. Pick the
# one with the lowest mean, and report its own 95% interval by Student's t. Predict how often that
# covers its true cost, and on which side it misses. Then measure it in 100 studies.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
own_rng, exact_today, reported = np.random.default_rng(5), exact_cost(today, 0.25), []
for _ in range(100):
    own = [customers(own_rng, 0.25) for _ in range(60)]
    six = costs(today, own, fast_waits).reshape(6, 10)
    reported.append(simci.combine(six[six.mean(axis=1).argmin()], method="t"))
assert not any(result.low > exact_today for result in reported)
say(
    "Every miss is too low: the winner was chosen for its luck. To report a winner's cost, "
    "simulate it afresh."
)
check_answer(
    "The coverage", np.mean([r.contains(exact_today) for r in reported]), 0.53, within=0.16
)

# %% [markdown]
# ## Discussion
#
# 1. Who should set the tolerance, the analyst or the owner? What if the owner says "zero"?
# 2. The cheapest design on average may have the worst bad days. What would you rank by instead?
# 3. A narrower interval that covers less often: when is that a good trade?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **common random numbers** (CRN): The same random inputs for every design, so that the noise in
#   their differences cancels.
# - **contender** (contenders): A design that no other clearly beats, and so may be the best.
# - **control variate** (control variates): A quantity of known mean, whose error in a study is used
#   to correct the estimate of another.
# - **factorial**: An experiment with every combination of its factors' settings. It gives each
#   factor's main effect, and their interactions.
# - **indifference zone**: The least difference between designs that is worth detecting.
# - **jackknife**: A way to find an estimate's bias and error, by leaving out each replication in
#   turn.
# - **least favourable case**: The true means at which a right choice is hardest: every rival trails
#   the best by just the tolerance.
# - **multiple comparisons with the best**: Intervals for each design minus the best of the others,
#   which all hold at once.
# - **terminating simulation**: One of a period with its own start and end, such as a day, of which
#   nothing is dropped as warm-up.

# %% [markdown] tags=["references"]
# ## References
#
# - Hsu, J. C. (1984). Constrained simultaneous confidence intervals for multiple comparisons with
#   the best. *The Annals of Statistics* 12(3), 1136–1144.
# - Johnson, N. J. (1978). Modified t tests and confidence intervals for asymmetrical populations.
#   *Journal of the American Statistical Association* 73(363), 536–544.
# - Kim, S.-H. and Nelson, B. L. (2001). A fully sequential procedure for indifference-zone
#   selection in simulation. *ACM Transactions on Modeling and Computer Simulation* 11(3), 251–273.
# - Lavenberg, S. S. and Welch, P. D. (1981). A perspective on the use of control variables to
#   increase the efficiency of Monte Carlo simulations. *Management Science* 27(3), 322–335.
# - Nelson, B. L. (1990). Control variate remedies. *Operations Research* 38(6), 974–992.
