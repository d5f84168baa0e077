"""How fast, and in how much memory, `simci analyze` answers a CSV or refuses a file."""

import gzip
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.timing import Row, best_times
from simci.data.answer import analyze
from simci.data.question import Question
from simci.data.reading import ReadOptions

SMALL_FILE = Path(__file__).parent.parent / "examples" / "bank.csv"
BLOCK = 10**6
# A small launcher reports its child's use. A child forked from this large process would inherit
# our peak memory as its own.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
use = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, use.ru_utime + use.ru_stime, use.ru_maxrss * unit / 1e6)
print(done.stderr if done.returncode else "", end="")
"""
UNPACK = "import gzip, sys\nfile = gzip.open(sys.argv[1])\nwhile file.read(2**20): pass"
# Each is a start, and a stretch that is repeated until the text has so many gigabytes.
OVERSIZED = {
    "too many cells": (b"a,b,c,d\n", b"1,2,3,4\n", 0.7),
    "blank lines": (b"a\n1\n2\n", b"\n", 0.4),
    "too many bytes": (b"a,b\n", b"1," + b"x" * 1000 + b"\n", 4.1),
    "one endless line": (b"a,b\n1,2\n", b"1", 0.1),
    "too many cells in JSON Lines": (b"", b"[1,2,3,4]\n", 0.8),
    "too long a JSON list": (b"[", b"1.5,", 0.6),
}


def write_csv(path: Path, rows: int) -> None:
    """A counter and a wait with six decimals."""
    rng = np.random.default_rng(1)
    with path.open("wb") as file:
        file.write(b"customer,wait\n")
        for start in range(0, rows, BLOCK):
            size = min(BLOCK, rows - start)
            columns = [np.arange(start, start + size) + 1, rng.exponential(4, size).round(6)]
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.table(columns, ["customer", "wait"]), file, options)


def launch(*arguments: str | Path) -> tuple[float, float, float, str]:
    """The seconds, CPU seconds, peak megabytes and error of a fresh Python with these arguments."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, *map(str, arguments)]
    figures, _, error = subprocess.check_output(command, text=True).partition("\n")
    seconds, cpu_seconds, megabytes = map(float, figures.split())
    return seconds, cpu_seconds, megabytes, error


def cost(*arguments: str | Path, repeats: int = 5) -> tuple[float, float]:
    """The least seconds and peak megabytes of several launches."""
    seconds, _, megabytes, errors = zip(*(launch(*arguments) for _ in range(repeats)), strict=True)
    if any(errors):
        raise RuntimeError(max(errors))
    return min(seconds), min(megabytes)


def oversized_files(folder: Path) -> Iterator[tuple[str, list[str | Path]]]:
    """Files of under 10 MB that pass a limit, each with the arguments that analyse it."""
    for name, (start, stretch, gigabytes) in OVERSIZED.items():
        part = stretch * (10**7 // len(stretch))
        content = gzip.compress(start) + gzip.compress(part) * round(100 * gigabytes)
        (path := folder / "packed.gz").write_bytes(content)
        yield f"a gzip file with {name}", [path]
    (path := folder / "keys.jsonl").write_text("".join(f'{{"k{i}":1}}\n' for i in range(500_000)))
    yield "JSON Lines with ever new keys", [path]
    rows = "".join(f"a{i % 300},b{i // 300 % 300},{i % 7}.5\n" for i in range(540_000))
    (path := folder / "groups.csv").write_text("a,b,wait\n" + rows)
    yield "90,000 groups of two `--by` keys", [path, "--by", "a", "--by", "b"]
    text = pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), ["x" * 5000])
    path = folder / "text.parquet"
    pyarrow.parquet.write_table(pa.table({"text": text}), path, store_schema=False)
    yield "Parquet that expands to 5 GB of text", [path]


def refusals() -> Iterator[Row]:
    """A gzip file is set beside the time that merely unpacking it takes."""
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in oversized_files(Path(folder)):
            _, seconds, memory, error = launch("-m", "simci", "analyze", *arguments)
            if "limit" not in error or Path(arguments[0]).stat().st_size > 10**7:
                raise RuntimeError(f"{name} is no small file over a limit: {error}")
            unpacking = launch("-c", UNPACK, arguments[0])[1] if "gzip" in name else None
            yield Row(f"Refusing {name}, in CPU time", seconds, unpacking, "s")
            yield Row("Its peak memory", memory, None, "MB")


def measure(rows: int = 10**7) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        large, quarter = Path(folder, "large.csv"), Path(folder, "quarter.csv")
        write_csv(large, rows)
        write_csv(quarter, rows // 4)
        ours, ours_quarter, theirs = best_times(
            *(partial(analyze, path, Question(), ReadOptions()) for path in (large, quarter)),
            partial(pd.read_csv, large),
        )
        whole, memory = cost("-m", "simci", "analyze", large)
        whole_pandas, _ = cost("-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", large)
        _, memory_quarter = cost("-m", "simci", "analyze", quarter, repeats=1)
    small, memory_small = cost("-m", "simci", "analyze", SMALL_FILE)
    growth = memory - memory_small, memory_quarter - memory_small
    work = f"Reading and analysing a CSV of {rows:,} rows, against `pandas.read_csv`"
    return [
        Row(work, ours, theirs, "s"),
        Row("The same as whole commands, with start-up", whole, whole_pandas, "s"),
        Row("Its peak memory", memory, None, "MB"),
        Row("Its time, against a quarter of the rows", ours, ours_quarter, "s"),
        Row("Its added memory, against a quarter of the rows", *growth, "MB"),
        Row("`simci analyze examples/bank.csv`", small, None, "s"),
        *refusals(),
    ]
