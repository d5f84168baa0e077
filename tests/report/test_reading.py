"""What a reader does with a page, from a file:// address, in Chromium and in Firefox."""

import io
import re

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

from simci import display
from simci.report import book
from tests.report.browser import INSPECT, OVERFLOWS
from tests.report.drivers import Chromium, Firefox, eventually
from tests.report.samples import code, html, markdown, output

RESULTS = {"paper.csv": "verdict\ndiffers\n"}


def moving_figure():
    def draw(shade, name):
        return plt.figure(figsize=(7, 1), facecolor=str(shade)), f"Shade {shade}, {name}."

    shown = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(display, "display", lambda data, **more: shown.append((data, more)))
        display.explore(draw, {"shade": [0.0, 1.0], "name": ["a", "b"]}, "Shades.", "A strip")
    [(data, more)] = shown
    return output("text/html", data["text/html"], more["metadata"])


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    verdicts = pd.DataFrame({f"column_{i}": [f"0.{i}2345 ± 0.0012"] * 30 for i in range(9)})
    verdicts["verdict"] = ["differs" if i in (3, 29) else "match" for i in range(30)]
    verdicts["note"] = ["=sum"] + [f"cause{i}z" for i in range(1, 30)]
    first = html(
        markdown("## Roots\n\nTake $k = \\sqrt n$ lags.\n\nThen stop."),
        code("if x < 1:\n    y = 2"),
        code("# Draw\nplumbing_line", moving_figure(), tags=["hide-input"]),
        code("", output("text/html", verdicts.to_html(index=False))),
        code('check_answer("The count", unspoilt, 1500, within=5)', tags=["solution"]),
        name="01_a",
        results=RESULTS,
    )
    book.publish(folder, "01_a", first, RESULTS)
    second = html(
        markdown("## Far away\n\nÅström's regenerative cycles, warm-up & <b>roots</b>."),
        markdown("## Warm-up\n\nA warm-up, a warm-up, a warm-up."),
        markdown("## Queues\n\nAn M/M/1 queue.\n\n## Means\n\nMany means, 1 each."),
        markdown("- **warm-up** (burn-in): The first $k$ values.", tags=["glossary"]),
        name="02_b",
    )
    book.publish(folder, "02_b", second, {})
    return folder


@pytest.fixture(scope="module", params=[Chromium, Firefox], ids=lambda kind: kind.__name__)
def browser(request, tmp_path_factory):
    with request.param.start(tmp_path_factory.mktemp("saved")) as started:
        yield started


@pytest.fixture
def chapter(browser, pages):
    browser.open(pages / "01_a.html")


def texts(browser, selector):
    """Of the elements that a reader can see."""
    visible = f"[...document.querySelectorAll({selector!r})].filter(e => e.checkVisibility())"
    return browser.ask(f"{visible}.map(e => e.textContent)")


def pasted(browser):
    browser.ask("document.querySelector('main').appendChild(document.createElement('textarea')).id")
    browser.click("textarea")
    browser.control("v")
    return eventually(lambda: browser.ask("document.querySelector('textarea').value"))


def test_the_page_is_sound_on_a_phone_and_keeps_the_verdict_in_view(browser, pages):
    browser.open(pages / "01_a.html", width=360)
    assert browser.ask(f"({INSPECT})()") == []
    assert not browser.ask(OVERFLOWS)
    assert browser.ask(
        "(s => (s.scrollLeft = 9999, s.scrollLeft))(document.querySelector('.scroll'))"
    )
    left = browser.ask("document.querySelector('td.verdict').getBoundingClientRect().left")
    assert 0 <= left < 100
    cause = "document.querySelector('.cause p').getBoundingClientRect()"
    assert browser.ask(f"{cause}.left >= 0 && {cause}.right <= innerWidth")


def test_a_phone_reaches_the_search_from_the_foot_of_a_page(browser, pages):
    browser.open(pages / "01_a.html", width=360)
    browser.ask("scrollTo(0, 99999)")
    assert browser.ask("scrollY && !document.querySelector('.above').getBoundingClientRect().top")
    browser.click(".above summary")
    browser.type(".above input", "roots\n")
    browser.await_page("index.html")


