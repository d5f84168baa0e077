import base64
import hashlib
import logging
import re

import pandas as pd
import pytest
from bs4 import BeautifulSoup

from simci.display import literal
from simci.report.execute import Executed
from simci.report.maths import formula, plain_text
from simci.report.page import render
from simci.report.parameters import resolve
from tests.report.samples import code, figure, html, markdown, output, source


def main(*cells, **options):
    return BeautifulSoup(html(*cells, **options), "html.parser").main


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("$a_1$ and $b_2$, *in $x*y$ italics*", 3),
        ("| a |\n|---|\n| $|x|$ |", 1),
        ("$$\na\n+ b\n- c\n$$", 1),
        ("1. a list\n   $$\\begin{aligned}a&=b\\\\&=\\text{c<d}\\end{aligned}$$", 1),
        ("wrapped $a +\nb$ here", 1),
        ("## A heading on $\\mu$", 1),
        ("`$HOME and $PATH`\n\n```sh\n$ a\n\n$ b$\n```", 0),
        ("from $5 to $10, or \\$x\\$", 0),
    ],
)
def test_formulas_are_found_in_cells_and_in_printed_markdown(text, count):
    page = main(markdown(text), code("", output("text/markdown", text)))
    assert len(page.select(".maths > svg")) == len(page.select(".maths math")) == 2 * count
    assert not page.select(".tex-error")


def test_a_page_says_when_its_commentary_was_written_for_other_parameters():
    sample = source(markdown("# Title"))

    def caveat(**given):
        [parameters] = resolve([sample], given, None)
        run = Executed(sample, parameters, sample.notebook.cells, {})
        return "written for" in render(run, "book")

    assert caveat(replications="3") and not caveat() and not caveat(seed="9")


def test_a_formula_that_cannot_be_drawn_is_shown_and_reported(caplog):
    assert main(markdown(r"$\nosuch x$")).select_one(".tex-error").text == r"\nosuch x"
    assert "unknown command" in caplog.text


@pytest.mark.parametrize("operator", [r"\sum", r"\prod", r"\int", r"\bigcup"])
@pytest.mark.parametrize("fence", ["$", "$$"])
def test_brackets_round_a_large_operator_stay_in_proportion(operator, fence):
    drawing = main(markdown(rf"{fence}\exp\left(-{operator}_t e_t^2\right){fence}")).svg
    assert 1 < float(re.search(r"height:([\d.]+)em", drawing["style"])[1]) < 4


@pytest.mark.parametrize(
    ("text", "drawings"),
    [
        (r"$$a = 1, \qquad b = 2, \qquad c = 3$$", 3),
        (r"$$\left(a \qquad b\right) \quad \frac{c \qquad d}{2}$$", 1),
        (r"$a \qquad b$", 1),
    ],
)
def test_equations_side_by_side_can_stack_but_are_spoken_as_one(text, drawings):
    page = main(markdown(text))
    assert (len(page.select(".maths > svg")), len(page.select("math"))) == (drawings, 1)


@pytest.mark.parametrize(
    "tex, line",
    [
        (r"k = \sqrt n", "k = √n"),
        (r"\sqrt{\sigma^2 / n} < 1", "√(σ²/n) < 1"),
        (r"\frac{a + b}{2} X_{t-1}", "(a+b)/2 X_(t−1)"),
        (r"\bar X e^{-t}", "X\u0304e^(−t)"),
    ],
)
def test_search_shows_a_formula_in_a_line(tex, line):
    assert plain_text(f"<p>So {formula(tex, False)}.</p>") == f"So {line}."


def test_each_glyph_is_stored_once():
    assert html(markdown("$x$ $xx$ $xxx$")).count("<symbol") == 1


@pytest.mark.parametrize("text", ["<script>alert(1)</script>", "$x$", "*a* [b](c)", '"><i>&amp;'])
def test_users_text_stays_text(text):
    printed = [output("text/markdown", literal(text)), output("text/plain", text), figure(text)]
    page = main(code("", *printed), parameters=f"column = {text!r}")
    assert page.select_one(".said").text.strip() == page.select_one(".printed").text == text
    assert page.img["alt"] == text
    assert page.select_one(".parameters b").text == repr(text)
    assert not page.select("script, i, em, .maths")


