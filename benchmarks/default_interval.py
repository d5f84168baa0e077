"""The default interval, with warm-up and diagnosis, beside pyblock and ArviZ."""

import subprocess
import sys
import tracemalloc
from functools import partial

import simci
from benchmarks.timing import Row, best_times
from simci.processes import MM1
from simci.study import peers


def import_seconds() -> float:
    code = "import time; t = time.perf_counter(); import simci; print(time.perf_counter() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))


def measure() -> list[Row]:
    longest = MM1(0.9).sample(10**8, 1)
    x = longest[: 10**6]
    calls = [partial(simci.interval, longest[: 10**power]) for power in (3, 6, 7, 8)]
    calls += [partial(peer, x, 0.95) for peer in (peers.pyblock_reblock, peers.arviz_mcse)]
    short, ours, tenfold, hundredfold, pyblock, arviz = (1000 * s for s in best_times(*calls))
    tracemalloc.start()
    simci.interval(x)
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        Row("Default interval on 10⁶ values, against pyblock", ours, pyblock, "ms"),
        Row("The same, against ArviZ's `mcse`", ours, arviz, "ms"),
        Row("Its extra memory, against the input's size", extra / 1e6, x.nbytes / 1e6, "MB"),
        Row("On 10⁷ values, against 10 times that for 10⁶", tenfold, 10 * ours, "ms"),
        Row("On 10⁸ values, against 100 times", hundredfold, 100 * ours, "ms"),
        Row("On 1,000 values", short, None, "ms"),
        Row("`import simci`", import_seconds(), None, "s"),
    ]
