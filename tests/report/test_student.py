import base64
import re
from pathlib import Path

import jupytext
import pytest

from simci import lesson
from simci.cli import main
from simci.report import sources, student
from simci.report.pairs import copy_notebooks
from tests.report.samples import code, markdown, source, write

EXERCISE = [
    markdown("### Exercise 1\n\nHow many?"),
    markdown("Secret reasoning.", tags=["solution"]),
    code('secret = 4321\ncheck_answer("The count", secret, 4321, within=5)', tags=["solution"]),
    markdown("## Discussion"),
]


def test_the_answer_cell_checks_a_number_that_it_does_not_hold(monkeypatch):
    said = []
    monkeypatch.setattr(lesson, "say", said.append)
    _, _, _, words, work, check, _ = student.without_solutions(source(*EXERCISE)).notebook.cells
    assert (words.cell_type, work.cell_type) == ("markdown", "code")
    assert "4321" not in check.source
    for answer in ("None", "4316", "4326.0", "4315.8", "4326.2", "'many'"):
        exec(check.source.replace("my_answer = None", f"my_answer = {answer}"), {})
    outcomes = [re.search("not answered|right\\*|not yet|one finite", text)[0] for text in said]
    assert outcomes == ["not answered", "right*", "right*", "not yet", "not yet", "one finite"]


def test_an_answer_that_needs_a_run_is_refused():
    computed = code('check_answer("It", x, 2 * n, within=1)', tags=["solution"])
    with pytest.raises(ValueError, match="01_tiny.py: .* needs a literal"):
        student.without_solutions(source(computed))


def test_no_solution_is_anywhere_in_a_students_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("nb"), *EXERCISE)
    report = ["report", "--student", "--notebooks", "nb", "--save-notebooks"]
    assert main([*report, "nb"]) == 2
    assert main([*report, "reports"]) == 0
    texts = [path.read_text("utf-8") for path in Path("reports").iterdir()]
    [download] = re.findall(r'ipynb\+json;base64,([^"]*)', "".join(texts))
    texts.append(base64.b64decode(download).decode())
    assert len(texts) == 4 and all("How many?" in text for text in texts)
    assert not any(re.search("secret|4321", text, re.IGNORECASE) for text in texts)


def test_the_books_own_student_edition(tmp_path):
    outcomes = copy_notebooks(tmp_path, for_students=True)
    assert {"00_primer", "audits/01_arma"} < set(outcomes) and "_template" not in outcomes
    for name in outcomes:
        text, twin = (jupytext.read(tmp_path / f"{name}{end}") for end in (".py", ".ipynb"))
        assert [cell.source for cell in text.cells] == [cell.source for cell in twin.cells]
        assert not any("solution" in sources.tags(c) or c.get("outputs") for c in twin.cells)
        assert not any(re.search("^quick = False", cell.source, re.M) for cell in twin.cells)
