import errno
import os
from pathlib import Path

import jupytext
import pytest

from simci.report.pairs import check_no_edits_lost, clean_ipynb, copy_notebooks, has_unsynced_edits
from simci.report.sources import read
from tests.report.samples import code, source, write


@pytest.fixture
def ours(tmp_path):
    path = write(tmp_path / "ours")
    jupytext.write(source().notebook, path.with_suffix(".ipynb"))
    write(path.parent, name="_template")
    return path.parent


def test_both_sides_are_copied(ours, tmp_path):
    mine = tmp_path / "new" / "mine"
    assert set(copy_notebooks(mine, ours).values()) == {"copied"}
    assert sorted(os.listdir(mine)) == ["01_tiny.ipynb", "01_tiny.py", "_template.py"]
    assert set(copy_notebooks(mine, ours).values()) == {"up to date"}


@pytest.mark.parametrize("edited", ["01_tiny.py", "01_tiny.ipynb"])
def test_an_edited_side_is_neither_replaced_nor_given_a_newer_twin(ours, tmp_path, edited):
    (tmp_path / edited).write_text("my edits")
    assert copy_notebooks(tmp_path, ours) == {"01_tiny": "kept", "_template": "copied"}
    assert [path.read_text() for path in tmp_path.glob("01_tiny.*")] == ["my edits"]


def test_edits_to_the_ipynb_alone_are_noticed(ours):
    os.utime(ours / "01_tiny.py", (0, 0))
    assert not has_unsynced_edits(read(ours / "01_tiny.py"))
    jupytext.write(source(code("x = 1")).notebook, ours / "01_tiny.ipynb")
    assert has_unsynced_edits(read(ours / "01_tiny.py"))


@pytest.mark.parametrize("edited", ["01_tiny.py", "01_tiny.ipynb"])
def test_a_saved_run_replaces_an_earlier_one_but_no_answers(ours, tmp_path, edited):
    copy_notebooks(tmp_path, ours, for_students=True)
    newer = read(write(ours, code("x = 2")))
    check_no_edits_lost(newer, tmp_path)
    answered = jupytext.read(tmp_path / edited)
    answered.cells.append(code("my_answer = 3"))
    jupytext.write(answered, tmp_path / edited)
    with pytest.raises(ValueError, match=f"{edited} is not as simci wrote it"):
        check_no_edits_lost(newer, tmp_path)


def test_a_student_edition_is_not_mixed_with_solutions(tmp_path):
    ours, mine = write(tmp_path / "ours", code("secret", tags=["solution"])).parent, tmp_path / "a"
    copy_notebooks(mine, ours)
    with pytest.raises(ValueError, match="01_tiny.py holds the solutions"):
        copy_notebooks(mine, ours, for_students=True)
    assert copy_notebooks(mine, ours, for_students=True, force=True) == {"01_tiny": "replaced"}
    assert not any("secret" in path.read_text() for path in mine.iterdir())


def test_jupyterlab_opens_a_pair_whose_ipynb_is_the_newer(tmp_path):
    pytest.importorskip("jupyter_server")
    solution = code("assert True", tags=["solution"])
    solution.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
    text = read(write(tmp_path, solution))
    os.utime(text.path, (0, 0))
    (tmp_path / "01_tiny.ipynb").write_text(clean_ipynb(text, text.notebook.cells, {}))
    opened = jupytext.TextFileContentsManager(root_dir=str(tmp_path)).get("01_tiny.ipynb")
    assert opened["content"].cells[-1].source == "assert True"


def test_a_full_disk_leaves_no_part_of_a_copy(ours, tmp_path):
    def fill_up(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    mine = tmp_path / "mine"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="space.*01_tiny"):
        patch.setattr(Path, "write_bytes", fill_up)
        copy_notebooks(mine, ours)
    assert os.listdir(mine) == []
    assert set(copy_notebooks(mine, ours).values()) == {"copied"}
