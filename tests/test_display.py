import base64
import html
import io
import math

import matplotlib.pyplot as plt
import mistune
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from PIL import Image

from simci import display
from simci.report.tables import tidy_tables

ODD_TEXT = "<script>a & $x$ *b* _c_ [d](e) `f` \\ é</script>"


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(display, "display", lambda output, **more: outputs.append((output, more)))
    return outputs


def parse(output):
    return BeautifulSoup(output[0].data, "html.parser")


def cells(output):
    return [[cell.text for cell in row(["th", "td"])] for row in parse(output)("tr")]


def test_a_figure_carries_its_alt_text_and_caption_and_is_closed(shown):
    figure = plt.figure(figsize=(3, 1))
    display.show(figure, ODD_TEXT, "A blank", cover=True)
    (image, settings), caption = shown
    assert base64.b64decode(image["image/png"]).startswith(b"\x89PNG")
    expected = {"image/png": {"alt": "A blank", "width": 300}, "simci": {"cover": True}}
    assert settings["metadata"] == expected
    assert parse(caption).select_one("p.caption").text == ODD_TEXT
    assert not plt.fignum_exists(figure.number)


def test_a_long_table_is_folded_once_in_a_notebook_and_once_on_a_page(shown):
    display.table(pd.DataFrame({"n": range(25)}), "Lengths")
    for markup in (shown[0][0].data, tidy_tables(shown[0][0].data)):
        [fold] = BeautifulSoup(markup, "html.parser")("details")
        assert [label.text for label in fold("summary")] == ["Lengths (25 rows)"]
        assert len(fold("td")) == 25


def test_literal_text_survives_markdown(shown):
    display.say(display.literal(ODD_TEXT))
    assert "$" not in shown[0][0].data
    page = BeautifulSoup(mistune.html(shown[0][0].data), "html.parser")
    assert [tag.name for tag in page()] == ["p"]
    assert html.unescape(page.p.text) == ODD_TEXT


def test_a_table_keeps_text_as_text_and_whole(shown):
    display.table(pd.DataFrame({ODD_TEXT: [ODD_TEXT * 5]}), ODD_TEXT)
    assert cells(shown[0]) == [[ODD_TEXT], [ODD_TEXT * 5]]
    assert parse(shown[0]).caption.text == ODD_TEXT


@pytest.mark.parametrize("se, is_explained", [(0, True), (0.01, False)])
def test_an_error_of_zero_is_explained(shown, se, is_explained):
    display.table(pd.DataFrame({"coverage": [display.plus_minus(1, se)]}), "Coverage.")
    assert ("all runs agreed" in parse(shown[0]).caption.text) == is_explained


def test_a_table_formats_numbers_and_shows_a_named_index(shown):
    frame = pd.DataFrame({"k": ["a", "b"], "p": [0.9512, math.nan], "x": [12345.6, 0.000123456]})
    display.table(frame.set_index("k"), formats={"p": ".1%"})
    assert cells(shown[0]) == [["k", "p", "x"], ["a", "95.1%", "12,346"], ["b", "", "0.0001235"]]


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (0.94321, 0.00732, "0.9432 ± 0.0073"),
        (1234.56, 21.3, "1235 ± 21"),
        (1, 0, "1 ± 0"),
        (2.5, math.nan, "2.5"),
        (math.nan, 1, ""),
    ],
)
def test_an_estimate_is_rounded_to_its_error(value, se, text):
    assert display.plus_minus(value, se) == text


def test_a_table_of_verdicts_drops_its_empty_columns(shown):
    row = {"n": 1000, "variant": "", "published": 0.9, "reproduced": 0.9123, "se": 0.012, "z": 1}
    display.verdict_table(pd.DataFrame([row | {"verdict": "match", "note": ""}]), "Table 1")
    assert cells(shown[0]) == [
        ["n", "published", "reproduced ± SE", "verdict"],
        ["1,000", "0.9", "0.912 ± 0.012", "match"],
    ]


def test_every_setting_has_a_frame_that_reads_without_script(shown):
    def draw(shade, name):
        return plt.figure(figsize=(1, 1), facecolor=str(shade)), f"{name}!"

    controls = {"shade": [0.0, 1.0], "name": ["a", ODD_TEXT]}
    display.explore(draw, controls, ODD_TEXT, "A square", start={"shade": 1.0})
    figure = BeautifulSoup(shown[0][0]["text/html"], "html.parser").figure
    assert figure.figcaption.text == ODD_TEXT and not figure("script")
    frames = []
    for frame in figure.select(".frame"):
        png = base64.b64decode(frame.img["src"].partition(",")[2])
        frames.append((frame.p.text, Image.open(io.BytesIO(png)).convert("L").getpixel((0, 0))))
    assert frames[:2] == [("shade: 1, name: a. a!", 255), ("shade: 0, name: a. a!", 0)]
    assert len(frames) == 4 and frames[3][0].endswith(f"{ODD_TEXT}!")
    assert not plt.get_fignums()


def test_frames_lose_sharpness_to_stay_under_a_megabyte(shown):
    def draw(seed):
        figure = plt.figure(figsize=(5, 5))
        figure.figimage(np.random.default_rng(seed).random((600, 600, 3)))
        return figure

    display.explore(draw, {"seed": range(3)}, "", "Noise")
    assert len(shown[0][0]["text/html"].encode()) < 1_000_000
    with pytest.raises(ValueError, match="2 to 64 frames"):
        display.explore(draw, {"seed": range(65)}, "", "Noise")
    with pytest.raises(ValueError, match="do not offer"):
        display.explore(draw, {"seed": range(2)}, "", "Noise", start={"seed": 5})


@pytest.mark.parametrize(
    ("published", "reproduces", "evidence"),
    [
        (0.9, "no", "From the published figures: 0.9. Ours: 1, which does not reproduce it."),
        (None, "", "Ours: 1."),
    ],
)
def test_a_figure_is_called_published_only_if_it_was(shown, published, reproduces, evidence):
    row = {"claim": "It covers", "where": "abstract", "test": "Coverage.", "published": published}
    row |= {"reproduced": 1.0, "se": 0.0, "reproduces": reproduces, "verdict": "fails", "note": ""}
    display.claims_table(pd.DataFrame([row]))
    assert parse(shown[0]).select("li p")[1].text.strip() == f"Coverage. {evidence}"
