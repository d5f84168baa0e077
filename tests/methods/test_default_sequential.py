import tracemalloc

import numpy as np
import pytest

import simci
from simci.processes import ARMA, MM1, Transient


def stream(process, seed=1):
    return process.stream(np.random.default_rng(seed))


def test_it_stops_near_the_length_that_theory_gives_and_covers():
    process = ARMA((0.8,), mean=5)
    runs = [simci.sequential(stream(process, seed), 0.02, 0.9) for seed in range(300)]
    assert all(
        run.converged and run.interval.half_width <= 0.02 * run.interval.mean for run in runs
    )
    ideal = 1.645**2 * process.long_run_variance / 0.1**2
    assert 1 < np.mean([run.n for run in runs]) / ideal < 1.5
    assert 0.86 < np.mean([run.interval.contains(5) for run in runs]) < 0.96


def test_the_mean_is_that_of_the_values_after_the_warmup():
    run = simci.sequential(stream(MM1(0.8, start=1000)), absolute_precision=0.3)
    x = MM1(0.8, start=1000).sample(run.n, 1)
    assert run.interval.warmup > 3000 and run.interval.half_width <= 0.3
    assert run.interval.n + run.interval.warmup == run.n == run.history[-1]["n"]
    assert run.interval.mean == pytest.approx(x[run.interval.warmup :].mean())


@pytest.mark.parametrize(
    "process, precision, cause",
    [
        (MM1(1.1, start=0), 0.1, "no steady state"),
        (MM1(1.0, start=0), 0.1, "no steady state"),
        (ARMA(), 0.1, "may be zero"),
        (MM1(0.5), 0.001, "raise max_n to about"),
    ],
)
def test_a_run_that_cannot_finish_stops_at_max_n_with_the_cause(process, precision, cause):
    run = simci.sequential(stream(process), precision, max_n=100_003)
    assert (run.converged, run.n) == (False, 100_003)
    assert cause in run.reason and cause in repr(run)


def test_it_runs_on_until_a_slow_warmup_is_behind_it():
    process = Transient(ARMA(mean=10), 1, 1000)
    runs = [simci.sequential(stream(process, seed), 0.01) for seed in range(100)]
    assert all(run.converged and run.interval.warmup <= run.n / 4 for run in runs)
    assert np.mean([run.interval.contains(10) for run in runs]) > 0.85


def test_a_given_warmup_is_discarded_and_counted():
    process = MM1(0.5, start=100)
    run = simci.sequential(stream(process), 0.1, warmup=700)
    assert (run.interval.warmup, run.interval.n) == (700, run.n - 700)
    assert run.interval.mean == pytest.approx(process.sample(run.n, 1)[700:].mean())
    assert simci.sequential(stream(process), 0.001, max_n=5000, warmup=700).n == 5000
    assert simci.sequential(stream(process), max_n=5000, warmup="none").interval.warmup == 0
    with pytest.raises(ValueError, match="leaves none"):
        simci.sequential(stream(process), max_n=700, warmup=700)


def test_memory_does_not_grow_with_the_run():
    def peak(max_n):
        tracemalloc.start()
        simci.sequential(stream(ARMA()), 0.01, max_n=max_n)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(3_000_000) * 1.2 > peak(15_000_000)


def test_progress_goes_to_standard_error(capsys):
    simci.sequential(stream(MM1(0.5)), 0.1, progress=True)
    shown = capsys.readouterr()
    assert "values" in shown.err and not shown.out
