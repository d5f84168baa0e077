"""The 25 processes of Yuan and Nelson (1994, section 4.1), at the run lengths of section 4.2."""

from simci.processes import ARMA, MM1, Discard, MachineRepair, MM1Number, Process
from simci.study.designs import Design

# (φ, mean)
AR_MODELS = [
    ((0.3,), 5.0),
    ((0.8,), 5.25),
    ((0.5, 0.25), 5.5),
    ((0.3, 0.2, 0.1), 5.75),
    ((0.4, 0.2, 0.1, 0.05), 6.0),
]
# (φ, θ, mean) of models 2 to 6. Model 1 is a moving average, which starts in steady state.
ARMA_MODELS = [
    ((0.7,), (0.5,), 5.3),
    ((0.3,), (0.2,), 5.0),
    ((0.5, 0.25), (0.3,), 5.6),
    ((0.4, 0.2), (0.25, 0.1), 5.9),
    ((0.35, 0.25, 0.15), (0.2,), 6.2),
]
# (spare machines, mean repair time), from Table 1
REPAIR_SHOPS = [(4, 3.25), (3, 3.0), (2, 2.5), (1, 2.0), (0, 1.75)]
WARMUP = 100  # values deleted where a run does not start in steady state


def _processes() -> dict[str, Process]:
    found: dict[str, Process] = {}
    for i, (phi, mean) in enumerate(AR_MODELS, 1):
        found[f"ar_normal_{i}"] = ARMA(phi, mean=mean)
    for i, (phi, mean) in enumerate(AR_MODELS, 1):
        skewed = ARMA(phi, mean=mean, innovations="exponential", start="mean")
        found[f"ar_exp_{i}"] = Discard(skewed, WARMUP)
    found["arma_1"] = ARMA(theta=(0.8,), mean=4.4)
    for i, (phi, theta, mean) in enumerate(ARMA_MODELS, 2):
        found[f"arma_{i}"] = Discard(ARMA(phi, theta, mean, start="mean"), WARMUP)
    found["mm1_time_90"] = MM1(0.9, service=9, measure="time")
    found["mm1_time_50"] = MM1(0.5, service=5, measure="time")
    found["mm1_number_90"] = MM1Number(0.9, service=9, window=40)
    found["mm1_number_50"] = MM1Number(0.5, service=5, window=40)
    for i, (spares, repair) in enumerate(REPAIR_SHOPS, 1):
        found[f"repair_{i}"] = Discard(MachineRepair(spares, repair, start="binomial"), WARMUP)
    return found


_PROCESSES = _processes()
_LENGTHS = {
    name: [200, 500, 1000] if name.startswith("repair") else [500, 2500, 5000]
    for name in _PROCESSES
}
DESIGN = Design(_PROCESSES, _LENGTHS, level=0.9)
