"""The page that gathers a sweep's runs."""

from unittest import mock

import pytest

from simci.report import sweep
from simci.report.execute import Executed, Run
from tests.report.browser import problems_in
from tests.report.samples import write


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A grid in which only the load moves the study, and one run fails. It needs no kernel."""

    def execute(run, environment):
        load, length = (run.parameters[name].value for name in ("load", "length"))
        if (load, length) == (0.8, 200):
            raise ValueError("failed")
        rows = f"method,coverage,width\nauto,{1 - load / 4},1\nkalman,0.9,2\n"
        return Executed(
            run.source, run.parameters, run.source.notebook.cells, {"a-study.csv": rows}
        )

    folder = tmp_path_factory.mktemp("sweep")
    notebook = write(folder / "nb", parameters="load = 0.5\nlength = 100")
    grid = {"load": [0.5, 0.8], "length": [100, 200]}
    with mock.patch.object(Run, "execute", execute), pytest.raises(ValueError, match="failed"):
        sweep.build_sweep(notebook, grid, out=folder / "out")
    return folder / "out"


def test_it_is_sound_in_a_browser(swept):
    assert problems_in(swept) == {}


def test_it_names_a_parameter_that_changed_nothing(swept):
    page = (swept / "sweep.html").read_text("utf-8")
    assert "every value of <code>length" in page and "every value of <code>load" not in page
