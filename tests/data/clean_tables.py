"""Ordinary tables with nothing wrong in them, each with the flags that suit it.

`python tests/data/clean_tables.py 300` counts those that are stopped, of 300 of each kind.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from simci.data import answer
from simci.data.question import from_flags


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


def labelled(rng):
    """Customers of several kinds, in the order in which they came."""
    keys, measures, _ = customers(rng)
    n = len(keys["customer"])
    keys["type"] = rng.choice(["walk-in", "booked", "urgent"][: rng.integers(2, 4)], n)
    return keys, measures | {"priority": rng.integers(1, rng.choice([3, 6]), n)}, {}


def chains(rng):
    count, n, phi = rng.choice([2, 4, 8]), rng.choice([200, 1000]), rng.choice([0, 0.5, 0.9, 0.97])
    draws = lfilter([1], [1, -phi], rng.normal(size=(2, count, n + 200)))[:, :, 200:]
    keys = {"chain": np.repeat(range(count), n), "draw": np.tile(range(n), count)}
    return keys, {"mu": draws[0].ravel(), "tau": np.exp(draws[1] / draws[1].std()).ravel()}, {}


def hours(rng):
    days = rng.choice([7, 28])
    day, hour = np.divmod(np.arange(24 * days), 24)
    keys = {"day": day, "hour": hour, "shift": np.where(hour < 12, "early", "late")}
    return keys, {"calls": rng.poisson(9 + 6 * np.sin(hour / 4))} | figures(rng, len(day)), {}


def scenarios(rng):
    count, each = rng.choice([2, 5]), rng.choice([5, 10, 40])
    keys = {"scenario": np.tile([f"s{i}" for i in range(count)], each)}
    keys["seed"] = np.repeat(rng.choice(10**6, each, replace=False), count)
    return keys, figures(rng, count * each), {}


def logs(rng):
    """Replications of an event log, each of a fixed count of events."""
    frames = []
    for rep in range(rng.choice([3, 10, 30])):
        arrival, wait, work = queue(rng, 150)
        times = np.concatenate([arrival, arrival + wait + work])
        system = np.where(np.argsort(times) < 150, 1, -1).cumsum()
        frames.append(pd.DataFrame({"rep": rep, "time": np.sort(times), "system": system}))
    log = pd.concat(frames, ignore_index=True)
    if rng.random() < 0.5:  # or of a fixed length, with a row for the end
        log = log[log.time < 80]
        log = pd.concat([log, log.groupby("rep").tail(1).assign(time=80.0)])
        log = log.sort_values(["rep", "time"], ignore_index=True)
    return {"rep": log.rep, "time": log.time}, {"system": log.system}, {"time": "time"}


def records(rng):
    """As Ciw writes them, with the queue that each customer found and left."""
    arrival, wait, work = queue(rng, rng.choice([100, 1000]))
    rows, end = np.arange(len(wait)), arrival + wait + work
    measures = {"waiting_time": wait, "service_time": work}
    measures["queue_size_at_arrival"] = rows - np.searchsorted(end, arrival)
    measures["queue_size_at_departure"] = np.searchsorted(arrival, end) - rows - 1
    return {"id_number": rows + 1, "arrival_date": arrival, "exit_date": end}, measures, {}


KINDS = [customers, steps, dates, row_per_run, runs, designs, event_log]
KINDS += [labelled, chains, hours, scenarios, logs, records]


def false_alarms(kind, seed):
    """Each stop that a clean table's rows draw, and each of its measures that is skipped."""
    keys, measures, flags = kind(np.random.default_rng([seed, KINDS.index(kind)]))
    frame = pd.DataFrame(keys | measures)
    try:
        found = answer.find(frame, *from_flags(flags)).series
    except ValueError as error:
        return [str(error)]
    varying = {name for name in measures if frame[name].nunique() > 1}
    skipped = [f"skipped {name}" for name in varying - {series.column for series in found}]
    return sorted({*skipped, *(f"{s.column}: {s.stop.finding}" for s in found if s.stop)})


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 10_000
    total = 0
    for kind in KINDS:  # by default, not on the seeds on which the rules were tried out
        alarms = {s: found for s in range(first, first + count) if (found := false_alarms(kind, s))}
        total += len(alarms)
        print(f"{kind.__name__}: {len(alarms)} of {count}")
        for seed, found in list(alarms.items())[:5]:
            print(f"  seed {seed}: {found[0][:150]}")
    share, tables = total / (count * len(KINDS)), count * len(KINDS)
    print(f"{total} of {tables}: {share:.2%} ± {np.sqrt(share * (1 - share) / tables):.2%}")
