"""A page, its footer, its notebook and its command all state the run that really happened."""

import base64
import logging
import os
import shlex
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

from simci.cli import build_parser
from simci.report import build_book, build_page, page, sources
from simci.report.execute import Executed
from simci.report.parameters import resolve
from tests.report.samples import PARAMETERS, code, markdown, source, write

SIZED = {"parameters": f"quick = False\n{PARAMETERS}", "presets": {"quick": {"replications": 5}}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")


def read(path):
    return BeautifulSoup(Path(path).read_bytes(), "html.parser")


def test_values_left_by_papermill_or_set_by_cells():
    sample = source(
        code(
            '# Parameters\nseed = 7\nextra = "x"\nresults_dir = "gone"',
            tags=["injected-parameters"],
        ),
        markdown("An Exception was encountered", tags=["papermill-error-cell-tag"]),
        code("level = 0.5\nprint(seed, level, extra, results_dir, replications)"),
        code("globals().update(replications=3)\nsizes.append(2)\n[0 for seed in sizes];"),
        code(
            "print('before')\nopen(__import__('os').path.abspath('no'))", tags=["raises-exception"]
        ),
        code("print('after')"),
        parameters=f"{PARAMETERS}\nsizes = [1]\npair = (1, 2)",
    )
    nbformat.write(sample.notebook, "ran.ipynb")
    build_book("ran.ipynb", {}, "out", save_notebooks="saved")

    shown = read("out/ran.html")
    assert [printed.text for printed in shown.select(".printed")] == [
        "7 0.5 x results 100",
        "before",
        "FileNotFoundError: [Errno 2] No such file or directory: 'no'",
        "after",
    ]
    assert [term.text for term in shown.select("dt")] == [
        "replications = 100, then 3",
        "seed = 7",
        "level = 0.9, then 0.5",
        "sizes = [1], then [1, 2]",
        "pair = [1, 2]",
        "extra = 'x'",
    ]
    assert "with seed 7." in shown.footer.text and "Exception was" not in shown.text

    address = shown.select_one("a[download]")["href"]
    downloaded = nbformat.reads(base64.b64decode(address.partition(",")[2]).decode(), 4)
    for notebook in (downloaded, nbformat.read("saved/ran.ipynb", 4)):
        injected = [c.source for c in notebook.cells if "injected-parameters" in sources.tags(c)]
        assert injected == ["# Parameters\nseed = 7\nextra = 'x'"]


@pytest.mark.parametrize(
    ("preset", "overrides", "expected"),
    [
        (None, {}, (False, 100)),
        ("quick", {}, (True, 5)),
        (None, {"quick": "true"}, (True, 5)),
        ("quick", {"quick": "false"}, (False, 100)),
        ("quick", {"replications": "100"}, (True, 100)),
    ],
)
def test_the_switch_and_the_presets_agree(preset, overrides, expected):
    [values] = resolve([source(code("set_size(globals())"), **SIZED)], overrides, preset)
    assert (values["quick"].value, values["replications"].value) == expected


def test_the_command_on_a_page_sets_the_same_values():
    kinds = 'text = ""\nsizes = [1.5]\nflag = True\nlimit = 1\nopen = None\nflags = {}\nseed = 1'
    given = {"text": "it's $HOME", "sizes": "1e-5,2", "flag": "false", "limit": "-3"}
    given |= {"open": "none", "flags": {"decimal": ","}}
    sample = source(parameters=kinds, presets={"quick": {"seed": 2}})
    [values] = resolve([sample], given, "quick")
    html = page.render(Executed(sample, values, sample.notebook.cells, {}), "book", "quick")
    same, other = (
        build_parser().parse_args(shlex.split(command.text)[1:])
        for command in BeautifulSoup(html, "html.parser").select(".command")
    )
    assert same.names == ["01_tiny.py"]
    assert resolve([sample], dict(same.parameter), same.preset) == [values]
    assert dict(other.parameter) == dict(same.parameter) | {"seed": "3"}


def test_a_command_has_no_quotes_that_cmd_would_keep():
    sample = source(parameters='process = ""\nnames = ["a"]')
    [values] = resolve([sample], {"process": "MG1(0.7, 'gamma', 4)", "names": ["a", "b c"]})
    html = page.render(Executed(sample, values, sample.notebook.cells, {}), "book")
    command = BeautifulSoup(html, "html.parser").select_one(".command").text
    assert command.endswith(
        """ -p process "MG1(0.7, 'gamma', 4)" -p names "[a, b c]" --out rerun"""
    )


def test_a_page_shows_none_of_the_users_folders(tmp_path):
    (folder := tmp_path / "here" / "client-acme").mkdir()
    for name in ("run.csv", "mine.py"):
        (folder / name).write_text("42")
    cell = """\
from simci.display import literal, say
say(literal(file))
print(open(file).read(), open(process.rpartition(":")[0]).read(), [file, process, other])
open(f"{results_dir}/a.csv", "w").write(process);"""
    write(
        Path("nb"), code(cell), parameters='file = ""\nprocess = ""\nother = ""\nresults_dir = ""'
    )
    given = dict.fromkeys(["file", "other"], folder / "run.csv")
    given["process"] = "client-acme/mine.py:queue"
    build_book([], given, "out", notebooks="nb")
    shown = read("out/01_tiny.html")
    assert shown.select_one(".printed").text == "42 42 ['run.csv', 'mine.py:queue', 'run.csv']"
    downloads = [base64.b64decode(a["href"].partition(",")[2]) for a in shown.select("[download]")]
    assert len(downloads) == 2 and "acme" not in f"{shown} {downloads}"


def test_helpers_are_imported_and_written_files_are_kept(tmp_path, caplog):
    writes = """\
import model, queue
assert queue.Queue
for path in (out_file, above, f"{out_dir}/a.txt", "mine.txt", "results/extra.json"):
    open(path, "w").write(model.TEXT)
never_closed, model.log = open("open.txt", "w"), open("model.txt", "w")
never_closed.write("new"), model.log.write("new")"""
    write(Path("nb"), code(writes), parameters='out_file = "kept.txt"\nabove = ""\nout_dir = ""')
    Path("nb/model.py").write_bytes(b"# coding: latin-1\nTEXT = 'new'  # \xe9\ndef f(): ...")
    Path("nb/queue.py").write_text("raise ImportError")
    Path("nb/cells.py").write_text("# %%\nx = 1")
    Path("figures").mkdir()
    Path("mine.txt").write_text("old")
    with caplog.at_level(logging.WARNING):
        build_book([], {"above": "../up.txt", "out_dir": Path("figures")}, "out", notebooks="nb")

    spare = "out/files/01_tiny"
    kept = ["kept.txt", f"{spare}/mine.txt", f"{spare}/results/extra.json"]
    kept += [f"{spare}/open.txt", f"{spare}/model.txt"]
    assert {Path(path).read_text() for path in [*kept, "../up.txt", "figures/a.txt"]} == {"new"}
    assert Path("mine.txt").read_text() == "old"
    assert all(f"kept {Path(path)}" in caplog.text for path in kept)
    assert "cells.py is left out" in caplog.text and "model.py" not in caplog.text


def test_a_cell_that_runs_too_long_is_named():
    write(Path("nb"), code("import time; time.sleep(600)"))
    with pytest.raises(ValueError, match=r"^01_tiny timed out in cell \d: .* after 1 s; raise"):
        build_book(notebooks="nb", timeout=1)
    assert os.listdir() == ["nb"]


def test_paths_may_be_text_for_one_page_too():
    with pytest.raises(ValueError, match="is a folder"):
        build_page(write(Path("nb")), {}, "nb")
