"""Paths as any shell gives them, and names that are safe to show."""

import errno
import os
from pathlib import Path

import pytest

import simci
from simci.data.reading import display_name, expand, load


@pytest.fixture
def runs(tmp_path):
    paths = [tmp_path / folder / "run.csv" for folder in ("a", "b")]
    for path in paths:
        path.parent.mkdir()
        path.write_text("wait\n1.5\n2.5\n")
    return paths


def test_a_wildcard_is_expanded_unless_a_file_has_that_name(runs, tmp_path):
    (literal := tmp_path / "run[1].csv").touch()
    found = expand([tmp_path / "*" / "run.csv", literal, "absent*.csv"])
    assert found == [*map(str, runs), literal, "absent*.csv"]


def test_files_are_told_apart_by_as_few_folders_as_will_do(runs, tmp_path):
    names = load(runs).frame["file"].unique().tolist()
    assert names == [str(path.relative_to(tmp_path)) for path in runs]
    with pytest.raises(ValueError, match="^run.csv is given twice"):
        load([runs[0], runs[0].parent / ".." / "a" / "run.csv"])


def test_a_folder_is_named_as_one(runs):
    with pytest.raises(ValueError, match="^a: this is a folder"):
        simci.read(runs[0].parent)


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("run*.csv", errno.ENOENT, "no such file"),
        ("run*.csv", errno.EINVAL, "no such file"),  # as on Windows
        ("why?.csv", errno.EACCES, "cannot be opened: Permission denied"),
        ("run.csv", errno.EINVAL, "cannot be opened: Invalid argument"),
    ],
)
def test_only_a_file_that_is_missing_is_called_so(monkeypatch, name, code, message):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.raises(ValueError, match=message):
        patch.setattr(Path, "open", refuse)
        simci.read(name)


def test_a_name_cannot_steer_the_terminal():
    assert display_name("Süd\x1b[2J\n.csv") == r"Süd\x1b[2J\n.csv"


def test_a_doubtful_column_stays_doubtful_when_it_is_read_again(tmp_path):
    (path := tmp_path / "costs.tsv").write_text("job\tcost\n1\t7.532\n2\t1.852\n")
    table = load(path)
    table.retype("cost")
    assert "--decimal" in table.bad_numbers["cost"]
