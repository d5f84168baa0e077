import json
import sys

import pytest
from bs4 import BeautifulSoup

from simci.report import build_page
from tests.report.samples import code, markdown, write


def test_a_stand_alone_page_in_our_own_python(tmp_path, monkeypatch):
    stranger = tmp_path / "jupyter" / "kernels" / "python3"
    stranger.mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "Another Python", "language": "python"}
    (stranger / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.csv").write_text("42")
    column = '<script>"$x$"\\n {é}\n'
    notebook = write(
        tmp_path / "notebooks",
        code(f"import sys\nassert sys.prefix == {sys.prefix!r}\nassert column == {column!r}"),
        code("print(path, open(path).read())"),
        markdown("For students.", tags=["lesson"]),
        parameters='path = ""\ncolumn = ""',
    )
    destination = tmp_path / "out" / "page.html"
    options = {"hide_parameters": ["path"], "fold_code": True, "omit_tags": ["lesson"]}
    build_page(str(notebook), {"path": "run.csv", "column": column}, destination, **options)

    assert list(destination.parent.iterdir()) == [destination]
    page = BeautifulSoup(destination.read_bytes(), "html.parser")
    assert page.select_one(".printed").text == "run.csv 42"
    assert [term.text for term in page.select("dt")] == [f"column = {column!r}"]
    assert len(page.select("details.code .highlight")) == len(page.select(".highlight")) == 2
    assert not page.select("script, a[href]")
    assert "For students" not in page.text


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("import os; os._exit(1)", "the kernel stopped"),
        ("raise SystemExit", "cell 3: it ended the run early"),
    ],
)
def test_a_run_that_does_not_finish_writes_nothing(tmp_path, cell, message):
    notebook = write(tmp_path, code(cell), code("print('never')"))
    with pytest.raises(ValueError, match=message):
        build_page(str(notebook), {}, tmp_path / "page.html")
    assert list(tmp_path.iterdir()) == [notebook]
