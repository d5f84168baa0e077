"""Paths as any shell gives them, and names that are safe to show."""

import errno
import os
from pathlib import Path

import pytest

import simci

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def runs(tmp_path):
    paths = [tmp_path / folder / "run.csv" for folder in ("a", "b")]
    for path in paths:
        path.parent.mkdir()
        path.write_text("wait\n1.5\n2.5\n")
    return paths


def test_a_wildcard_is_expanded_unless_a_file_has_that_name(runs, tmp_path):
    assert simci.analyze(tmp_path / "*" / "run.csv").runs[0] == 2
    (tmp_path / "run1.csv").write_text("wait\n1.5\n2.5\n")
    (literal := tmp_path / "run[1].csv").write_text("cost\n1.5\n2.5\n")
    assert simci.analyze(literal).column[0] == "cost"
    with pytest.raises(ValueError, match="no such file"):
        simci.analyze("absent*.csv")


def test_files_are_told_apart_by_as_few_folders_as_will_do(runs, tmp_path):
    names = simci.analyze(runs, by="file").group.tolist()
    assert names == [str(path.relative_to(tmp_path)) for path in runs]
    with pytest.raises(ValueError, match="^run.csv is given twice"):
        simci.analyze([runs[0], runs[0].parent / ".." / "a" / "run.csv"])


def test_the_advice_for_a_folder_works_whatever_its_name(runs, tmp_path):
    folder = runs[0].parent.rename(tmp_path / "runs [v2]")
    runs[1].rename(folder / "other.csv")
    with pytest.raises(ValueError, match=r"^runs \[v2\]: this is a folder") as caught:
        simci.analyze(folder)
    pattern = str(caught.value).split('"')[1]
    assert simci.analyze(pattern).runs[0] == 2


def test_a_stray_file_among_runs_is_named(runs, tmp_path):
    (stray := tmp_path / "summary.csv").write_text("cost\n1.5\n2.5\n")
    with pytest.raises(ValueError, match="summary.csv has no column in common"):
        simci.analyze([*runs, stray])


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
    with pytest.raises(ValueError, match=r"^Süd\\x1b\[2J\\n.csv: "):
        simci.read("Süd\x1b[2J\n.csv")
