import json
import os

import pandas as pd
import pytest

from simci.cli import main


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def results(run):
    def results(*arguments, command="analyze"):
        status, out, err = run(command, *arguments, "--warmup", "none", "--json")
        assert status in (0, 3), err
        return json.loads(out, parse_constant=pytest.fail)["results"]

    return results


@pytest.fixture
def closed_pipe():
    """The writing end of a pipe whose reader has gone."""
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.fixture
def save(tmp_path):
    def save(name="output.csv", /, **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save
