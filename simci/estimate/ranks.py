"""Ranks, and the correlation between them."""

import numpy as np

from simci.results import FloatArray


def rank_deviate(a: np.ndarray, b: np.ndarray) -> float:
    """Spearman's correlation in units of its standard error under independence."""
    if len(a) < 3 or not (np.ptp(a) > 0 and np.ptp(b) > 0):
        return 0.0
    return float(np.corrcoef(midranks(a), midranks(b))[0, 1] * np.sqrt(len(a) - 1))


def midranks(values: np.ndarray) -> FloatArray:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(counts.cumsum() - counts / 2)[places]