def test_tags_in_printed_markdown_are_text_even_unescaped():
    page = main(code("", output("text/markdown", "a <img src=x>\n\n<script>b</script>")))
    assert not page.select("img, script")


def test_what_is_folded():
    frame = pd.DataFrame({"name": "a", "value": range(30)})
    long = frame.to_html(index=False).replace("<thead>", "<caption>All</caption><thead>")
    page = main(
        code("short"),
        code("x = 1\n" * 40),
        code("hidden", output("text/plain", "shown"), tags=["hide-input"]),
        code("", output("text/html", long), output("text/html", frame.head().to_html())),
        markdown("Because.", tags=["solution"]),
        code("assert True", tags=["solution"]),
        markdown("### Exercise 2"),
        markdown("So.", tags=["solution"]),
    )
    folds = [fold.summary.text for fold in page.select("details:not([open])")]
    assert folds == ["Code, 40 lines", "Code, 1 line", "All (30 rows)", "Solution", "Solution"]
    assert not page.select_one(".printed").find_parent("details")
    assert [cell.get("class") for cell in page.select("td")[:2]] == [None, ["number"]]


def test_the_calls_that_only_present_a_result_fold_away():
    call = 'say(\n    f"It is {x}."\n)'
    page = main(code(f"x = 1\n{call}"), code(f"{call}\nx = 2"), code("%time x"), code(call))
    blocks = [(b.text.strip(), b.parent.name == "details") for b in page.select(".highlight")]
    assert blocks == [
        ("x = 1", False),
        (call, True),
        (f"{call}\nx = 2", False),
        ("%time x", False),
        (call, True),
    ]


def test_a_caption_joins_its_figure():
    page = main(code("", figure(), output("text/html", '<p class="caption">Two dots.</p>')))
    assert page.figure.figcaption.text == "Two dots."


def test_contents_parameters_and_versions():
    page = BeautifulSoup(html(markdown("## Same\n\n## Same")), "html.parser")
    targets = [link["href"][1:] for link in page.select(".beside a")]
    assert targets == [heading["id"] for heading in page.select("h2")]
    assert len(set(targets)) == 2
    shown = [term.text for term in page.select(".parameters dt")]
    assert shown == ["replications = 100", "seed = 1", "level = 0.9"]
    assert f"pandas\xa0{pd.__version__}" in page.footer.text
    assert "default-src 'none'" in page.select_one("meta[http-equiv]")["content"]


def test_a_stand_alone_page_links_to_no_file():
    page = html(markdown("[a](02_b.ipynb) [b](../docs/api.md) [c](#Tiny)"), place="alone")
    assert [a["href"] for a in BeautifulSoup(page, "html.parser").select("a[href]")] == ["#Tiny"]


def test_the_lead_shows_under_the_opening_in_place_of_its_preview():
    preview = output("text/plain", "preview", {"simci": {"preview": True}})
    claims = code("# Judge\nx", output("text/plain", "claims"), tags=["lead", "hide-input"])
    page = main(code("", preview), markdown("## Later"), claims)
    assert page.h1.find_next_sibling()["class"] == ["lead"]
    assert [printed.text for printed in page.select(".lead .printed")] == ["claims"]
    assert "preview" not in page.text and "Code: Judge, 2 lines" in page.text


def test_only_the_books_own_script_may_run_and_none_on_a_page_from_a_file():
    page = BeautifulSoup(html(), "html.parser")
    [script] = page("script")
    digest = base64.b64encode(hashlib.sha256(script.string.encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}';" in page.select_one("meta[http-equiv]")["content"]
    for plain in (html(parameters=f"data = {__file__!r}"), html(place="alone")):
        assert "<script" not in plain and "script-src" not in plain


def test_typesetting_leaves_the_callers_logging_alone(monkeypatch):
    """A handler left on the root would print papermill's errors after Ctrl-C."""
    monkeypatch.setattr(logging.root, "handlers", [])
    assert "<svg" in formula(r"\aleph^{17}", False) and not logging.root.handlers
