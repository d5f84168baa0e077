"""A folder of pages, whose descriptions of their chapters are of version 1, can be added to."""

import shutil
from pathlib import Path

from simci.cli import main

STORED = Path(__file__).parent / "version_1"
CHAPTER = """# %% [markdown]
# # Chapter 3
#
# It leads to [a later one](03_later.ipynb).

# %% tags=["parameters"]
replications = 5
results_dir = ""

# %%
rows = "published,verdict\\n1,match\\n2,match\\n3,differs\\n"
_ = open(f"{results_dir}/paper-3.csv", "w").write(rows)
"""


def test_a_folder_of_pages_gains_a_chapter(tmp_path):
    out = shutil.copytree(STORED / "pages", tmp_path / "pages")
    results = {path: path.read_bytes() for path in out.glob("results/*")}
    (tmp_path / "03_later.py").write_text(CHAPTER)
    assert main(["report", str(tmp_path / "03_later.py"), "--out", str(out), "--no-cache"]) == 0
    index = (out / "index.html").read_text("utf-8")
    for name in ("01_old", "02_old", "03_later"):
        assert f'href="{name}.html"' in index
    for number in (1, 2, 3):
        assert f'href="results/paper-{number}.csv"' in index
    old = (out / "02_old.html").read_text("utf-8")
    assert "<h1" in old and old.count('href="03_later.html"') >= 2  # in its text, and as "next"
    assert len(results) == 2 and results == {path: path.read_bytes() for path in results}
