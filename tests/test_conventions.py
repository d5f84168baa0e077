"""What docs/adding-a-paper.md asks of every notebook, as far as it shows without a run."""

import ast
import itertools
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from simci.report import entries, sources, student
from simci.report.cells import LONG_CODE
from simci.report.parameters import declared, resolve
from simci.report.sources import tags

FOLDER = Path(__file__).parents[1] / "notebooks"
CHAPTERS, AUDITS = sorted(FOLDER.glob("*.py")), sorted(FOLDER.glob("audits/*.py"))
PAPERS = [path for path in CHAPTERS if "paper" in sources.read(path).settings]
LONGEST_LESSON = 900  # lines: about 800 suit one meeting


def each(paths):
    @pytest.fixture(scope="module", params=paths, ids=sources.page_name)
    def fixture(request):
        return sources.read(request.param)

    return fixture


source, chapter, lesson = each(CHAPTERS + AUDITS), each(CHAPTERS), each(PAPERS)


def code_cells(source):
    return [cell for cell in source.notebook.cells if cell.cell_type == "code"]


def in_view(source):
    folded = {"hide-input", "solution", "parameters"}
    return [cell for cell in code_cells(source) if not folded & set(tags(cell))]


def calls(cells, name):
    nodes = (node for cell in cells for node in ast.walk(ast.parse(cell.source)))
    found = (node for node in nodes if isinstance(node, ast.Call))
    return [call for call in found if f".{ast.unparse(call.func)}".endswith(f".{name}")]


def test_the_opening_says_what_to_expect(chapter):
    opening = chapter.notebook.cells[0].source
    assert opening.startswith("# ")
    assert [w for w in ("Goals", "Prerequisites", "Reading time") if f"**{w}" not in opening] == []
    assert chapter.settings["finding"]
    assert chapter.settings["part"] in ("foundations", "papers", "theory", "practice")


def test_graded_exercises_with_solutions_lead_to_a_discussion(chapter):
    text = "\n".join(
        "<solution>" if "solution" in tags(cell) else cell.source
        for cell in chapter.notebook.cells
        if cell.cell_type == "markdown" or "solution" in tags(cell)
    )
    sections = re.split(r"^## ", text, flags=re.MULTILINE)
    [(exercises, discussion)] = [
        pair for pair in itertools.pairwise(sections) if pair[0].startswith("Exercises")
    ]
    assert discussion.startswith("Discussion") and "?" in discussion
    _, *posed = re.split(r"^### ", exercises, flags=re.MULTILINE)
    assert len(posed) >= 4
    for number, exercise in enumerate(posed, start=1):
        assert re.match(rf"Exercise {number} \((easy|medium|hard)\)", exercise)
        assert "<solution>" in exercise


def test_solutions_start_folded_and_check_themselves(chapter):
    runs = itertools.groupby(chapter.notebook.cells, lambda cell: "solution" in tags(cell))
    for solution in [list(cells) for is_solution, cells in runs if is_solution]:
        assert all(cell.metadata["jupyter"]["source_hidden"] for cell in solution)
        code = "\n".join(cell.source for cell in solution if cell.cell_type == "code")
        assert not code or "assert" in code or "check_answer(" in code


def test_a_folded_solutions_first_line_which_jupyterlab_shows_gives_nothing_away(chapter):
    solutions = [cell.source for cell in chapter.notebook.cells if "solution" in tags(cell)]
    first_lines = {solution.partition("\n")[0] for solution in solutions}
    assert first_lines and first_lines <= {"# Solution", "<!-- Solution -->"}


def test_the_defaults_are_the_paper_preset(source):
    [parameters] = resolve([source], {}, "paper")
    assert [name for name, parameter in parameters.items() if parameter.changed] == []


