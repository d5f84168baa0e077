"""Fit every constant of the default interval, and write them to simci/methods/default/fitted.json.

Run `python -m calibration` in a clone, after `pip install -e ".[calibration]"`. Each stage uses
the constants of those before it. docs/methods.md says what is fitted, and to what.
"""

import argparse
import json
import os
from importlib import import_module
from pathlib import Path

from calibration.networks import shortened
from calibration.sampling import Sampler
from simci.methods.default import fitted
from simci.writing import write_together

STAGES = ("start", "limits")


def main() -> None:
    parser = argparse.ArgumentParser("python -m calibration", description=__doc__)
    parser.add_argument("stages", nargs="*", help=f"of {', '.join(STAGES)}; by default, all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--cache", type=Path, help="keeps the runs until the code changes")
    arguments = parser.parse_args()
    if unknown := set(arguments.stages) - set(STAGES):
        parser.error(f"there is no stage {min(unknown)!r}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sampler = Sampler(arguments.seed, arguments.workers, arguments.cache)
    for stage in (stage for stage in STAGES if stage in (arguments.stages or STAGES)):
        found = import_module(f"calibration.{stage}").fit(sampler)
        found = {k: v if isinstance(v, dict) else shortened(v) for k, v in found.items()}
        lines = [f'"{k}": {json.dumps(v)}' for k, v in sorted((fitted.stored() | found).items())]
        write_together({fitted.FILE: "{\n" + ",\n".join(lines) + "\n}\n"})
        fitted.stored.cache_clear()
        fitted.constant.cache_clear()
        print(stage, {k: v for k, v in found.items() if isinstance(v, float)})


if __name__ == "__main__":
    main()
