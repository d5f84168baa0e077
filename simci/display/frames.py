"""A figure with controls: a frame drawn ahead for every setting, and a script to switch them.

The markup reads in full without the script, as the opening frame with the others in a fold.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from simci.display.pictures import SCREEN_DPI, small_png

MOST_BYTES = 950_000  # with the script, under 1 MB
MOST_FRAMES = 64
DPI = 120
SCRIPT = files("simci.display").joinpath("frames.js").read_text("utf-8")

Draw = Callable[..., Figure | tuple[Figure, str]]


@dataclass(frozen=True)
class Frame:
    place: tuple[int, ...]  # the position of each control
    setting: str
    remark: str
    picture: Image.Image


def markup(
    draw: Draw,
    controls: Mapping[str, Iterable[Any]],
    start: Mapping[str, Any],
    caption: str,
    alt: str,
) -> str:
    """The whole figure, without its script. `caption` is HTML."""
    choices = {name: list(values) for name, values in controls.items()}
    frames = _draw_all(draw, choices, _opening_place(choices, start))
    described = [
        {
            "name": name,
            "values": [_label(value) for value in values],
            "slider": all(isinstance(v, Real) and not isinstance(v, bool) for v in values),
        }
        for name, values in choices.items()
    ]
    # A busier picture, as other parameters may give, costs sharpness before it stops a notebook.
    for scale, colours in ((1, 128), (1, 32), (0.8, 32), (0.65, 16)):
        opening, *others = (_frame_markup(frame, alt, scale, colours) for frame in frames)
        html = (
            '<figure class="explore tex2jax_ignore mathjax_ignore" '
            f'data-controls="{escape(json.dumps(described))}">{opening}'
            f'<figcaption>{caption}</figcaption><details class="frames">'
            f"<summary>The other {len(others)} settings</summary>{''.join(others)}</details>"
            "</figure>"
        )
        if len(html.encode()) <= MOST_BYTES:
            return html
    raise ValueError(f"these {len(frames)} frames take over 1 MB: give the controls fewer values")


def _opening_place(choices: Mapping[str, list[Any]], start: Mapping[str, Any]) -> tuple[int, ...]:
    count = math.prod(map(len, choices.values()))
    if not 2 <= count <= MOST_FRAMES:
        raise ValueError(f"the controls must make 2 to {MOST_FRAMES} frames, but make {count}")
    for name, value in start.items():
        if value not in choices.get(name, []):
            raise ValueError(f"start has {name!r} at {value!r}, which the controls do not offer")
    return tuple(values.index(start.get(name, values[0])) for name, values in choices.items())


def _draw_all(
    draw: Draw, choices: Mapping[str, list[Any]], opening: tuple[int, ...]
) -> list[Frame]:
    places = itertools.product(*(range(len(values)) for values in choices.values()))
    layouts: dict[str, list[Any]] = {}
    frames = []
    for place in sorted(places, key=lambda place: place != opening):
        values = {name: choices[name][i] for name, i in zip(choices, place, strict=True)}
        drawn = draw(*values.values())
        figure, remark = drawn if isinstance(drawn, tuple) else (drawn, "")
        setting = ", ".join(f"{name}: {_label(value)}" for name, value in values.items())
        frames.append(Frame(place, setting, remark, _picture(figure, layouts)))
    return frames


def _picture(figure: Figure, layouts: dict[str, list[Any]]) -> Image.Image:
    """Frames with the same axes share a layout, which holds them still and halves the time."""
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    axes = [
        (ax.axis(), ax.get_xlabel(), ax.get_ylabel(), bool(ax.get_title())) for ax in figure.axes
    ]
    key = repr((figure.bbox.bounds, len(figure.legends), axes))
    if key in layouts:
        figure.set_layout_engine("none")
        for ax, position in zip(figure.axes, layouts[key], strict=True):
            ax.set_position(position)
    canvas.draw()
    layouts[key] = [ax.get_position(original=True) for ax in figure.axes]
    plt.close(figure)
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _frame_markup(frame: Frame, alt: str, scale: float, colours: int) -> str:
    width, height = frame.picture.size
    size = round(scale * width), round(scale * height)
    png = small_png(frame.picture.resize(size, Image.Resampling.LANCZOS), colours)
    return (
        f'<div class="frame" data-place="{",".join(map(str, frame.place))}">'
        f'<img alt="{escape(f"{alt} ({frame.setting})")}" width="{width * SCREEN_DPI // DPI}" '
        f'src="data:image/png;base64,{png}"><p><b class="setting">{escape(frame.setting)}.</b> '
        f'<span class="remark">{escape(frame.remark)}</span></p></div>'
    )


def _label(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return f"{value:,}" if isinstance(value, Integral) else f"{value:,.6g}"
    return str(value)
