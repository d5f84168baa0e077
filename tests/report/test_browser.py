from pathlib import Path

import pandas as pd

from simci.report import book
from tests.report.browser import problems_in
from tests.report.samples import code, figure, html, markdown, output


def test_committed_reports_are_sound():
    assert problems_in(Path(__file__).parents[2] / "reports") == {}


def test_wide_content_stays_within_a_phone(tmp_path):
    terms = "+".join(f"x_{{{i}}}" for i in range(30))
    table = pd.DataFrame([range(40)] * 30).to_html()
    cells = [
        markdown(f"## On $\\mu$\n\n$${terms}$$\n\n- ${terms}$, and {'w' * 90}\n\n[up](#Tiny)"),
        code("x" * 200, output("text/html", table), output("text/plain", "y" * 200), figure()),
        markdown(f"${terms}$, $${terms}$$", tags=["solution"]),
    ]
    book.publish(tmp_path, "01_wide", html(*cells, parameters=f"path = {'p' * 200!r}"), {})
    assert problems_in(tmp_path) == {}


def test_the_check_sees_each_kind_of_fault(tmp_path):
    png = figure().data["image/png"]
    faults = {
        "request": '<link rel="stylesheet" href="beside.css">',
        "raw TeX": r"<p>$\alpha$</p>",
        "broken link": '<a href="gone.html">a</a> <a href="#nowhere">b</a>',
        "missing alt text": f'<img width=9 src="data:image/png;base64,{png}">',
        "missing glyph": '<svg><use href="#g1"/></svg>',
        "overflow": '<details><p style="width:600px">folded, but too wide</p></details>',
        "giant formula": '<span class="maths"><svg height="900"></svg></span>',
        "squeezed text": '<main style="width:200px"><p>in the margin</p></main>',
        "script": "<script></script>",
    }
    for kind, body in faults.items():
        (tmp_path / f"{kind}.html").write_text(f"<!DOCTYPE html><body>{body}")
    found = problems_in(tmp_path)
    kinds = {name: {problem.split(":")[0] for problem in seen} for name, seen in found.items()}
    assert kinds == {f"{kind}.html": {kind} for kind in faults}
    assert len(found["broken link.html"]) == 2
