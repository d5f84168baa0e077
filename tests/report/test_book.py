import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from simci.report import book
from tests.report.samples import code, figure, html, markdown, source

RESULTS = {"paper.csv": 'verdict,note\nmatch,\nmatch,\ndiffers,"no\nmatch"\n'}


def add(out, name, *cells, results=None, **options):
    page = html(*cells, name=name, title=name.upper(), results=results, **options)
    book.publish(out, name, page, results or {})


def links(path, selector):
    soup = BeautifulSoup(path.read_text("utf-8"), "html.parser")
    return [link.get("href") for link in soup.select(selector)]


def test_links_follow_the_pages_that_exist(tmp_path):
    first, last = tmp_path / "01_a.html", tmp_path / "03_c.html"
    add(tmp_path, "01_a", markdown("[b](02_b.ipynb#A-part), [b](02_b.ipynb#gone)"))
    add(tmp_path, "03_c")
    assert links(first, "[data-chapter]") == [None, None]
    assert links(first, "footer .turn a") == ["index.html", "03_c.html"]

    add(tmp_path, "02_b", markdown("## A part"))
    assert links(first, "[data-chapter]") == ["02_b.html#A-part", "02_b.html"]
    assert links(first, "footer [rel=next]") == links(last, "footer [rel=prev]") == ["02_b.html"]

    (tmp_path / "02_b.html").unlink()
    add(tmp_path, "03_c")
    assert links(first, "[data-chapter]") == [None, None]
    assert links(tmp_path / "index.html", "h2 a") == ["01_a.html", "03_c.html"]


def test_the_index_keeps_earlier_chapters_with_picture_finding_and_counts(tmp_path):
    cells = code("", figure("Not this"), figure('The "cover"', cover=True))
    add(tmp_path, "01_a", cells, results=RESULTS, finding="It works.", paper="Author (1999)")
    (tmp_path / "mine.html").write_text("not a chapter")
    add(tmp_path, "_template")
    add(tmp_path, "02_b")
    first, _ = BeautifulSoup((tmp_path / "index.html").read_bytes(), "html.parser")("article")
    assert first.img["alt"] == 'The "cover"'
    assert "It works." in first.text
    assert first.select_one(".label").text == "Chapter 1 · Author (1999)"
    counts = [count.text for count in first.select(".counts .unbroken")]
    assert counts == ["2 match", "1 differs", "0 quoted"]
    assert (tmp_path / "mine.html").read_text() == "not a chapter"