def test_the_keyboard_moves_a_figure_and_what_shows_is_saved(browser, chapter):
    assert texts(browser, ".frame p") == [" Shade 0.0, a."]
    browser.press_right(".explore input")
    browser.type(".explore select", "b")
    assert texts(browser, ".frame p") == [" Shade 1.0, b."]
    name, png = browser.download(".explore .tools a")
    assert name == "01_a-figure-1.png"
    assert Image.open(io.BytesIO(png)).convert("L").getpixel((0, 0)) == 255


def test_the_notebook_its_results_and_a_table_download(browser, chapter):
    name, notebook = browser.download(".take a")
    assert name == "01_a.ipynb"
    assert nbformat.reads(notebook.decode(), 4).cells[3].source == "if x < 1:\n    y = 2"
    assert browser.download(".take a + a") == ("paper.csv", b"verdict\ndiffers\n")
    browser.click("details.table summary")
    table = pd.read_csv(io.BytesIO(browser.download(".table .tools a")[1]))
    assert table.shape == (30, 11) and table.note[0] == "'=sum"


def test_code_is_copied_by_its_button(browser, chapter):
    browser.click(".highlight .copy")
    eventually(lambda: "Copied" in texts(browser, ".copy"))
    assert pasted(browser) == "if x < 1:\n    y = 2"


def test_a_formula_is_copied_as_tex(browser, chapter):
    browser.click(".maths")
    browser.control("c")
    assert pasted(browser) == "$k = \\sqrt n$"
    browser.click("h1")
    browser.control("a")
    browser.control("c")
    browser.ask("document.querySelector('textarea').remove()")
    assert re.search(r"Take \$k = \\sqrt n\$ lags\.\n+Then stop", pasted(browser))


def test_the_glossary_copies_its_formulas(browser, pages):
    browser.open(pages / "glossary.html")
    browser.click(".maths")
    browser.control("c")
    assert pasted(browser) == "$k$"


def test_the_index_leads_to_the_rows_that_differ_and_their_causes(browser, pages):
    browser.open(pages / "index.html")
    browser.click(".counts .unbroken a")
    browser.await_page("01_a.html")
    eventually(lambda: texts(browser, "td.verdict") == ["differs", "differs"])
    assert texts(browser, ".cause") == ["cause3z", "cause29z"]


def test_an_answer_is_checked(browser, chapter):
    browser.type(".check input", "1,504\n")
    assert eventually(lambda: texts(browser, ".check output")[0]).startswith("Right")
    browser.ask("document.querySelector('.check input').value = ''")
    browser.type(".check input", "1506")
    assert texts(browser, ".check output") in ([], [""])
    browser.type(".check input", "\n")
    assert eventually(lambda: texts(browser, ".check output")[0]).startswith("Not yet")


def test_a_search_leads_from_one_chapter_to_a_section_of_another(browser, chapter):
    browser.type(".search input", "astrom cycle\n")
    browser.await_page("index.html")
    assert eventually(lambda: texts(browser, ".found mark")) == ["Åström", "cycle"]
    browser.click(".found a")
    browser.await_page("02_b.html")
    assert browser.ask("document.querySelector(':target').textContent") == "Far away"


def test_a_search_ranks_headings_first_and_spoils_no_solution(browser, pages):
    browser.open(pages / "index.html")
    for word, found in {
        "roots": ["Roots", "Far away"],
        "unspoilt": [],
        "M/M/1": ["Queues"],
        "burnin": ["warm-up (burn-in)"],
        "warmup": ["warm-up (burn-in)", "Warm-up", "Far away"],
    }.items():
        browser.ask("document.querySelector('.search input').value = ''")
        browser.type(".search input", word)
        assert texts(browser, ".found a") == found


def test_printing_keeps_whole_tables_but_no_folded_code_or_solution(browser, chapter):
    browser.ask("document.querySelector('.filter input').click()")
    pdf = browser.print()
    text = "".join(
        "".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split()
    )
    wanted = ["y=2", "column_8", *(f"cause{i}z" for i in range(1, 30))]
    assert [word for word in wanted if word not in text] == []
    assert "plumbing_line" not in text and "unspoilt" not in text
