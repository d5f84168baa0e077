"""The checks on one answer, which the page and the chapter on a user's own data both show."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simci import methods, plots
from simci.data import wording
from simci.data.answer import Answer, estimate, plan
from simci.data.question import Question
from simci.data.timeline import in_numbers
from simci.estimate.clocks import time_averages
from simci.results import percent

MOST_ROWS = 10**6
MANY_RUNS = 10


@dataclass(frozen=True)
class Plot:
    figure: Figure
    caption: str
    alt: str


def most_in_need(answers: list[tuple[str, Answer]], count: int) -> list[tuple[str, Answer]]:
    """One answer for each series. Those that were refused most need a picture."""
    once = {id(a.series): (name, a) for name, a in answers if a.series.runs}
    return sorted(once.values(), key=lambda named: named[1].interval.ok)[:count]


def run(answer: Answer) -> Plot:
    """The values themselves, with the warm-up shaded."""
    series, result, question = answer.series, answer.interval, answer.question
    several = len(series.runs) > 1 and min(map(len, series.runs)) > 1
    figure, axes = plots.new_figure(1, 2 if several else 1, height=2.6, squeeze=False)
    values = series.runs[0] if several else np.concatenate(series.runs)
    each = "run" if 1 < len(series.runs) == series.rows else "row"
    first = plots.trace(axes[0, 0], values, _warmup(answer))
    first.set_xlabel(each)
    name_axis(first, series.column)
    caption = f"{series.label}, {each} by {each}."
    if several:
        plots.welch(axes[0, 1], series.runs).set_xlabel("row")
        caption = (
            f"{series.label}: the first of {len(series.runs):,} runs (left), and the smoothed "
            "average of all of them (right), which shows best whether the mean depends on time."
        )
    if question.above is not None or (question.quantile is not None and result.ok):
        plots.reference_line(first, result.mean if question.above is None else question.above)
        what = wording.statistic(answer) if question.above is None else "threshold"
        caption += f" The dashed line is the {what}."
    if _warmup(answer):
        caption += " The shaded stretch was dropped as warm-up."
    return Plot(figure, caption, f"A line plot of {series.label} against the {each}'s number.")


def settling(answer: Answer) -> Plot | None:
    """The running mean and the autocorrelation of the first run, if it is meant to settle."""
    series, result, question = answer.series, answer.interval, answer.question
    kept = series.runs[0][_warmup(answer) :].astype(float)
    times = in_numbers(series.times[0])[_warmup(answer) :] if series.times else None
    if len(kept) < 3 or question.terminating or (times is not None and not np.ptp(times)):
        return None
    if times is not None:
        kept = time_averages(kept, times, min(len(kept), MOST_ROWS))
    figure, (left, right) = plots.new_figure(1, 2, height=2.6)
    step = "equal steps of time" if series.times else "rows"
    plots.running_mean(left, kept).set_xlabel(f"{step} after the warm-up")
    plots.autocorrelation(right, kept).set_xlabel(f"lag, in {step}")
    which = ", first run" if len(series.runs) > 1 else ""
    caption = f"Running mean and autocorrelation of {series.label}{which}."
    if result.ok and question.is_of_mean and answer.phase is None:
        left.axhspan(result.low, result.high, color=plots.SKY, alpha=0.3, linewidth=0)
        caption += f" The band is the {percent(result.level)} interval."
    return Plot(figure, caption, f"The running mean and the autocorrelation of {series.label}.")


def second_opinions(answer: Answer) -> tuple[str, list[dict[str, str]]]:
    """A sentence, and a row with each method's interval for the mean of the same values."""
    series, question = replace(answer.series, per=[]), answer.question
    if question.terminating or len(series.runs) >= MANY_RUNS:
        return "The spread between the runs shows the error, so no other method is tried.", []
    if series.rows > MOST_ROWS:
        return "The run is too long to try every method; ask for one by --method.", []
    # Left open, the warm-up would depend on the method.
    is_open = question.warmup is None and question.warmup_time is None and question.method == "auto"
    plain = Question(level=question.level, warmup="auto" if is_open else question.warmup)
    if not estimate(series, plain).ok:
        return "The other methods do not make the default's checks, and would hide the problem.", []
    rows = [
        {"method": name}
        | wording.estimate_cells(estimate(series, replace(plain, method=name)), "mean")
        for name in methods.names()
    ]
    return f"Each method's interval for the overall mean of {series.label}.", rows


def next_step(answer: Answer) -> str:
    """What the next round number of precision would take."""
    result, question, series = answer.interval, answer.question, answer.series
    if not result.ok:
        return f"Do not quote a value for {wording.subject(answer)} yet."
    plannable = question.method == "auto" and not (question.joint or question.phases)
    for precision in ("10%", "5%", "1%") if plannable and not result.contains(0) else ():
        wish = replace(question, precision=precision)
        needed = plan(result, wish)
        if needed and needed.ok and needed.more:
            return wording.planned(needed, wish, series.label, [series])
    return ""


def name_axis(ax: Axes, text: str) -> None:
    drawable = len(text) <= 30 and text.isprintable() and max(text) <= "\u052f"  # up to Cyrillic
    ax.set_ylabel(text if drawable else "value", parse_math=False)


def _warmup(answer: Answer) -> int:
    """The rows dropped from the first run."""
    return min(next(iter(answer.interval.warmups), 0), len(answer.series.runs[0]) - 1)
