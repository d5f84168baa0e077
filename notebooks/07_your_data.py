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
#     finding: One command takes a file of simulation output to an interval, and three
#       plots show whether to believe it.
#     part: practice
#     presets:
#       paper:
#         replications: 400
#       quick:
#         replications: 20
# ---

# %% [markdown]
# # From your own file to a decision
#
# Your model has written a file. To get each measure's mean with an honest interval, type:
#
# ```sh
# simci analyze output.csv
# ```
#
# The other chapters knew the true mean, so they could count how often an interval caught it. With
# your own model you have one file and no truth. This chapter is the routine for that case: get the
# interval, look at the run, and decide whether to run for longer. Set `file` to follow it with
# your own output. Given none, it analyses a queue that opens with a backlog.
#
# **Goals.** Read a trace, a running mean and an autocorrelation plot. Ask for the rows and the
# statistic that you mean, and for a profile over a daily cycle. Avoid two traps that no interval
# can repair: averaging the rows of an event log, and comparing two designs by eye.
#
# **Prerequisites.** The [primer](00_primer.ipynb). The [scorecard](06_scorecard.ipynb) explains the
# default interval, but you can use it without that.
#
# **Reading time.** About 15 minutes, without the exercises.
#
# **Run time.** About 20 seconds at full size, or 15 seconds with `quick = True`.

# %% tags=["parameters"]
quick = False  # a short run, with rough figures
file = ""  # your file of output; empty analyses a simulated queue
column = ""  # the measure to analyse; empty takes them all
time = ""  # the clock of an event log, by which rows are weighted
by = ""  # a column whose groups each get their own answer
replication = ""  # the column that tells independent runs apart
level = 0.95  # confidence level
flags = {}  # other flags of simci analyze, such as {"quantile": 0.9} or {"joint": True}
reading = {}  # how to read an ambiguous file, such as {"decimal": ","}
replications = 400  # runs in the chapter's experiment
seed = 1  # of the simulated files and the experiment

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Imports, the example files, and `run`, which types a command for us
import contextlib
import heapq
import io
import tempfile
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import simci
from simci import cli, plots
from simci.data import answer, summary, wording
from simci.data.commands import Command, arguments
from simci.data.page import diagnostics
from simci.data.question import from_flags
from simci.display import literal, plus_minus, say, show, table
from simci.lesson import check_answer, in_one_line, require, set_size
from simci.results import percent

set_size(globals(), replications=(400, 20))


def run(words, options, where=None):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):  # noqa: SIM117
        with contextlib.chdir(where or folder):
            cli.main([*words, *arguments(options)])
    for line in [f"$ {Command(words, options).spelt({})}", *printed.getvalue().splitlines()]:
        print(line if "  " in line else textwrap.fill(line, 88))  # a table's rows stay whole


def waits_in_queue(services, gaps):
    """Lindley's recursion, as a random walk minus its lowest point so far."""
    walk = np.concatenate([[0], np.cumsum(services - gaps)[:-1]])
    return walk - np.minimum.accumulate(walk)


scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
rng = np.random.default_rng(seed)
services, gaps = rng.exponential([[1], [1 / 0.8]], (2, 20_000))
gaps[:150] = 0  # the backlog
example = {"arrival (min)": np.cumsum(gaps) - gaps, "kind": rng.choice(["new", "known"], 20_000)}
example |= {"wait": waits_in_queue(services, gaps), "service": services}
pd.DataFrame(example).round(3).to_csv(folder / "queue.csv", index=False)

# %% [markdown]
# ## One command
#
# It reads CSV and other text, workbooks, Parquet, JSON and several simulators' own formats. It
# skips counters, clocks and settings, and drops a warm-up if it finds one.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Analyse the file
path = Path(file).expanduser().absolute() if file else folder / "queue.csv"
require(path.is_file(), f"there is no file {path}")
asked = {"column": column, "time": time, "by": by, "replication": replication, "level": level}
asked = {name: value for name, value in asked.items() if value not in ("", 0.95)}
asked |= {name.lstrip("-").replace("-", "_"): value for name, value in (flags | reading).items()}
known = vars(cli.build_parser().parse_args(["analyze", path.name]))
require(asked.keys() <= known.keys(), f"flags: unknown {sorted(asked.keys() - known.keys())}")
with in_one_line(), contextlib.chdir(path.parent):
    said = summary.of_analysis(answer.analyze(path.name, *from_flags(asked)))
