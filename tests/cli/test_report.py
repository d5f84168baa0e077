import os
import signal
import subprocess
import sys
import time

import jupytext
import nbformat
import pandas as pd
import psutil
import pytest
from bs4 import BeautifulSoup

from simci.cli import main
from tests.report.samples import code, write

WRITE_RESULTS = "open(f'{results_dir}/paper.csv', 'w').write('verdict\\n' + 'match\\n' * seed);"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("SIMCI_CACHE", "SIMCI_WORKERS", "SIMCI_SCHEDULER"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def with_bytecode_shared_by_the_kernels(tmp_path_factory, monkeypatch):
    """Where none is kept, each kernel would spend half its time compiling IPython."""
    if sys.dont_write_bytecode:
        monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))


def report(*arguments):
    return main(["report", "--notebooks", "nb", *arguments])


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_report_then_a_failure_that_leaves_it_whole(tmp_path, capsys):
    noisy = "import os, sys; print('noi' 'se', file=sys.stderr); print(os.path.abspath('x'), seed)"
    cells = code(WRITE_RESULTS), code(noisy), code("assert seed != 13, 'unlucky'")
    write(tmp_path / "nb", *cells, presets={"quick": {"replications": 5}})
    assert report("tiny", "--preset", "quick", "-p", "seed", "7", "--save-notebooks", "saved") == 0

    page = BeautifulSoup((tmp_path / "reports/01_tiny.html").read_bytes(), "html.parser")
    assert [printed.text for printed in page.select(".printed")] == ["x 7"]
    assert "replications = 5" in page.text
    assert "7 match" in (tmp_path / "reports/index.html").read_text("utf-8")
    saved = nbformat.read("saved/01_tiny.ipynb", 4)
    assert saved.cells[2].source == "# Parameters\nreplications = 5\nseed = 7"

    before = files(tmp_path / "reports")
    assert report("tiny", "-p", "seed", "13") == 2
    error = capsys.readouterr().err
    assert "01_tiny failed in cell 5: AssertionError: unlucky" in error and "seed != 13" in error
    assert files(tmp_path / "reports") == before


def test_a_missing_file_spares_the_other_chapters_and_saved_notebooks_are_clean(tmp_path, capsys):
    write(tmp_path / "nb", code("open(file)"), name="01_bad", parameters='file = ""')
    good = write(tmp_path / "nb", code("seed + 1"), name="02_good")
    assert report("-p", "file", "gone.csv", "--save-notebooks", "nb") == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("simci: 01_bad failed") and str(tmp_path / "gone.csv") in last
    assert sorted(os.listdir("reports")) == ["02_good.html", "index.html"]

    text = good.with_suffix(".ipynb").read_text()
    saved = nbformat.reads(text, 4)
    assert "papermill" not in text
    assert [cell.id for cell in saved.cells] == ["cell-0", "cell-1", "cell-2"]
    assert [cell.source for cell in saved.cells] == [c.source for c in jupytext.read(good).cells]
    assert saved.cells[2].outputs[0].data["text/plain"] == "2"
    assert saved.cells[2].execution_count == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tiny", "tinny"], "Did you mean 'tiny'"),
        (["-p", "sede", "1"], "Did you mean 'seed'"),
        (["-p", "seed", "-1"], "0 or more"),
        (["--sweep", "seed", "1,2"], "needs one notebook"),
        (["tiny", "--sweep", "seed", "1,x"], "seed must be a whole number"),
        (["tiny", "--sweep", "seed", "1,2", "-p", "seed", "3"], "only there"),
        (["--workers", "0"], "at least 1"),
        (["--out", "nb/01_tiny.py"], "is a file"),
        (["--cache", "nb/01_tiny.py"], "is a file"),
        (["--notebooks", "nowhere"], "no folder of notebooks"),
    ],
)
def test_a_bad_call_runs_nothing(tmp_path, capsys, arguments, message):
    write(tmp_path / "nb", code(f"open({str(tmp_path / 'ran')!r}, 'w')"))
    assert report(*arguments) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["nb"]


def test_a_notebooks_studies_are_told_of_the_scheduler(tmp_path):
    """tests/study/test_workers.py shows that they then run there."""
    distributed = pytest.importorskip("distributed")
    write(tmp_path / "nb", code("import os; print(os.environ['SIMCI_SCHEDULER'])"))
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert report("--scheduler", cluster.scheduler_address, "--no-cache") == 0
        page = (tmp_path / "reports/01_tiny.html").read_text("utf-8")
        assert f'"printed">{cluster.scheduler_address}' in page


