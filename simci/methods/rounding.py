"""Decisions that rounding must not make.

Counts and 0/1 data often give exact zeros and exact ties, which come out a few last bits to one
side or the other, depending on the data's unit and on the processor.
"""

import numpy as np

from simci.results import FloatArray

SLACK = 1e-9


def snapped(value: float) -> float:
    """A difference of numbers of about 1, made exactly 0 if only rounding is left of it."""
    return value if abs(value) > SLACK else 0.0


def first_least(values: FloatArray, floor: float = 0.0) -> int:
    """`argmin`, for which values within rounding or `floor` of each other tie."""
    least = float(values.min())
    return int(np.argmax(values <= max(least * (1 + SLACK), least * (1 - SLACK)) + floor))
