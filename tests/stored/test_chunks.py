"""A study's chunks of version 1 still open."""

import json
from pathlib import Path

from simci import study
from simci.study.checkpoints import Checkpoints

STORED = Path(__file__).parent / "version_1"


def test_a_studys_chunks_open_whole_and_its_seed_gives_the_same_numbers():
    names = sorted(path.name.removesuffix(".json.gz") for path in STORED.glob("chunks/*"))
    rows = [row for name in names for row in Checkpoints(STORED / "chunks").read(name)[0]]
    assert len(rows) == 3
    expected = json.loads((STORED / "rows.json").read_text("utf-8"))
    assert [{"process": "cell"} | row for row in rows] == expected
    again = study.replicate({"cell": lambda rng: {"u": rng.random()}}, 3, seed=5, workers=1)
    assert list(again.u) == [row["u"] for row in rows]
