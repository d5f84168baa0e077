"""Draw the README's figure: `python docs/figure.py`."""

from pathlib import Path

import simci
from simci import plots
from simci.processes import MM1

queue = MM1(0.9)
runs = [queue.sample(5000, seed) for seed in range(100)]
figure, axes = plots.new_figure(1, 2, height=2.7, sharey=True)
titles = {"batch_means": "20 batch means", "auto": "simci's default"}
for ax, (method, title) in zip(axes, titles.items(), strict=True):
    results = [simci.interval(run, method=method) for run in runs]
    plots.intervals(ax, results, queue.mean).get_legend().remove()
    ax.set(title=f"{title}: {sum(not r.contains(queue.mean) for r in results)} of 100 miss")
axes[0].set(ylabel="95% interval for the wait")
axes[0].set_yticks([0, 9, 20, 30], ["0", "true: 9", "20", "30"])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130, metadata={"Software": None})
