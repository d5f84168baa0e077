import gzip
import json
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

from simci import study
from simci.processes import ARMA
from simci.study.checkpoints import Checkpoints

# It has no __main__ guard, which workers must not need. While the file "hold" exists, it stalls.
SCRIPT = """
import os, signal, sys, time
from simci import study

signal.signal(signal.SIGINT, signal.default_int_handler)

def task(rng):
    u = rng.random()
    while os.path.exists("hold") and len(os.listdir("cache")) >= 6:
        open("stalled", "w").close()
        time.sleep(0.05)
    time.sleep(0.01)
    return {"u": u}

study.replicate({"a": task}, 64, cache="cache", workers=int(sys.argv[1])).to_pickle("rows")
"""


def mixed(rng):
    u = rng.random()
    return {"u": u, "odd": math.nan if u < 0.5 else -math.inf, "flag": u < 0.5, "big": 2**60}


def written(folder):
    """A chunk that is computed again replaces its file."""
    return {(file.name, file.stat().st_ino, file.stat().st_mtime_ns) for file in folder.iterdir()}


def test_a_file_of_format_1_still_opens():
    assert Checkpoints(Path(__file__).with_name("format_1")).read("0123abcd-0-2")[0] == [
        {"replication": 0, "x": 0.1, "ok": True, "note": "é"},
        {"replication": 1, "x": math.inf, "ok": False, "note": None},
    ]


@pytest.mark.parametrize("task", [mixed, lambda rng: []])
def test_a_saved_study_is_returned_exactly_and_not_computed_again(tmp_path, task):
    first = study.replicate({"a": task}, 6, cache=tmp_path)
    before = written(tmp_path)
    assert_frame_equal(study.replicate({"a": task}, 6, cache=tmp_path), first, check_exact=True)
    assert len(before) == 6 and written(tmp_path) == before


def rewritten(**change):
    return lambda data: gzip.compress(
        json.dumps(json.loads(gzip.decompress(data)) | change).encode()
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-3],
        lambda data: data[: len(data) // 2],
        lambda data: data[:60] + bytes([data[60] ^ 1]) + data[61:],
        lambda data: gzip.compress(b"[]"),
        rewritten(format=2),
        rewritten(name="another chunk"),
    ],
)
def test_a_damaged_chunk_is_computed_again_and_mended(tmp_path, damage):
    first = study.replicate({"a": mixed}, 4, cache=tmp_path)
    (file,) = tmp_path.glob("*-2-3.json.gz")
    file.write_bytes(damage(file.read_bytes()))
    before = written(tmp_path)
    assert_frame_equal(study.replicate({"a": mixed}, 4, cache=tmp_path), first)
    assert [name for name, *_ in written(tmp_path) - before] == [file.name]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"level": 0.9},
        {"n": 101},
        {"processes": {"ar": ARMA(0.6)}},
        {"processes": {"other": ARMA(0.5)}},
        {"methods": {"batches": study.method("batch_means", batches=6)}},
    ],
)
def test_a_changed_study_reuses_nothing(tmp_path, change):
    methods = {"batches": study.method("batch_means", batches=5)}
    design = {"processes": {"ar": ARMA(0.5)}, "methods": methods, "n": 100, "replications": 2}
    for settings, chunks in (design, 2), (design, 2), (design | change, 4):
        study.run(**settings, cache=tmp_path)
        assert len(written(tmp_path)) == chunks


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_script_leaves_no_worker_and_resumes_to_the_same_numbers(tmp_path, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    child = psutil.Popen([sys.executable, "script.py", "2"], cwd=tmp_path)
    try:
        wait_until(lambda: (tmp_path / "stalled").exists() or has_ended(child))
        helpers = child.children(recursive=True)
        assert len(helpers) >= 2
        child.send_signal(getattr(signal, stop))
        wait_until(lambda: all(map(has_ended, [child, *helpers])))
    finally:
        (tmp_path / "hold").unlink()
        assert child.wait() != 0
    saved = {file: file.stat().st_mtime_ns for file in tmp_path.glob("cache/*.gz")}
    assert 5 <= len(saved) < 32

    subprocess.run([sys.executable, "script.py", "1"], cwd=tmp_path, check=True)
    expected = study.replicate({"a": lambda rng: {"u": rng.random()}}, 64)
    assert_frame_equal(pd.read_pickle(tmp_path / "rows"), expected, check_exact=True)
    assert saved == {file: file.stat().st_mtime_ns for file in saved}
    assert len(list(tmp_path.glob("cache/*.gz"))) == 32
