"""A stopped build's chunks are used only while everything that can be seen is the same."""

import os
from pathlib import Path
from unittest import mock

import pytest

from simci.report import resume
from simci.report.execute import Run
from simci.report.parameters import resolve
from simci.report.sources import read
from tests.report.samples import code, write

FILES = ["given.csv", "nb/model.py", "fixed.csv", "nb/rates.csv", "in/a.csv", "own/mine.py"]


def chunks(seed=1):
    source = read(Path("nb/01_tiny.py"))
    given = {"seed": seed, "file": "given.csv", "dir": "in", "process": "own/mine.py:queue"}
    run = Run("01_tiny", source, resolve([source], given)[0], Path("out"))
    with mock.patch.dict(os.environ, PYTEST_CURRENT_TEST=""):
        return Path(resume.start(Path("cache"), run))


@pytest.fixture(autouse=True)
def stopped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cell = code(f"open({(tmp_path / 'fixed.csv').as_posix()!r})")
    write(Path("nb"), cell, parameters='seed = 1\nfile = ""\ndir = ""\nprocess = ""')
    for path in map(Path, FILES):
        path.parent.mkdir(exist_ok=True)
        path.write_text("'rates.csv'")
    (chunks() / "saved").mkdir(parents=True)


def test_another_terminal_resumes(monkeypatch):
    monkeypatch.setenv("SSH_TTY", "another")
    assert (chunks() / "saved").exists()


@pytest.mark.parametrize("file", [*FILES, "in/new.csv"])
def test_a_changed_file_starts_afresh(file):
    Path(file).write_text("changed")
    assert not (chunks() / "saved").exists()


def test_a_changed_variable_starts_afresh(monkeypatch):
    monkeypatch.setenv("ARRIVAL_RATE", "2")
    assert not (chunks() / "saved").exists()


def test_a_changed_parameter_starts_afresh():
    assert not (chunks(seed=2) / "saved").exists()
