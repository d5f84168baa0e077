"""A compiled function gives its answer whatever state its cache on disk is in."""

import importlib.util
import sys

import pytest

MODULE = """
from simci.jit import compiled

@compiled
def inner(x):
    return x + 1

@compiled
def outer(x):
    return 2 * inner(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "recursions.py").write_text(MODULE)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def load():
        spec = importlib.util.spec_from_file_location("recursions", tmp_path / "recursions.py")
        monkeypatch.setitem(sys.modules, "recursions", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["recursions"])
        return sys.modules["recursions"].outer

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-40], lambda b: bytes(len(b))])
def test_a_damaged_cache_is_compiled_again_and_mended(load, tmp_path, suffix, damage):
    assert load()(1) == 4
    files = list(tmp_path.rglob(f"*.{suffix}"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
    assert load()(2) == 6
    mended = load()
    assert mended(3) == 8 and sum(mended.stats.cache_hits.values()) == 1


def test_a_change_in_another_file_is_compiled_in(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    header = "from simci.jit import compiled\n"
    for name, below in ("top", "middle"), ("middle", "bottom"):
        caller = f"from {below} import {below}\n@compiled\ndef {name}(): return {below}()"
        (tmp_path / f"{name}.py").write_text(header + caller)
    for value in 1, 20:
        (tmp_path / "bottom.py").write_text(f"{header}@compiled\ndef bottom(): return {value}")
        importlib.invalidate_caches()
        assert importlib.import_module("top").top() == value
        for name in "top", "middle", "bottom":
            del sys.modules[name]
