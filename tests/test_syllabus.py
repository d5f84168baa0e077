"""The syllabus points at sections, exercises and parameters that exist."""

import re
from pathlib import Path

import pytest

from simci.report import sources
from simci.report.parameters import resolve

ROOT = Path(__file__).parents[1]
SYLLABUS = (ROOT / "docs/syllabus.md").read_text("utf-8")
READINGS = re.findall(r"\.\./notebooks/(\w+)\.ipynb\) \|(.*)\|(.*)\|", SYLLABUS)


def test_every_chapter_is_read():
    assert {stem for stem, *_ in READINGS} >= {path.stem for path in ROOT.glob("notebooks/0*.py")}


@pytest.mark.parametrize(("stem", "sections", "exercises"), READINGS, ids=[r[0] for r in READINGS])
def test_sections_and_exercises_exist(stem, sections, exercises):
    text = (ROOT / f"notebooks/{stem}.py").read_text("utf-8")
    assert set(re.findall(r'"(.*?)"', sections)) <= set(re.findall(r"^# ##+ (.*)", text, re.M))
    assert set(re.findall(r"\d+", exercises)) <= set(re.findall(r"### Exercise (\d+)", text))


@pytest.mark.parametrize(("name", "flags"), re.findall(r"^simci report (\w+)(.*)", SYLLABUS, re.M))
def test_experiments_change_real_parameters(name, flags):
    changes = dict(re.findall(r"(?:-p|--sweep) (\w+) (?:\S+,)?(\S+)", flags))
    [parameters] = resolve(sources.find([name]), changes, None)
    assert changes and all(parameters[key].changed for key in changes)
