from pathlib import Path

import pandas as pd

from simci.report import book
from tests.report.browser import broken_links, problems_in
from tests.report.samples import code, figure, html, markdown, output


def test_the_committed_book_has_no_broken_link_or_formula():
    """test_notebooks.py looks at the same chapters in a browser."""
    reports = Path(__file__).parents[2] / "reports"
    assert broken_links(reports) == []
    assert not any(b'class="tex-error"' in page.read_bytes() for page in reports.rglob("*.html"))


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
