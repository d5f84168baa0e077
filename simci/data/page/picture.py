"""Where everything goes in the pictures of intervals. The template draws them as SVG.

Positions are in percent, so that text keeps its size on a phone.
"""

import math
from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

from simci.data import wording
from simci.data.answer import Answer
from simci.data.summary import Panel
from simci.results import Interval

MOST_BARS = 14  # with the title and the decision, these fill the first printed page
MOST_NAMED_PHASES = 4
MOST_LETTERS = 30  # along an axis, on a phone


@dataclass(frozen=True)
class Bar:
    label: str
    figures: str
    faded: bool
    ends: list[float]  # low, estimate and high, or none


@dataclass(frozen=True)
class Frame:
    heading: str
    level: str
    bars: list[Bar]
    ticks: list[tuple[float, str]]
    zero: float | None
    marks: list[tuple[float, str]]  # of a profile: where some phases start


def of_panels(panels: list[Panel]) -> tuple[list[Frame], int]:
    """The frames that there is room for, and the count of intervals that are left out."""
    frames, room = [], MOST_BARS
    for position, panel in enumerate(panels):
        # A panel of differences belongs to the one before, so the two share the room.
        shares = position + 1 < len(panels) and panels[position + 1].of_differences
        count = min(len(panel.bars), room // 2 if shares else room)
        if count and any(result.ok for _, result in panel.bars):
            frames.append(_frame(panel, panel.bars[:count], []))
            room = max(room - count - 1, 0)
    given = sum(result.ok for panel in panels for _, result in panel.bars)
    return frames, given - sum(bool(bar.ends) for frame in frames for bar in frame.bars)


def of_profile(heading: str, answers: list[Answer]) -> Frame:
    count = len(answers)
    starts = range(0, count, math.ceil(count / MOST_NAMED_PHASES))
    marks = [(round(100 * i / count, 2), wording.phase_ends(answers[i])[0]) for i in starts]
    bars = [(wording.phase_name(answer), answer.interval) for answer in answers]
    return _frame(Panel(heading, bars), bars, marks)


def _frame(
    panel: Panel, shown: list[tuple[str, Interval]], marks: list[tuple[float, str]]
) -> Frame:
    values = [v for _, one in shown if one.ok for v in (one.low, one.mean, one.high)] or [0.0]
    if panel.of_differences:
        values.append(0.0)
    # The scale ends with the data, so a bar that dips just below zero wastes no room.
    spare = (max(values) - min(values)) / 20 or 1
    first, last = min(values) - spare, max(values) + spare
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(first, last)

    def place(value: float) -> float:
        return round(float(100 * (value - first) / (last - first)), 2)

    bars = []
    for label, result in shown:
        figures, ends = "no interval", []
        if result.ok:
            figures = "{} ({} to {})".format(*wording.figures(result))
            ends = [place(result.low), place(result.mean), place(result.high)]
        bars.append(Bar(label, figures, label in panel.faded, ends))
    step = ticks[1] - ticks[0]
    labelled = [(place(t), wording.number(t, 100 * step)) for t in ticks if first <= t <= last]
    if sum(len(text) for _, text in labelled) > MOST_LETTERS and not marks:
        labelled = labelled[::2]
    zero = place(0) if panel.of_differences else None
    return Frame(panel.heading, f"{100 * shown[0][1].level:.4g}%", bars, labelled, zero, marks)
