"""The eight processes of Andrews and Schriber (1982), section 3, in the order of their tables.

The MA coefficients have simci's sign, which is the opposite of the paper's.
"""

from math import sqrt

from simci.processes import ARMA, Discard, MM1Cost, SampledMDc
from simci.study.designs import Design

PAPER_RUNS = 100  # accepted runs of each process at each length
DROPPED = 50  # values at the start of each run


def forklift(load: float) -> MM1Cost:
    """The cost of each eight-hour shift of an M/M/1 queue with two arrivals an hour."""
    return MM1Cost(
        load, service=load / 2, period=8, deadline=1, fixed_cost=10, holding_cost=10, late_cost=20
    )


def md3(load: float) -> SampledMDc:
    """The customers present every 20 minutes in an M/D/3 queue with an arrival every five."""
    return SampledMDc(load, service=15 * load, period=20, servers=3)


MODELS = {
    "ar1_05": ARMA((0.5,), mean=1),
    "ar2": ARMA((0.5, -0.25), mean=2 / 3),
    "ar1_08": ARMA((0.8,), mean=1000, sd=60),
    "arma11": ARMA((0.7,), (0.4,), mean=1000, sd=sqrt(2965.1)),
    "arma21_a": ARMA((1.32, -0.68), (-0.8,), mean=1000, sd=sqrt(5373.1)),
    "arma21_b": ARMA((0.9, -0.18), (0.9,), mean=1000, sd=sqrt(1271.5)),
}
QUEUES = {"mm1_cost": forklift(0.8), "md3": md3(0.9)}
TITLES = {
    "ar1_05": "AR(1), φ = 0.5",
    "ar2": "AR(2)",
    "ar1_08": "AR(1), φ = 0.8",
    "arma11": "ARMA(1, 1)",
    "arma21_a": "ARMA(2, 1) no. 1",
    "arma21_b": "ARMA(2, 1) no. 2",
    "mm1_cost": "M/M/1 cost",
    "md3": "M/D/3 content",
}

DESIGN = Design(
    {name: Discard(process, DROPPED) for name, process in (MODELS | QUEUES).items()},
    n=(100, 200, 300, 400),
    level=0.95,
)
