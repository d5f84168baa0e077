"""The experiment of Howard, Gallagher, Bauer and Maybeck (1992), section 3."""

from functools import partial

from simci.methods.ar_fishman import ar_fishman
from simci.methods.batch_means import (
    batch_means,
    overlapping_batch_means,
    standardized_time_series,
)
from simci.methods.kalman import kalman
from simci.processes import MM1, Discard
from simci.study.designs import Design

PAPER_RUNS = 1000


def queue(load: float) -> Discard:
    """M/M/1 waits after the first 5,000. The paper's half-widths imply one arrival a minute."""
    return Discard(MM1(load, service=load, start=0), 5000)


_BATCH_METHODS = {
    "NOBM": batch_means,
    "OBM": overlapping_batch_means,
    "STDS": standardized_time_series,
}
# The columns of the paper's tables.
METHODS = {
    f"{label} {batches}": partial(method, batches=batches)
    for label, method in _BATCH_METHODS.items()
    for batches in (5, 10, 20)
} | {"AUTO": ar_fishman, "MMAE": partial(kalman, filters=24)}

DESIGN = Design({"mm1_wait": queue(0.8)}, n=(1280, 2560, 5120), level=0.9)