run(["analyze", path.name], asked, path.parent)
if not file:
    say("For once we know the truth: in the steady state the mean wait is 4 and the service 1.")

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the intervals
MOST = 6  # pictures of each kind


def draw(heading, bars):
    figure, ax = plots.new_figure(height=0.9 + 0.22 * len(bars))
    for place, (_, result) in enumerate(bars):
        ax.plot([result.low, result.high], [place, place], color=plots.BLUE)
        ax.plot(result.mean if result.ok else np.nan, place, "o", color=plots.BLUE)
    names = [name if result.ok else f"{name} (no interval)" for name, result in bars]
    ax.set_yticks(range(len(bars)), names, parse_math=False)
    ax.set_ylim(len(bars) - 0.5, -0.5)
    ax.set_xlabel(heading, parse_math=False)
    caption = (
        f"{heading}: each dot is an estimate, and its bar the {percent(bars[0][1].level)} interval."
    )
    show(figure, caption, f"{heading}, as dots on horizontal bars.")


panels = [(panel.heading, panel.bars) for panel in said.panels]
for heading, phases in said.profiles.items():
    panels.append((heading, [(wording.phase_name(one), one.interval) for one in phases]))
panels = [(heading, bars) for heading, bars in panels if any(result.ok for _, result in bars)]
for heading, bars in panels[:MOST]:
    draw(heading, bars[:48])
left_out = sum(len(bars) for _, bars in panels) - sum(len(bars[:48]) for _, bars in panels[:MOST])
if left_out:
    say(f"Another {left_out:,} results are in the table above, but are not drawn.")

# %% [markdown]
# An interval tells how far chance may have carried this output from what the model would give if
# it ran for ever. It does not bound single values, and it cannot tell whether the model is right.
# Where the rows can be read in several ways, there is no interval, and you get a command for each
# reading. Pick the one that fits your model.
#
# In a terminal, add `--report answer.html` for a page to pass on. It opens with the answer in a
# sentence and a picture, and keeps the checks of the next section in a fold.
#
# ## Should you believe it?
#
# **Look at the run.** A simulation starts in a state that someone chose, and its first values
# reflect that choice. Any stretch that was dropped for this reason is shaded. What remains should
# wander about one level. If it climbs to the end, there may be no long-run mean to find.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw each run with its warm-up
every = diagnostics.most_in_need(said.answers, len(said.answers))
shown = [one for _, one in every[:MOST]]
for one in shown:
    plot = diagnostics.run(one)
    show(plot.figure, plot.caption, plot.alt, cover=one is shown[0])
drawn = {one.series.label for one in shown}
if others := [
    name for name in dict.fromkeys(name for name, _ in said.answers) if name not in drawn
]:
    say(
        f"The checks leave out {literal(wording.listed(others))}. Settle any stop above, or choose "
        "fewer series with `column`."
    )

# %% [markdown]
# **Has the mean settled?** The running mean, on the left, should flatten out. Take a flat end as
# necessary but not enough: every running mean flattens, because each new value weighs less than
# the last.
#
# The autocorrelation, on the right, shows over how many rows the values stay alike. Values closer
# together than this autocorrelation time repeat much of the same information, so that the textbook
# interval would be too narrow. A run needs to be many times longer.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the running mean and the autocorrelation
for one in shown:
    if plot := diagnostics.settling(one):
        show(plot.figure, plot.caption, plot.alt)
    else:
        say(f"The runs of {literal(one.series.label)} end, or are too short for these plots.")

# %% [markdown]
# **Ask for second opinions.** When the methods agree, the choice among them does not matter, though
# a run that missed a rare surge fools them all. When they do not, resist picking the narrowest: on
# short runs of a busy system the classical methods tend to be too narrow. The default, `auto`,
# allows for that. It may also reach further on one side, since skewed output errs that way.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Try every method on the same rows
for one in shown:
    remark, opinions = diagnostics.second_opinions(one)
    if opinions:
        table(pd.DataFrame(opinions), remark)
    else:
        say(literal(remark))
    if next_step := diagnostics.next_step(one):
        say(literal(next_step))

