"""The JSON of `analyze`, `compare` and `best` keeps the keys of its version 1."""

import json
from pathlib import Path

import pytest

from simci.cli import main

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "version_1/answers.json").read_text("utf-8"))


def shape(value, path=""):
    """Each key in a JSON value, with the kind of what it holds."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in shape(item, f"{path}.{key}")}
    if isinstance(value, list):
        nested = [item for item in value if isinstance(item, dict)]
        return {(path, "list")}.union(*(shape(item, path) for item in nested))
    return {(path, type(value).__name__)}


@pytest.mark.parametrize("command", ANSWERS)
def test_the_json_keeps_its_keys_and_their_kinds(command, monkeypatch, capsys):
    monkeypatch.chdir(HERE.parents[1])
    main([*command.split(), "--json"])
    old, new = ANSWERS[command], json.loads(capsys.readouterr().out)
    assert new["format"] == old["format"]
    assert shape(old) - shape(new) == set()
