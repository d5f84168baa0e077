"""Textbook processes, on each of which the fit must reach its level."""

import math

import numpy as np

from simci.processes import ARMA, MG1, MM1, Independent, Mapped, MDc, Sum, Tandem, TwoState
from simci.study.panels import HARD, OPEN, Panel, unit_ar


def _wait_above(load: float, limit: float) -> Mapped:
    return Mapped(MM1(load), lambda wait: wait > limit, load * math.exp(-(1 - load) * limit))


_MORE: Panel = {
    "normal": (ARMA(), (30, 1000, 20_000)),
    "uniform": (Independent("random", 0.5), (200,)),
    "rare events": (Independent("binomial", 0.02, (1, 0.02)), (500,)),
    "very rare events": (Independent("binomial", 0.001, (1, 0.001)), (8000,)),
    "rare episodes": (TwoState(0.01, 0.25), (700,)),
    "gamma 8": (Independent("gamma", 8, (8,)), (300,)),
    "AR(1) .7": (ARMA((0.7,)), (100, 2000)),
    "AR(1) .95": (ARMA((0.95,)), (160, 500, 3000)),
    "AR(1) .995": (ARMA((0.995,)), (20_000,)),
    "smooth AR(2)": (ARMA((1.7, -0.72)), (600,)),
    "two time scales": (Sum((unit_ar(0.5), unit_ar(0.98, 0.3))), (2000, 10_000)),
    "exp of AR(1)": (Mapped(unit_ar(0.9, 0.7), np.exp, math.exp(0.245)), (1000,)),
    "square of AR(1)": (Mapped(unit_ar(0.95), np.square, 1), (800,)),
    "fair 0/1 chain": (TwoState(0.02, 0.02), (1000,)),
    "M/M/1 .7, time": (MM1(0.7, measure="time"), (500, 3000)),
    "M/M/1 .8": (MM1(0.8), (500, 20_000)),
    "M/M/1 .9, time": (MM1(0.9, measure="time"), (1000, 4000)),
    "M/M/1 .85 in faint noise": (Sum((MM1(0.85), ARMA(sd=0.2))), (600,)),
    "M/M/1 .95": (MM1(0.95), (5000, 20_000)),
    "M/M/1 .8, wait > 10": (_wait_above(0.8, 10), (5000, 20_000)),
    "M/M/1 .8 in noise": (Sum((MM1(0.8), ARMA(sd=4))), (3000,)),
    "M/H2/1 .7": (MG1(0.7, "hyperexponential", 4), (1000,)),
    "M/E4/1 .85": (MG1(0.85, "gamma", 0.25), (2000,)),
    "Student t, 3 df": (Independent("standard_t", 0, (3,)), (150,)),
    "Pareto 3.5": (Independent("pareto", 1 / 2.5, (3.5,)), (400,)),
    "Poisson counts": (Independent("poisson", 0.5, (0.5,)), (60,)),
    "oscillating AR(2)": (ARMA((1.6, -0.9)), (500,)),
    "long MA": (ARMA(theta=(1,) * 24), (600,)),
    "seasonal AR": (ARMA((0,) * 11 + (0.7,)), (1200,)),
    "three time scales": (Sum((unit_ar(0.6), unit_ar(0.95, 0.6), unit_ar(0.995, 0.3))), (8000,)),
    "size of AR(1)": (Mapped(unit_ar(0.97), np.abs, math.sqrt(2 / math.pi)), (1500,)),
    "availability": (TwoState(0.1, 0.004), (5000,)),
    "M/M/1 .85, busy": (_wait_above(0.85, 0), (1500,)),
    "M/lognormal/1 .7": (MG1(0.7, "lognormal", 3), (4000,)),
    "M/D/10 .92": (MDc(0.92, 10), (3000,)),
    "tandem, total wait": (Mapped(Tandem((0.8, 0.75)), lambda w: w.sum(axis=1), 5.45), (3000,)),
    "seasonal AR, lag 4": (ARMA((0, 0, 0, 0.8)), (200,)),
}

CELLS = [
    (name, process, n)
    for panel in (OPEN, HARD, _MORE)
    for name, (process, lengths) in panel.items()
    for n in lengths
]
