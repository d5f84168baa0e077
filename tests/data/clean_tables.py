"""Ordinary tables with nothing wrong in them, each with the flags that suit it.

`python tests/data/clean_tables.py 300` counts the false alarms on 300 of each kind.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from simci.data.answering.question import Question
from simci.data.answering.series import find_series
from simci.data.reading import load


def queue(rng, n):
    gaps, work = rng.exponential(size=(2, n)) * [[1], [rng.uniform(0.3, 0.9)]]
    walk = np.concatenate([[0], np.cumsum(work[:-1] - gaps[1:])])
    return gaps.cumsum(), walk - np.minimum.accumulate(walk), work


def wandering(rng, n):
    return lfilter([1], [1, -rng.choice([0, 0.5, 0.9])], rng.normal(size=n))


def figures(rng, n):
    """A few measures of the kinds that models report, rounded as models round them."""
    arrived = rng.poisson(rng.choice([20, 300]), n) + 1
    kinds = {
        "wait": rng.exponential(4, n).round(rng.choice([0, 1, 2, 6])),
        "cost": rng.lognormal(5, 1, n).round(rng.choice([0, 2])),
        "profit": rng.normal(rng.choice([0, 3]), 2, n).round(rng.choice([0, 1, 3])),
        "utilisation": rng.beta(8, 2, n).round(rng.choice([2, 4])),
        "lost": rng.poisson(rng.choice([0.3, 1, 3]), n),
        "served": arrived,
        "peak": rng.poisson(2, n) + 2,
        "late": rng.random(n) < rng.choice([0.1, 0.5]),
        "share": rng.binomial(arrived, 0.1) / arrived,
        "change": rng.integers(-1, 2, n),
        "spin": rng.choice([-1, 1], n),
        "score": np.minimum(rng.normal(90, 8, n).round(), 99),
        "backlog": np.maximum(rng.poisson(3, n) - 1, -1),
        "overtime": np.maximum(rng.normal(0, 20, n), 0).round(1),
    }
    return {name: kinds[name] for name in rng.choice(list(kinds), rng.integers(1, 6), False)}


def customers(rng):
    n = rng.choice([40, 200, 1000])
    arrival, wait, work = queue(rng, n)
    digits = rng.choice([1, 2, 6])
    keys = {"customer": np.arange(n), rng.choice(["arrival", "time"]): arrival.round(digits)}
    keys |= {"end": (arrival + wait + work).round(digits)} if rng.random() < 0.5 else {}
    return keys, {"delay": wait.round(digits)} | figures(rng, n), {}


def steps(rng):
    n = rng.choice([30, 200, 1000])
    measures = {"energy": wandering(rng, n), "infected": np.rint(20 + 3 * wandering(rng, n))}
    clock = {"step": np.arange(n)} if rng.random() < 0.5 else {"t": np.arange(n) * 0.25}
    return clock | {"size": 50}, measures | figures(rng, n), {}


def dates(rng):
    n = rng.choice([60, 400])
    days = pd.date_range("2025-01-01", periods=n, freq=rng.choice(["D", "B", "h"]))
    return {"date": days}, {"sales": np.rint(50 + 5 * wandering(rng, n))} | figures(rng, n), {}


def row_per_run(rng):
    n = rng.choice([5, 10, 12, 20, 30, 100, 300])
    keys = {"rep": np.arange(n)} | ({"seed": rng.integers(0, 2**31, n)} if n % 3 else {})
    return keys, figures(rng, n), {"replication": "rep"}


def runs(rng):
    lengths = rng.poisson(rng.choice([8, 60]), rng.choice([3, 10, 30])) + 2
    keys = {
        "day": np.repeat(np.arange(len(lengths)), lengths),
        "id": np.concatenate([np.arange(n) for n in lengths]),
    }
    waits = {"delay": np.concatenate([queue(rng, n)[1] for n in lengths]).round(2)}
    return keys, waits | figures(rng, lengths.sum()), {"replication": "day"}


def designs(rng):
    count, each = rng.choice([2, 4]), rng.choice([5, 10, 30])
    keys = {"tills": np.repeat(np.arange(count) + 1, each), "run": np.tile(np.arange(each), count)}
    return keys, figures(rng, count * each), {"by": "tills", "replication": "run"}


def event_log(rng):
    arrival, wait, work = queue(rng, rng.choice([50, 500]))
    times = np.concatenate([arrival, arrival + wait + work])
    order = np.argsort(times)
    system = np.where(order < len(arrival), 1, -1).cumsum()
    servers = rng.choice([1, 3])
    keys = {"time": times[order].round(rng.choice([1, 4]))}
    keys["event"] = np.where(order < len(arrival), "arrive", "depart")
    measures = {"system": system, "server": np.minimum(system, servers)}
    return keys, measures | {"queue": np.maximum(system - servers, 0)}, {"time": "time"}


KINDS = [customers, steps, dates, row_per_run, runs, designs, event_log]


def false_alarms(kind, seed):
    """Each warning that a clean table draws, and each of its measures that is not analysed."""
    keys, measures, flags = kind(np.random.default_rng([seed, KINDS.index(kind)]))
    frame = pd.DataFrame(keys | measures)
    try:
        found = find_series(load(frame), Question(**flags))
    except ValueError as error:
        return [str(error)]
    varying = {name for name in measures if frame[name].nunique() > 1}
    skipped = [f"skipped {name}" for name in varying - {series.column for series in found}]
    return sorted({*skipped, *(warning for series in found for warning in series.warnings)})


if __name__ == "__main__":
    count = int(sys.argv[1])
    seeds = range(10_000, 10_000 + count)  # not those on which the rules were tried out
    for kind in KINDS:
        alarms = {seed: found for seed in seeds if (found := false_alarms(kind, seed))}
        print(f"{kind.__name__}: {len(alarms)} of {count}")
        for seed, found in list(alarms.items())[:8]:
            print(f"  seed {seed}: {found[0][:150]}")
