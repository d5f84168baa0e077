import numpy as np
import pytest
from scipy import stats

from simci import study
from simci.study.designs import charnes_kelton, chen_kelton


@pytest.mark.parametrize("load", [0.5, 0.75, 0.9])
def test_the_tabulated_step_has_the_moments_of_a_service_minus_an_interarrival_time(load):
    steps = chen_kelton.TabulatedMM1(load).steps.astype(float)
    assert steps.mean() == pytest.approx(1 - 1 / load, rel=1e-6)
    assert steps.var() == pytest.approx(1 + load**-2, rel=2e-5)


def test_tabulated_waits_have_the_queues_distribution_however_they_are_drawn():
    draw = study.design("chen-kelton").processes["mm1_075"].stream(np.random.default_rng(1))
    waits = np.concatenate([draw(n) for n in [7] * 2000 + [1_000_001]])
    assert waits[:14_000].mean() == pytest.approx(3, abs=0.75)
    assert np.mean(waits == 0) == pytest.approx(0.25, abs=0.005)
    spaced = waits[::300]
    assert stats.kstest(spaced[spaced > 0], stats.expon(scale=4).cdf).pvalue > 0.001


@pytest.mark.parametrize("point", charnes_kelton.POINTS)
def test_each_point_has_the_printed_correlations_or_nearly(point):
    x = study.design("charnes-kelton-1988").processes[point].sample(100_000, 1)
    gap = np.corrcoef(np.c_[x[1:], x[:-1]].T) - charnes_kelton.PRINTED[point]
    assert abs(gap).max() < (0.11 if point == "dp7" else 0.025)


def test_only_the_impossible_points_are_repaired():
    assert list(charnes_kelton.REPAIRED) == ["dp1", "dp6", "dp7"]


def test_the_papers_methods_run_on_their_designs():
    sequential, regions = study.design("chen-kelton"), study.design("charnes-kelton-1988")
    two_apart = {"ma1": sequential.processes["ma1_050"]}
    found = study.run(two_apart, ["qi_batch"], sequential.n, 40, sequential.level, workers=1)
    assert found.mean_run_length.item() == pytest.approx(4000 * 2.11, rel=0.1)
    found = study.run(regions.processes, ["spectral"], regions.n, 15, regions.level, workers=1)
    assert found.coverage.mean() == pytest.approx(0.95, abs=0.06)
