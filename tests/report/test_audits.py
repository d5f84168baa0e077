"""A lesson and its audit, from notebooks to linked pages."""

from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from simci.cli import main
from simci.report.pairs import copy_notebooks
from tests.report.browser import broken_links
from tests.report.samples import PARAMETERS, code, markdown, write

CLAIMS = """\
claim,whose,reproduces,verdict
It covers,authors,yes,holds
Does it on queues?,ours,,fails
"""
NUMBERS = "reproduced,verdict\n1,match\n2,differs\n"
WRITE = f"""\
from pathlib import Path
Path(results_dir, "p-claims.csv").write_text({CLAIMS!r})
Path(results_dir, "p.csv").write_text({NUMBERS!r})
print(seed)"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    write(
        folder / "nb",
        markdown("## Idea\n\n[Audit](audits/01_tiny.ipynb#Causes)"),
        markdown("- **lag**: A gap.", tags=["glossary"]),
        parameters=f"{PARAMETERS}\nload = 0.5",
    )
    story = markdown("## Causes\n\nA lag. [Lesson](../01_tiny.ipynb#Idea)")
    write(folder / "nb/audits", story, code(WRITE), title="Audit")
    flags = ["--notebooks", folder / "nb", "--out", folder / "out", "--no-cache"]
    flags += ["--save-notebooks", folder / "saved", "-p", "seed", 7, "-p", "load", 0.9]
    assert main(["report", "tiny", *map(str, flags)]) == 0
    return folder


def select(page: Path, selector):
    return BeautifulSoup(page.read_bytes(), "html.parser").select(selector)


def test_one_name_builds_both_and_they_link_to_each_other(folder):
    lesson, audit = folder / "out/01_tiny.html", folder / "out/audits/01_tiny.html"
    assert select(audit, ".printed")[0].text == "7"
    assert select(lesson, "[data-chapter]")[0]["href"] == "audits/01_tiny.html#Causes"
    assert select(audit, "[data-chapter]")[0]["href"] == "../01_tiny.html#Idea"
    assert select(audit, ".term")[0]["href"] == "../glossary.html#lag"
    assert (folder / "saved/audits/01_tiny.ipynb").exists()
    assert broken_links(folder / "out") == []


def test_the_index_counts_our_questions_apart(folder):
    index = folder / "out/index.html"
    assert len(select(index, "article")) == 1
    assert [a["href"] for a in select(index, ".pages a")] == ["01_tiny.html", "audits/01_tiny.html"]
    assert [item.text for item in select(index, ".tallied, small, .counts .unbroken")] == [
        *["The authors' claims: 1 holds, 0 fail, 0 undecided", "Figure reproduced"],
        *["Our own questions: 0 hold, 1 fails, 0 undecided", "No published figure"],
        *["1 match", "1 differs", "0 quoted"],
    ]


def test_a_readers_copy_has_the_audits(folder, tmp_path):
    assert list(copy_notebooks(tmp_path, folder / "nb")) == ["01_tiny", "audits/01_tiny"]
    assert (tmp_path / "audits/01_tiny.py").exists()
