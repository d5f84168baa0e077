import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from simci import Interval, methods, plots
from simci.processes import ARMA


@pytest.fixture
def ax():
    with plt.rc_context():
        figure, axes = plots.new_figure()
        yield axes
        figure.draw_without_rendering()


@pytest.mark.parametrize("window", [0, 1, 7, 20, None])
def test_welchs_plot_is_his_moving_average(ax, window):
    runs = [ARMA(0.5).sample(n, n) for n in (41, 60, 45)]
    average = [sum(run[i] for run in runs) / 3 for i in range(41)]
    w = 2 if window is None else window
    expected = [
        np.mean(average[: 2 * i - 1] if i <= w else average[i - w - 1 : i + w])
        for i in range(1, 41 - w + 1)
    ]
    x, y = plots.welch(ax, runs, window).lines[0].get_data()
    assert x.tolist() == list(range(1, len(expected) + 1))
    assert y == pytest.approx(expected)


@pytest.mark.parametrize(
    ("runs", "window", "message"),
    [
        ([], None, "list of series"),
        ([1, 2, 3], None, "list of series"),
        ([range(10)], 6, "half the shortest run"),
        ([range(10)], 1.5, "whole number"),
    ],
)
def test_welchs_plot_names_a_wrong_call(ax, runs, window, message):
    with pytest.raises(ValueError, match=message):
        plots.welch(ax, runs, window)


def test_the_running_mean_of_a_long_run_is_exact_where_it_is_drawn(ax):
    counts, means = plots.running_mean(ax, np.arange(1, 50_001)).lines[0].get_data()
    assert (counts[0], counts[-1]) == (1, 50_000)
    assert means == pytest.approx((counts + 1) / 2)


def test_a_long_trace_keeps_its_extremes_and_marks_the_warmup(ax):
    x = np.zeros(100_003)
    x[[54_321, -1]] = 9, -4
    heights = plots.trace(ax, x, warmup=1200).collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (-4, 9)
    assert ax.get_legend_handles_labels()[1] == ["warm-up: 1,200 dropped"]


def test_autocorrelations_equal_their_definition(ax):
    x = ARMA(0.7).sample(300, 1)
    d = x - x.mean()
    drawn = plots.autocorrelation(ax, x, lags=5).lines[0].get_ydata()
    assert drawn == pytest.approx([d[k:] @ d[: 300 - k] / (d @ d) for k in range(6)])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("x", [[1.0], [1.0, 2.0], [3.0] * 50])
@pytest.mark.parametrize("plot", [plots.trace, plots.running_mean, plots.autocorrelation])
def test_a_tiny_or_constant_run_is_drawn(ax, plot, x):
    assert np.isfinite(plot(ax, x).lines[0].get_ydata()).all()


def test_intervals_count_their_misses(ax):
    results = [Interval(mean, mean - 1, mean + 1, 0.9, 10) for mean in (0, 3, 0.5)]
    labels = plots.intervals(ax, results, truth=0).get_legend_handles_labels()[1]
    assert labels == ["2 cover", "1 miss", "true mean"]
    assert ax.lines[1].get_xydata().tolist() == [[2, 3]]


def test_coverage_bars_reach_two_standard_errors(ax):
    summary = pd.DataFrame(
        {"method": "auto", "n": [100, 1000], "coverage": [0.8, 0.9], "coverage_se": [0.02, 0.01]}
    )
    bars = np.array(plots.coverage(ax, summary, 0.95).collections[0].get_segments())
    np.testing.assert_allclose(bars[:, :, 1], [[0.76, 0.84], [0.88, 0.92]])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["100", "1,000"]


@pytest.mark.parametrize("kind", methods.REGISTRY)
def test_methods_that_are_drawn_together_look_different(kind):
    looks = [tuple(plots.look(name).values()) for name in methods.names(kind)]
    assert len(set(looks)) == len(looks)


def test_published_and_ours_shows_both_errors_and_marks_what_differs():
    rows = pd.DataFrame(
        {"n": [100, 2000], "method": "arma", "published": [0.9, 0.8], "reproduced": [0.91, 0.95]}
    ).assign(se=0.01, paper_se=0.03, verdict=["match", "differs"], power="weak")
    ax = plots.published_and_ours(plots.new_figure()[1], rows)
    theirs, ours = (bars.lines[2][0].get_segments()[0][:, 1] for bars in ax.containers)
    np.testing.assert_allclose([theirs, ours], [[0.84, 0.96], [0.89, 0.93]])
    [crosses] = [line for line in ax.lines if line.get_marker() == "x"]
    np.testing.assert_allclose(crosses.get_xdata(), [1])

    ax = plots.against_published(plots.new_figure()[1], rows)
    points = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert [points[k] for k in ("match", "weak match", "differs")] == [
        [],
        [[0.9, 0.91]],
        [[0.8, 0.95]],
    ]
