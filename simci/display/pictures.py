"""Pictures small enough to carry inside a page."""

import base64
import io

import numpy as np
from PIL import Image

SCREEN_DPI = 100  # a figure's width on a page, in pixels for each inch


def small_png(picture: Image.Image, colours: int) -> str:
    """A picture in base 64, with a palette: a third of the size, and a chart looks the same."""
    reduced = picture.convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE)
    # The palette holds averages, which would leave the paper faintly grey.
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    reduced.putpalette(palette.ravel().tolist())
    reduced.save(png := io.BytesIO(), "png")
    return base64.b64encode(png.getvalue()).decode()
