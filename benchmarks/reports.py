"""`simci report` with no study kept and nothing compiled. This takes about 20 minutes."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import Row


def minutes(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as compiled:
        start = time.perf_counter()
        command = [sys.executable, "-m", "simci", "report", *arguments, "--no-cache", "--out", out]
        subprocess.run(command, check=True, env={**os.environ, "NUMBA_CACHE_DIR": compiled})
        return (time.perf_counter() - start) / 60


def measure() -> list[Row]:
    return [
        Row(f"The whole book, `--preset {preset}`", minutes("--preset", preset), None, "min")
        for preset in ("quick", "paper")
    ]
