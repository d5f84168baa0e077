import math
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from simci import lesson, study
from simci.cli import build_parser
from simci.processes import MG1, MM1, Discard
from simci.report import sources


@pytest.fixture(autouse=True)
def said(monkeypatch):
    said = []
    monkeypatch.setattr(lesson, "say", said.append)
    return said


@pytest.mark.parametrize(
    ("quick", "runs", "cell_before", "expected"),
    [
        (False, 1000, "", 1000),
        ("false", 1000, '# Parameters\nquick = "false"', 1000),
        (True, 1000, "quick = True\nruns = 1000", 50),
        (True, 300, "quick = True\nruns = 300", 300),
        ("true", 1000, '# Parameters\nquick = "true"', 50),
        (True, 1000, "# Parameters\nquick = True\nruns = 1000", 1000),
    ],
)
def test_the_switch_shrinks_only_what_nobody_chose(said, quick, runs, cell_before, expected):
    names = {"quick": quick, "runs": runs, "In": [cell_before, "set_size(...)"]}
    lesson.set_size(names, runs=(1000, 50))
    assert names["runs"] == expected
    assert [f"`runs = {expected}`" in text for text in said] == [True] * names["quick"]


@pytest.mark.parametrize("value", [2.3, math.nan])
def test_a_solution_shows_its_answer_or_fails(said, value):
    lesson.check_answer("The factor", 2.1234, 2, within=0.2)
    assert said == ["The factor: **2.12**"]
    with pytest.raises(AssertionError, match="The factor"):
        lesson.check_answer("The factor", value, 2, within=0.2)


def test_an_example_is_the_files_measure_and_not_its_counter(tmp_path):
    file, waits = tmp_path / "run.csv", np.random.default_rng(1).random(60).round(4)
    pd.DataFrame({"id": range(60), "wait": waits, "who": "a"}).to_csv(file, index=False)
    assert lesson.read_example(file).to_dict("list") == {"wait": list(waits)}
    assert list(lesson.read_example(file, ["id", "wait"], several=True)) == ["id", "wait"]
    with pytest.raises(lesson.ParameterError, match="two or more columns .* offers wait"):
        lesson.read_example(file, several=True)
    with pytest.raises(lesson.ParameterError, match="needs 100 rows"):
        lesson.read_example(file, at_least=100)
    with pytest.raises(lesson.ParameterError, match="there is no file .+absent.csv"):
        lesson.read_example("absent.csv")
    pd.DataFrame({"run": np.arange(60) // 20, "wait": waits}).to_csv(file, index=False)
    with pytest.raises(lesson.ParameterError, match="one plain run"):
        lesson.read_example(file)


def test_a_process_is_a_known_name_or_a_call_with_literal_arguments():
    known = {"queue": lambda: MM1(0.5), "overloaded": lambda: MM1(2)}
    assert lesson.process("queue", known) == MM1(0.5)
    assert lesson.process("MG1(0.7, 'gamma', 4)", known) == MG1(0.7, "gamma", 4)
    assert lesson.process("Discard(MM1(load=0.8), 9)", known) == Discard(MM1(0.8), 9)
    assert lesson.process("VARMA([[0.5, 0], [0, -0.5]])", known, vector=True).mean.size == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qeue", "unknown process 'qeue'; give queue"),
        ("MM1(", "unknown process"),
        ("MM1(1.5)", r"cannot make the process MM1\(1.5\)"),
        ("MM1(1.5, start=0)", "no steady-state mean"),
        ("MM1(lode=0.5)", "lode"),
        ("MM1(open('made', 'w'))", "unknown process 'open'"),
        ("MM1(0.4 + 0.4)", "plain numbers"),
        ("Tandem([0.5, 0.5])", "needs a process with one mean"),
        ("absent.py:queue", "there is no file .+absent.py"),
        ("mine.py:absent", "defines no 'absent'"),
        ("mine.py:run", "needs its true mean"),
        ("broken.py:queue", "broken.py: ZeroDivisionError"),
    ],
)
def test_a_wrong_process_gives_one_line(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def run(rng, n): return rng.random(n)")
    (tmp_path / "broken.py").write_text("1 / 0")
    with pytest.raises(lesson.ParameterError, match=message) as caught:
        lesson.process(text, {"queue": MM1(0.5)})
    assert "\n" not in str(caught.value) and not (tmp_path / "made").exists()


def test_a_readers_own_process_is_studied_on_workers_and_saved(tmp_path):
    file = tmp_path / "queue.py"  # also the name of one of Python's modules
    file.write_text("def run(rng, n): return 7 + rng.normal(size=n)\nmodel = run, 7")
    text = f"{file}:model"
    own = {lesson.process_name(text): lesson.process(text, {})}
    lesson.save_study(study.run(own, "batch_means", 100, 40, workers=2), tmp_path, "lesson")
    [row] = pd.read_csv(tmp_path / "lesson-study.csv").itertuples()
    assert row.process == "queue.py:model" and row.coverage > 0.8


@pytest.fixture
def your_data():
    """The chapter's text, and a function that runs it as far as its analysis."""
    [chapter] = sources.find(["your_data"])
    parameters, *cells = [c.source for c in chapter.notebook.cells if c.cell_type == "code"][:3]

    def analyse(**given):
        exec(parameters, names := {})
        names |= given
        try:
            exec("\n".join(cells), names)
        finally:
            names["scratch"].cleanup()
        return names["said"]

    return chapter.path.read_text("utf-8"), analyse


def test_each_flag_that_the_chapter_on_your_data_suggests_gives_intervals(your_data):
    text, analyse = your_data
    suggested = re.findall(r"\| `(--.*)` \|", text)
    assert len(suggested) > 5
    for words in suggested:
        parsed = vars(build_parser().parse_args(["analyze", "a.csv", *shlex.split(words)]))
        flags = {name: parsed[name.replace("-", "_")] for name in re.findall(r"--(\S+)", words)}
        assert any(bar.ok for panel in analyse(flags=flags).panels for _, bar in panel.bars), words


@pytest.mark.parametrize(
    ("given", "message"),
    [({"column": "wiat"}, "unknown column"), ({"file": "absent.csv"}, "no file .+absent.csv")],
)
def test_the_chapter_on_your_data_stops_in_one_line(your_data, given, message):
    with pytest.raises(lesson.ParameterError, match=message):
        your_data[1](**given)