# %% [markdown]
# ## Ask for what you mean
#
# Halving an interval takes about four times the run. For that and other questions, add a flag.
# Each of these works on the example. Here they go in the parameter `flags`, as in
# `{"above": 10, "mean": True}` or `{"quantile": [0.5, 0.95]}`.
#
# | To learn | Add |
# |---|---|
# | how long to run for a given precision | `--precision 5%` |
# | the median, and the value that 95% stay below | `--quantile 0.5 --quantile 0.95` |
# | how often a limit is broken, beside the mean | `--above 10 --mean` |
# | a ratio, such as the wait per minute of service | `--column wait --per service` |
# | each group's result, and that of all together | `--by kind --overall` |
# | the mean without the first week | `--warmup-time 168h` |
# | intervals that hold for all columns at once | `--joint` |
#
# Raw records seldom hold just the measure that you want. Here are 30 days of a help desk, under
# three designs that see the same callers. Each day opens with five callers on hold, and a caller
# who dials a wrong number is logged but not served.

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Simulate the help desk
rng = np.random.default_rng(seed)
days = []
for day in range(1, 31):
    gaps, work = rng.exponential(1, (2, 100))
    gaps[:4] = 0
    served = rng.random(100) > 0.05
    start = np.cumsum(gaps) - gaps
    for design, minutes in {"today": 0.85, "script": 0.8, "headsets": 0.7}.items():
        services = minutes * work * served
        end = np.where(served, start + waits_in_queue(services, gaps) + services, start)
        kind = np.where(served, "served", "wrong number")
        columns = {"design": design, "day": day, "kind": kind, "start": start, "end": end}
        days.append(pd.DataFrame(columns).round(2))
calls = pd.concat(days, ignore_index=True)
calls.to_csv(folder / "calls.csv", index=False)
table(calls.iloc[4:8], "A few of the records.")

# %% [markdown]
# `derive` adds a column and `where` chooses rows. A day has no steady state, and its busy opening
# is part of the answer, so we say that the model is **terminating**: nothing is dropped, and the
# error comes from the spread between days. In Python, `simci.analyze` takes a path, a data frame
# or a list of records, with a keyword for each flag.

# %%
stays = simci.analyze(
    calls,
    "stay",
    derive={"stay": "end - start"},
    where="kind == 'served'",
    by="design",
    replication="day",
    terminating=True,
    level=level,
)
table(stays[["group", "runs", "mean", "low", "high"]])

# %% [markdown]
# Do not choose by whether such intervals overlap. `simci compare` gives an interval for the
# difference between two designs, and `simci best` tells which of several may be the best. With
# `--paired`, both use the fact that the designs saw the same callers.

# %%
options = {"replication": "day", "terminating": True, "paired": True, "column": "stay"}
options |= {"derive": "stay=end - start", "where": "kind == 'served'", "level": level}
run(["best", "calls.csv"], options | {"by": "design", "smallest": True})

# %% [markdown]
# ## A cycle: the emergency department
#
# An emergency department never closes. Its arrivals peak in the afternoon, and whoever still waits
# at midnight is there when the next day starts. So its days are not independent replications: they
# are one run, whose mean depends on the hour. We simulate five doctors for half a year.

# %%
rng = np.random.default_rng(seed)
arrivals = np.sort(rng.uniform(0, 24 * 182, rng.poisson(8 * 24 * 182)))  # 8 an hour, then thinned
rate = 5 + 3 * np.cos(2 * np.pi * (arrivals - 14) / 24)
arrivals = arrivals[rng.uniform(0, 8, len(arrivals)) < rate]
free_at, waits = [0.0] * 5, []
for arrival, treatment in zip(arrivals, rng.gamma(2, 0.33, len(arrivals)), strict=True):
    start = max(arrival, heapq.heappop(free_at))
    heapq.heappush(free_at, start + treatment)
    waits.append(60 * (start - arrival))
department = pd.DataFrame({"arrival (h)": arrivals, "wait": waits})
department.round(3).to_csv(folder / "department.csv", index=False)

run(["analyze", "department.csv"], {"period": "24h", "unit": "minutes", "level": level})

