"""The wheel, used away from the checkout as a reader would use it."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The unpacked wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def python(site, tmp_path):
    """Run Python in an empty folder, with the wheel's simci ahead of the checkout's."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PYTHONPATH": str(site), "PATH": path}

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    return run


def names(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    relative = (path.relative_to(folder).as_posix() for path in files)
    return {name for name in relative if "__pycache__" not in name and not name.startswith(".")}


def test_the_wheel_holds_the_package_its_notebooks_and_the_licence(site):
    pairs = [name for name in names(ROOT / "notebooks") if name.endswith((".py", ".ipynb"))]
    expected = names(ROOT / "simci") | {f"notebooks/{name}" for name in pairs}
    assert "py.typed" in expected
    assert names(site / "simci") == expected
    [about] = [path for path in site.iterdir() if path.name != "simci"]
    assert (about / "licenses/LICENSE").is_file()


def test_the_commands_work_outside_the_checkout(python, site, tmp_path):
    assert python("-c", "import simci; print(simci.__file__)").startswith(str(site))

    (tmp_path / "run.txt").write_text("\n".join(["1", "3", "2", "2"] * 100))
    answer = python("-m", "simci", "analyze", "run.txt", "--warmup", "none", "--json")
    assert json.loads(answer)["results"][0]["mean"] == 2

    python("-m", "simci", "report", "your_data", "--preset", "quick")
    assert "07_your_data.html" in (tmp_path / "reports/index.html").read_text("utf-8")

    python("-m", "simci", "notebooks", "mine")
    assert names(tmp_path / "mine") == names(site / "simci/notebooks")


def test_plain_papermill_runs_a_copied_notebook(python, tmp_path):
    python("-m", "simci", "notebooks", "mine")
    parameters = "-p", "level", "0.83", "-p", "replications", "20"
    python("-m", "papermill", "mine/07_your_data.ipynb", "out.ipynb", *parameters)
    cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
    assert "83%" in str([cell.outputs for cell in cells if cell.cell_type == "code"])