def test_links_lead_to_real_chapters_and_sections(source):
    pattern = r"\]\((?:([\w./]+)\.ipynb|(?=#))#?([^)]*)\)"
    links = re.findall(pattern, source.path.read_text("utf-8"))
    assert links
    for name, section in links:
        text = (source.path.parent / f"{name or source.path.stem}.py").read_text("utf-8")
        titles = re.findall(r"^# #+ (.*)", text.replace("`", ""), re.MULTILINE)
        headings = [title.replace(" ", "-") for title in titles]
        is_made_by_the_run = section.startswith("claim-") or "{" in section
        assert not section or is_made_by_the_run or unquote(section) in headings


def test_it_states_both_run_times(source):
    full, quick = source.seconds
    assert full >= quick < 60


def test_the_switch_gives_the_sizes_of_the_presets(source):
    parameters, presets = declared(source), source.settings["presets"]
    assert parameters["quick"].default is False
    [call] = calls(code_cells(source)[1:2], "set_size")
    assert {size.arg: ast.literal_eval(size.value) for size in call.keywords} == {
        name: (parameters[name].default, quick) for name, quick in presets["quick"].items()
    }


def test_folded_code_starts_collapsed_under_a_line_that_says_what_it_does(source):
    for cell in code_cells(source):
        if "hide-input" in tags(cell):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source
            assert cell.source.strip().startswith("# "), cell.source


def test_code_in_view_is_short_and_leaves_the_drawing_out(chapter):
    for cell in in_view(chapter):
        assert len(cell.source.splitlines()) <= LONG_CODE, cell.source
        assert not calls([cell], "new_figure"), cell.source


def test_numeric_answers_can_be_sealed_without_a_run(chapter):
    solutions = [cell for cell in code_cells(chapter) if "solution" in tags(cell)]
    checks = calls(solutions, "check_answer")
    assert len(checks) == len(calls(code_cells(chapter), "check_answer")) > 0
    for check in checks:
        (question, _, expected), [within] = check.args, check.keywords
        assert isinstance(ast.literal_eval(question), str)
        assert isinstance(ast.literal_eval(expected), int | float)
        assert ast.literal_eval(within.value) > 0


def test_a_lesson_suits_one_meeting_and_shows_its_experiment(lesson):
    assert len(lesson.path.read_text("utf-8").splitlines()) <= LONGEST_LESSON
    assert any(calls(in_view(lesson), f"study.{name}") for name in ("run", "run_each", "replicate"))
    assert calls(code_cells(lesson), "explore")
    assert not calls(code_cells(lesson), "Claim")


def test_a_lesson_takes_any_process_and_saves_its_study(lesson):
    assert {"replications", "seed", "level", "process", "results_dir"} <= set(declared(lesson))
    assert calls(code_cells(lesson), "process") and calls(code_cells(lesson), "save_study")


def test_a_lesson_and_its_audit_link_to_each_other_and_the_audit_leads_with_its_claims(lesson):
    audit = sources.read(lesson.audit)
    assert f"(audits/{lesson.path.stem}.ipynb" in lesson.path.read_text("utf-8")
    assert f"(../{lesson.path.stem}.ipynb" in audit.path.read_text("utf-8")
    assert {"replications", "seed", "results_dir"} <= set(declared(audit))
    assert calls(code_cells(audit), "claims.save") and calls(code_cells(audit), "verdicts.save")
    assert calls([cell for cell in code_cells(audit) if "lead" in tags(cell)], "claims_table")


def test_terms_are_well_formed_and_each_citation_means_one_reference(source):
    assert all(term.meaning.endswith(".") for term in entries.terms(source))
    listed = entries.references(source)
    assert [reference for reference in listed if not entries.DATE.search(reference)] == []
    prose = " ".join(" ".join(cell.source.split()) for cell in source.notebook.cells)
    citations = entries.CITATION.findall(prose)
    assert bool(citations) == bool(listed)
    assert [citation for citation in citations if not entries.cited(citation, listed)] == []


def test_the_student_edition_needs_no_name_from_a_solution(chapter):
    code = "\n".join(cell.source for cell in code_cells(student.without_solutions(chapter)))
    undefined = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    checked = subprocess.run(undefined, input=code, capture_output=True, encoding="utf-8")
    assert checked.returncode == 0, checked.stdout