# %% [markdown]
# `--period` names the cycle. The estimate is then the mean over whole cycles, and the daily swing,
# which is no chance event, does not count as error. But one mean hides what a roster must cover.
# `--phases 24` gives the **profile**, a result for each hour of arrival.

# %%
hours = simci.analyze(department, period="24h", phases=24, level=level)

# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Draw the profile
figure, ax = plots.new_figure(height=3)
ax.vlines(hours.phase_start + 0.5, hours.low, hours.high, color=plots.BLUE)
ax.plot(hours.phase_start + 0.5, hours["mean"].where(hours.ok), "o", color=plots.BLUE)
ax.set(xlabel="hour of arrival", ylabel="mean wait, in minutes", xticks=range(0, 25, 4))
show(
    figure,
    f"The mean wait by hour of arrival, with {percent(level)} intervals, from one run of 182 days.",
    "The mean wait for each hour of the day, as dots on vertical bars.",
)
worst = hours.loc[hours["mean"].idxmax()]
say(
    f"Arrivals peak at 14:00. In this run the wait is longest, at about {worst['mean']:.0f} "
    f"minutes, for those who come in the hour from {worst.phase_start:.0f}:00. A queue grows "
    "while patients come faster than the doctors can treat them, even past the peak."
    + (
        ""
        if hours.ok.all()
        else f" No interval could be given for {(~hours.ok).sum()} of the hours."
    )
)

# %% [markdown]
# ## A trap: the rows of an event log
#
# Many simulators write a row whenever the state changes. Averaging those rows weights each state
# by how often it was entered, but the question is nearly always how long it lasted. If $X_i$ holds
# from time $t_i$ to $t_{i+1}$, the time average is
#
# $$\bar X = \frac{\sum_i X_i\,(t_{i+1} - t_i)}{t_n - t_1}.$$
#
# Take the number of customers at a single server of load $\rho$, whose time average is
# $\rho/(1-\rho)$. We log it at every arrival and departure, and form the interval both ways.


# %%
def event_log(rng, load=0.5, events=5000):
    """The times at which an M/M/1 queue's count of customers changes, and the new counts."""
    counts = [0]
    for arrives in rng.random(events - 1) < load / (1 + load):
        counts.append(counts[-1] + (1 if arrives or not counts[-1] else -1))
    counts = np.array(counts)
    stays = rng.exponential(1 / (load + (counts > 0)))
    return np.cumsum(stays) - stays, counts


streams = [np.random.default_rng(s) for s in np.random.SeedSequence(seed).spawn(replications)]
logs = [event_log(rng) for rng in streams]
ways = {
    "each row counts the same": [simci.interval(counts, level) for _, counts in logs],
    "rows weighted by time": [simci.interval(counts, level, times=times) for times, counts in logs],
}


# %% tags=["hide-input"] jupyter={"source_hidden": true}
# Tabulate the estimates and the coverage
def average(values):
    return plus_minus(np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values)))


rows = [
    (way, average([r.mean for r in results]), average([r.contains(1) for r in results]))
    for way, results in ways.items()
]
table(
    pd.DataFrame(rows, columns=["", "estimate ± SE", "coverage ± SE"]),
    f"{percent(level)} intervals from {replications} logs of 5,000 events at load 0.5, where the "
    "time average is 1.",
)

# %% [markdown]
# The first way aims at the wrong number, and a longer run only makes it more
# confident. The empty state lasts longest, since only an arrival can end it, yet it gets one row
# like any other. `simci analyze` stops at a file that looks like this, and names `--time`.
#
# ## Exercises
#
# ### Exercise 1 (easy): The price of precision
#
# A run of 10,000 customers gives a mean wait of 4.0 ± 0.8. About how many customers does ± 0.2
# take? Why should you not trust the answer to two digits?

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The variance of the mean is about $\Omega/n$, so $H$ falls as $1/\sqrt{n}$. A quarter of the
# half-width takes 16 times the run: 160,000 customers. But 0.8 is itself an estimate, and squaring
# it doubles its relative error. Run the longer experiment, then check the width again.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
check_answer("The customers needed", 10_000 * (0.8 / 0.2) ** 2, 160_000, within=5000)

