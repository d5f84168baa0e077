"""The course itself: one quick run of every notebook, the pairs and the committed results."""

import collections
import re
from pathlib import Path

import jupytext
import nbformat
import pandas as pd
import pytest

from simci.cli import main
from simci.report.sources import page_name, tags
from tests.report.browser import problems_in

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.py"))
AUDITS = sorted((ROOT / "notebooks/audits").glob("*.py"))
CHAPTERS = [path for path in NOTEBOOKS + AUDITS if not path.name.startswith("_")]
PUBLISHED = sorted((ROOT / "simci/study/published").glob("*.csv"))
KEYS = ["table", "process", "n", "method", "variant", "measure"]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=page_name)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """Every notebook with its audit, the template too, run once with the quick preset."""
    out = tmp_path_factory.mktemp("quick")
    flags = ["--preset", "quick", "--no-cache", "--out", str(out), "--save-notebooks", str(out)]
    main(["report", *map(str, NOTEBOOKS), *flags])
    return out


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def assert_every_row_has_a_verdict(results_file, published_file):
    results, published = (
        pd.read_csv(file, dtype=str, keep_default_na=False)
        for file in (results_file, published_file)
    )
    ours = results.assign(value=results.published.astype(float))[[*KEYS, "value"]]
    theirs = published.assign(value=published.value.astype(float))[[*KEYS, "value"]]
    assert collections.Counter(map(tuple, ours.values)) == collections.Counter(
        map(tuple, theirs.values)
    )
    assert set(results.verdict) <= {"match", "differs", "quoted"}
    assert (results.note[results.verdict != "match"] != "").all()
    matches = results[results.verdict == "match"]
    assert set(matches.power) <= {"strong", "weak"}
    gaps = (matches.reproduced.astype(float) - matches.published.astype(float)).abs()
    written = 1e-6 * matches.reproduced.astype(float).abs()  # to seven digits
    assert (gaps <= matches.tolerance.astype(float) * (1 + 1e-6) + written).all()

    conclusions = pd.read_csv(results_file.with_stem(f"{results_file.stem}-claims"))
    assert {"published", "reproduced", "se"} < set(conclusions) and len(conclusions) >= 4
    assert conclusions[["claim", "test", "verdict"]].notna().all(axis=None)
    assert set(conclusions.whose) <= {"authors", "ours"}
    assert conclusions.reproduces[conclusions.published.isna()].isna().all()
    assert set(conclusions.verdict) <= {"holds", "fails", "undecided"}


@each(NOTEBOOKS + AUDITS)
def test_the_quick_preset_runs(quick, path):
    page = quick / f"{page_name(path)}.html"
    assert page.exists(), f"it failed: see `simci report {path} --preset quick`"
    assert str(ROOT) not in page.read_text("utf-8")
    assert "a cell of the notebook changes it" not in page.read_text("utf-8"), (
        "a cell reassigns a parameter"
    )
    shown = outputs(nbformat.read(quick / f"{page_name(path)}.ipynb", 4))
    figures = [output.metadata for output in shown if "image/png" in output.get("data", {})]
    assert all(figure["image/png"]["alt"] for figure in figures)
    assert path in AUDITS or sum(figure["simci"]["cover"] for figure in figures) == 1


@each(PUBLISHED)
def test_a_quick_run_judges_every_published_row(quick, path):
    assert_every_row_has_a_verdict(quick / "results" / path.name, path)


def test_quick_pages_are_sound_in_a_browser(quick):
    assert problems_in(quick) == {}


@each(CHAPTERS)
def test_the_committed_pair_is_in_sync(path):
    text, executed = jupytext.read(path), jupytext.read(path.with_suffix(".ipynb"))
    ours, theirs = (
        [(cell.cell_type, cell.source, tags(cell)) for cell in side.cells]
        for side in (text, executed)
    )
    assert ours == theirs, "run `make notebooks`"
    assert text.metadata.simci == executed.metadata.simci
    assert executed.metadata.jupytext.formats == "ipynb,py:percent"
    assert all(cell.execution_count for cell in executed.cells if cell.cell_type == "code")
    assert outputs(executed)


def test_the_committed_book_has_every_chapter():
    index = (ROOT / "reports/index.html").read_text("utf-8")
    listed = re.findall(r'<a href="([\w/]+)\.html"', index)
    assert set(listed) >= set(map(page_name, CHAPTERS))
    assert "a quick run, so" not in index


@each(PUBLISHED)
def test_committed_results_judge_every_published_row(path):
    assert_every_row_has_a_verdict(ROOT / "reports/results" / path.name, path)
