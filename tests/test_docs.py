"""The README and the manual: their examples run, their links lead somewhere, their figures hold."""

import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest

from simci.cli import main

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
KINDS = ("python", "console")
PRINTED = re.compile(r"^print.*\n# (.*)", re.M)
COMMAND = re.compile(r"^\$ simci (.*)\n((?:(?!\$).*\n)*)", re.M)


def links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    assert len(found) == len(re.findall(r"\]\((?!https?:)", prose))
    return found


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def each_page(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_manual_has_examples_of_each_kind():
    """Otherwise the tests below would have no page to run on, or nothing to compare."""
    python, console = ("".join(b for page in PAGES for b in blocks(page, k)) for k in KINDS)
    assert PRINTED.search(python)
    assert any(claim.strip() for _, claim in COMMAND.findall(console))
    assert any(anchor for page in PAGES for _, anchor in links(page))


@each_page("python")
def test_python_examples_run_and_print_what_they_claim(page, scratch, capsys):
    """A page's examples share their names. A line `# text` below a `print` is its output."""
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert bool(printed) == ("print(" in code)
        assert [c for c in PRINTED.findall(code) if c not in printed] == []


@each_page("console")
def test_commands_succeed_and_print_what_they_claim(page, scratch, capsys):
    text = "".join(blocks(page, "console"))
    commands = COMMAND.findall(text)
    assert len(commands) == len(re.findall(r"^\$", text, re.M)) > 0
    for command, claim in commands:
        assert main(shlex.split(command, comments=True)) == 0, command
        printed = capsys.readouterr().out
        assert printed.strip() and claim.strip() in printed


@pytest.mark.parametrize("page", [*filter(links, PAGES)], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor and target.suffix == ".md":
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
        elif anchor:
            assert f'id="{anchor}"' in target.read_text("utf-8")


def test_the_readme_lists_every_page():
    assert PAGES[1:]
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in README.read_text("utf-8")] == []


def test_the_readmes_coverages_are_the_scorecards():
    """The notebook is the witness, because a reader's `make report` rewrites the page."""
    text = str(nbformat.read(ROOT / "notebooks/06_scorecard.ipynb", 4))
    figures = re.findall(r"[\d.,]+\d ± [\d.,]+\d", README.read_text("utf-8"))
    assert figures and [figure for figure in figures if figure not in text] == []