# %% [markdown]
# ### Exercise 2 (easy): A file from a colleague
#
# Save the lines `Schalter 1`, `Kunde;Wartezeit`, `1;0,5`, `2;1,5`, `3;4,0` and `Summe;6,0` as a
# file, and read it with `simci.read`. What is the mean wait? What would it be if the last line
# slipped in, and how do you learn that it did not?

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
german = folder / "schalter.csv"
german.write_text("Schalter 1\nKunde;Wartezeit\n1;0,5\n2;1,5\n3;4,0\nSumme;6,0\n")
with warnings.catch_warnings(action="ignore"):
    frame = simci.read(german)
check_answer("The mean wait", frame["Wartezeit"].mean(), 2, within=0.01)
say(
    "With the sum as a fourth value it would be 3: a total nearly doubles the mean of a long "
    "column. The reader says what it dropped, and keeps its remarks in `frame.attrs['notes']`:\n\n"
    + "\n".join(f"- {literal(note)}" for note in frame.attrs["notes"])
)

# %% [markdown]
# ### Exercise 3 (medium): How wrong is the row average?
#
# In the event log, the share of time with $k$ customers is $(1-\rho)\rho^k$. Show that the average
# of the rows exceeds the time average by the same amount at any load, and measure it at
# $\rho = 0.7$.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# Half the rows are arrivals and half are departures. Poisson arrivals find the queue in its
# time-average state, so the row after an arrival averages $\rho/(1-\rho) + 1$. Every step up from
# $k$ is matched by a step down to $k$, so departures leave behind what arrivals find, and their
# rows average $\rho/(1-\rho)$. The mean of the two is half a customer too high.

# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
times, counts = event_log(np.random.default_rng(3), load=0.7, events=200_000)
excess = counts.mean() - np.average(counts[:-1], weights=np.diff(times))
check_answer("The row average minus the time average", excess, 0.5, within=0.05)

# %% [markdown]
# ### Exercise 4 (hard): Overlapping intervals, different designs
#
# A server at load 0.8 is made 3% faster. Simulate 20,000 waits under both designs with the same
# arrivals and the same amounts of work. Do the two intervals overlap? Does that mean that the run
# cannot tell the designs apart? Use `simci.compare`, and explain the result from the variance of
# a difference.

# %% [markdown] tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# <!-- Solution -->
# The variance of $\bar X - \bar Y$ is the sum of the two variances minus twice their covariance.
# With common random numbers a rush hits both designs at once, so the covariance cancels most of
# the sum. The paired interval works on the differences $X_i - Y_i$ and gains all of that. Two
# separate intervals know nothing of it, so their overlap says little.


# %% tags=["solution"] jupyter={"source_hidden": true, "outputs_hidden": true}
# Solution
rng = np.random.default_rng(4)
work, gaps = rng.exponential(1, 20_000), rng.exponential(1 / 0.8, 20_000)
now, faster = waits_in_queue(work, gaps), waits_in_queue(work / 1.03, gaps)
results = {
    "now": simci.interval(now, level),
    "3% faster": simci.interval(faster, level),
    "difference, as if independent": simci.compare(now, faster, level),
    "difference, paired": simci.compare(now, faster, level, paired=True),
}
*_, unpaired, paired = results.values()
assert paired.half_width < unpaired.half_width / 2
table(pd.DataFrame([{"": k, **wording.estimate_cells(r, "mean")} for k, r in results.items()]))

# %% [markdown]
# ## Discussion
#
# 1. The emergency department can afford one more doctor for eight hours a day. Which hours would
#    you try first, and how would you compare the rosters?
# 2. You can afford a million customers. When would you spend them on one long run, and when on
#    twenty short ones?
# 3. The interval is ± 2%, but the arrival rate was estimated from a week of data. Which error is
#    larger, and how would you find out?
# 4. A colleague reruns the model with new seeds until the interval for a difference excludes zero.
#    What is that interval's coverage?

# %% [markdown] tags=["glossary"]
# ## Terms
#
# - **event log**: A table with a row for each change of a model's state. Each row holds until the
#   next, so its values must be weighted by time.
# - **profile**: A result for each phase of a cycle, such as the mean wait for each hour of the day.
# - **terminating**: Said of a model with a natural start and end, such as one day of a shop. It
#   has no warm-up to drop, and its error comes from the spread between replications.
# - **time average**: The mean of a state in which each value counts for as long as it lasted.