def test_a_full_disk_leaves_everything_as_it_was(tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def write_bytes(path, content):
        path.write_text("half")
        if b'class="index"' in content:
            raise OSError("No space left on device")

    add(tmp_path, "01_a", results=RESULTS)
    before = contents()
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.raises(OSError):
        add(tmp_path, "01_a", markdown("New"), results={"paper.csv": "verdict\n"})
    assert contents() == before


def test_an_edited_table_or_someone_elses_page_is_not_replaced(tmp_path):
    add(tmp_path, "01_a", results=RESULTS)
    sources = [source(name="01_a")]
    book.check_folder(tmp_path, sources)
    for name in ("results/paper.csv", "01_a.html", "index.html"):
        (tmp_path / name).write_text("mine")
        with pytest.raises(ValueError, match=f"{Path(name).name} is not as simci wrote it"):
            book.check_folder(tmp_path, sources)


def test_a_table_edited_during_the_run_is_replaced_only_by_force(tmp_path):
    add(tmp_path, "01_a", results=RESULTS)
    (table := tmp_path / "results/paper.csv").write_text("mine")
    with pytest.raises(ValueError, match="paper.csv is not as simci wrote it"):
        add(tmp_path, "01_a", results=RESULTS)
    assert table.read_text() == "mine"
    book.publish(tmp_path, "01_a", html(results=RESULTS), RESULTS, force=True)
    assert table.read_text() == RESULTS["paper.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="a folder cannot be locked there")
def test_writers_into_one_folder_take_turns(tmp_path):
    pages = {f"0{i}_a": html(name=f"0{i}_a") for i in range(6)}
    with ThreadPoolExecutor(len(pages)) as pool:
        list(pool.map(lambda name: book.publish(tmp_path, name, pages[name], {}), pages))
    assert links(tmp_path / "index.html", "h2 a") == [f"{name}.html" for name in pages]


def test_the_index_follows_the_numbers_and_leads_with_claims(tmp_path):
    results = {
        "p-claims.csv": "claim,reproduces,verdict\nIt is <b>,yes,fails\nIt is fast,no,undecided\n",
        "p.csv": "verdict,power\nmatch,weak\nmatch,strong\nmatch,strong\ndiffers,weak\n",
    }
    add(tmp_path, "00_primer", markdown("### How we judge a paper"))
    add(tmp_path, "01_paper", results=results, paper="Author (1999)")
    add(tmp_path, "02_mine")
    add(tmp_path, "06_scorecard", markdown("## Which method when"), part="practice")
    add(tmp_path, "08_why", part="theory")
    add(tmp_path, "09_choosing", part="practice")
    index = tmp_path / "index.html"
    assert [link[:2] for link in links(index, "h2 a")] == ["00", "01", "02", "06", "08", "09"]
    parts = BeautifulSoup(index.read_bytes(), "html.parser").select(".part-name")[-3:]
    assert [p.text for p in parts] == ["In practice", "Why it works", "In practice, continued"]
    assert links(index, ".overview a") == links(index, "h2 a")
    assert links(tmp_path / "01_paper.html", "footer [rel=next]") == ["02_mine.html"]
    assert links(index, ".starts a") == ["00_primer.html", "06_scorecard.html"]
    assert links(index, ".shelf a") == ["06_scorecard.html#Which-method-when"]
    assert links(index, "footer a") == ["00_primer.html#How-we-judge-a-paper"]
    shown = BeautifulSoup(index.read_bytes(), "html.parser").select(".tallied, li, .unbroken")
    assert [" ".join(item.text.split()) for item in shown] == [
        "The authors' claims: 0 hold, 1 fails, 1 undecided",
        "Fails It is <b>. Figure reproduced",
        "Undecided It is fast. Figure not reproduced",
        *["2 strong matches", "1 weak match", "1 differs", "0 quoted"],
    ]


def test_the_index_gives_no_chapter_the_verdicts_of_another_run(tmp_path):
    add(tmp_path, "01_a", results={"paper.csv": "verdict\r\nmatch\r\n"})
    add(tmp_path, "02_b")
    assert links(tmp_path / "index.html", ".counts a") == ["results/paper.csv"]
    add(tmp_path, "rerun", results={"paper.csv": "verdict\ndiffers\n"})
    articles = BeautifulSoup((tmp_path / "index.html").read_bytes(), "html.parser")("article")
    assert [bool(article.select(".counts")) for article in articles] == [False, False, True]


@pytest.mark.parametrize("quick", [True, False])
def test_a_quick_runs_verdicts_are_called_rough(tmp_path, quick):
    cells = code("set_size(globals())"), code("claims_table(rows)", tags=["lead"])
    add(tmp_path, "01_a", *cells, results=RESULTS, parameters=f"quick = {quick}")
    for name in ("01_a.html", "index.html"):
        assert ("verdicts are rough" in (tmp_path / name).read_text("utf-8")) == quick


def test_first_uses_lead_to_one_glossary(tmp_path):
    story = markdown("## Lag\n\n`lag`, a flag, lagged. Long-run\nvariances, a lag, a lag: Spectra.")
    story.source += " The left panel."
    add(tmp_path, "01_a", story, markdown("The spectrum.", tags=["solution"]))
    listed = "- **lag**: A gap.\n- **spectrum** (spectra): $S(f)$,\n  on two lines.\n"
    listed += "- **long-run variance**: A sum.\n- **variance**: A spread.\n- **panel**: A list."
    add(tmp_path, "02_b", markdown(listed, tags=["glossary"]))
    add(tmp_path, "03_c", markdown("- **Lag**: A delay.", tags=["glossary"]))
    page = BeautifulSoup((tmp_path / "01_a.html").read_bytes(), "html.parser")
    assert [(a.text, a["href"].partition("#")[2], a["title"]) for a in page.select(".term")] == [
        ("Long-run\nvariances", "long-run-variance", "A sum."),
        ("lag", "lag", "A gap. A delay."),
        ("Spectra", "spectrum", "S(f), on two lines."),
    ]
    assert links(tmp_path / "glossary.html", "#lag a") == ["02_b.html", "03_c.html"]

    add(tmp_path, "02_b")
    add(tmp_path, "03_c")
    assert links(tmp_path / "01_a.html", ".term, .shelf a") == []
    assert not (tmp_path / "glossary.html").exists()


def test_citations_lead_to_one_bibliography(tmp_path):
    listed = """\
- Glynn, P. W. and Whitt, W. (1992). The first *work* of two. *Journal* 2.
- Glynn, P. W. (1992). Alone.
- Åström, K. (n.d.). Notes."""
    cites = "[Glynn and Whitt (1992)](#References) [Glynn, 1992](#References) [Åström](#References)"
    add(tmp_path, "01_a", markdown(cites), markdown(listed, tags=["references"]))
    again = "- Glynn, Peter, and Ward Whitt (1992), The First Work of Two"
    add(tmp_path, "02_b", markdown(again, tags=["references"]))
    ids = ["glynn-1992-the-first-work-of", "glynn-1992-alone", "astrom-n-d-notes"]
    assert links(tmp_path / "01_a.html", "main p a[title]") == [f"#{name}" for name in ids]
    assert links(tmp_path / "bibliography.html", "li a") == [
        *(f"01_a.html#{name}" for name in reversed(ids)),
        f"02_b.html#{ids[0]}",
    ]


def test_someone_elses_glossary_is_neither_replaced_nor_linked(tmp_path):
    (tmp_path / "glossary.html").write_text("mine")
    add(tmp_path, "01_a", markdown("A lag."), markdown("- **lag**: A gap.", tags=["glossary"]))
    assert (tmp_path / "glossary.html").read_text() == "mine"
    assert links(tmp_path / "01_a.html", ".term") == []