def test_a_users_file_stops_the_build_unless_it_is_forced(tmp_path, capsys):
    write(tmp_path / "nb", code(WRITE_RESULTS))
    (tmp_path / "reports/results").mkdir(parents=True)
    mine = [tmp_path / "reports/results/paper.csv", tmp_path / "nb/01_tiny.ipynb"]
    text = nbformat.writes(nbformat.v4.new_notebook(cells=[code("my_answer = 3")]))
    for path in reversed(mine):
        path.write_text(text)
        assert report("--save-notebooks", "nb") == 2
        assert path.name in capsys.readouterr().err and path.read_text() == text
    assert report("--save-notebooks", "nb", "--force") == 0
    assert text not in {path.read_text() for path in mine}


def test_a_sweep_gathers_the_runs_that_finish_and_leaves_the_audit(tmp_path, capsys):
    study = """\
if load > 1:
    raise ValueError("load must be below 1")
rows = f"process,method,coverage,width\\nq,auto,{1 - load / 4},1\\nq,$^$,{load},2\\n"
open(f"{results_dir}/01_tiny-study.csv", "w").write(rows);"""
    write(tmp_path / "nb", code(study), parameters='load = 0.5\nprocess = ""\nresults_dir = ""')
    write(tmp_path / "nb/audits", code("1 / 0"))
    grid = "--sweep", "load", "0.5,2,0.8", "--sweep", "process", "MG1(0.7, 'gamma')"
    assert report("tiny", *grid) == 2
    error = capsys.readouterr().err
    assert "3/3" in error and error.endswith("failed in cell 3: load must be below 1\n")
    table = pd.read_csv("reports/results/sweep.csv")
    assert table[["load", "method", "coverage"]].values.tolist() == [
        [0.5, "auto", 0.875],
        [0.5, "$^$", 0.5],
        [0.8, "auto", 0.8],
        [0.8, "$^$", 0.8],
    ]
    assert set(table.process) == {"MG1(0.7, 'gamma')"}
    page = BeautifulSoup((tmp_path / "reports/sweep.html").read_bytes(), "html.parser")
    assert len(page("img")) == 1 and "failed" in page("li")[1].text
    pages = {link["href"] for link in page.select("li a")}
    assert len(pages) == 2 and set(os.listdir("reports")) == {*pages, "sweep.html", "results"}
    (tmp_path / "reports/results/sweep.csv").write_text("my notes")
    assert report("tiny", *grid) == 2
    assert "sweep.csv is not as simci wrote it" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_an_interrupted_build_leaves_no_process_and_resumes_only_once(tmp_path, capsys):
    started = tmp_path / "started"
    cell = f"""\
import os, pathlib, subprocess, time
chunk = pathlib.Path(os.environ["SIMCI_CACHE"], "chunk")
print(chunk.exists())
chunk.parent.mkdir(parents=True, exist_ok=True)
chunk.touch()
if not os.path.exists({str(started)!r}):
    subprocess.Popen(["sleep", "600"], start_new_session=True)
    pathlib.Path({str(started)!r}).touch()
    time.sleep(600)"""
    write(tmp_path / "nb", code(cell))
    words = [sys.executable, "-m", "simci", "report", "--notebooks", "nb"]
    command = psutil.Popen(words, stderr=subprocess.PIPE, text=True)
    while not started.exists():
        assert command.poll() is None
        time.sleep(0.1)
    descendants = command.children(recursive=True)
    command.send_signal(signal.SIGTERM)  # which simci takes as Ctrl-C
    assert "not built: 01_tiny" in command.communicate(timeout=120)[1]
    assert command.returncode == 130
    assert len(descendants) >= 2
    assert not [p for p in descendants if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    assert not (tmp_path / "reports").exists()

    assert report() == 0
    assert "resuming 01_tiny" in capsys.readouterr().err
    assert '"printed">True' in (tmp_path / "reports/01_tiny.html").read_text("utf-8")
    assert not (tmp_path / ".simci-cache").exists()


def test_a_closed_pipe_does_not_fail_a_build(closed_pipe, tmp_path):
    write(tmp_path / "nb", code("seed + 1"))
    command = [sys.executable, "-m", "simci", "report", "--notebooks", "nb"]
    done = subprocess.run(command, stdout=closed_pipe, stderr=closed_pipe)
    assert done.returncode == 0 and (tmp_path / "reports/01_tiny.html").exists()
