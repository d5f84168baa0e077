import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import simci
from simci.processes import ARMA, MDc
from simci.study.own_code import fingerprint

IMPORTS = """
import abc, contextlib, dataclasses, enum, functools, typing
import numba, numpy as np, pandas as pd, scipy.stats
from simci.processes import ARMA, Custom, Mapped, Process
"""
# Each defines `task`, whose results depend on the number that is put in place of §.
STUDIES = {
    "constant": "def task(): return §",
    "global": "RATE = §\ndef task(): return RATE",
    "global in a comprehension": "RATE = §\ndef task(): return [RATE for _ in 'ab']",
    "closure": "task = (lambda rate: lambda: rate)(§)",
    "default": "def task(rate=§): return rate",
    "keyword default": "def task(*, rate=§): return rate",
    "attribute": "def task(): return task.rate\ntask.rate = §",
    "partial": "task = functools.partial(pow, §, 2)",
    "helper": "def helper(): return §\ndef task(): return helper()",
    "recursion": "def task(n=3): return task(n - 1) if n else §",
    "set": "NAMES = {'a', 'b', 'c', 'd§'}\ndef task(): return sorted(NAMES), 'a' in {'a', 'b'}",
    "array": "A = np.arange(5000.0); A[2500] = §\ndef task(): return A.sum()",
    "table": "T = pd.DataFrame({'a': [§], 'b': ['x']})\ndef task(): return T.a[0]",
    "distribution": "LAW = scipy.stats.expon(scale=§)\ndef task(): return LAW.mean()",
    "method": "class M:\n def __call__(self): return §\ntask = M()",
    "instance": "class M:\n def run(self): return self.rate\nm = M(); m.rate = §; task = m.run",
    "base class": "class A: rate = §\nclass B(A): pass\ndef task(): return B.rate",
    "property": "class M:\n rate = property(lambda self: §)\ndef task(): return M().rate",
    "cached property": (
        "class M:\n rate = functools.cached_property(lambda self: §)\ndef task(): return M().rate"
    ),
    "static call": "class M:\n __call__ = staticmethod(lambda: §)\ntask = M()",
    "class method": "class M:\n run = classmethod(lambda cls: §)\ntask = M.run",
    "dataclass": "@dataclasses.dataclass\nclass M: rate: int = §\ndef task(): return M().rate",
    "named tuple": "class M(typing.NamedTuple): rate: int = §\ndef task(): return M().rate",
    "enum": "class K(enum.Enum): A = §\ndef task(): return K.A.value",
    "cycle": "class M: pass\nm = M(); m.all = [m]; m.rate = §\ndef task(): return m.rate",
    "process": (
        "class P(Process):\n mean = 0\n def stream(self, rng): return lambda n: §\n"
        "task = functools.partial(P().sample, 1)"
    ),
    "function in a process": "task = functools.partial(Mapped(ARMA(), lambda x: §, 0).sample, 1)",
    "numba": "@numba.njit\ndef fast(): return §\ndef task(): return fast()",
    "numba option": "task = numba.njit(lambda: 0.1, fastmath=§ == 1)",
    "cached function": "task = functools.cache(lambda: §)",
    "library's decorator": "@np.errstate(all='ignore')\ndef task(): return §",
    "wrapper of a library": "@functools.wraps(np.mean)\ndef task(): return §",
}


def define(source, file="<cell 1>"):
    """Run code as a notebook does: in `__main__`, with no file behind it."""
    namespace = {"__name__": "__main__"}
    exec(compile(IMPORTS + source, file, "exec"), namespace)
    return namespace["task"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_change_is_seen_and_a_move_is_not(name):
    one, two = (STUDIES[name].replace("§", digit) for digit in "12")
    assert fingerprint(define(one)) != fingerprint(define(two))
    assert fingerprint(define(one)) == fingerprint(define(f"\n# moved\n{one}", "<cell 9>"))


@pytest.mark.parametrize(
    "source",
    [
        "import users_helper\ndef task(): return users_helper.outer()",
        "from users_helper import outer\ndef task(): return outer()",
        "def task():\n import users_helper\n return users_helper.outer()",
        "def task():\n from users_helper import outer\n return outer()",
    ],
)
def test_a_change_in_the_users_own_module_is_seen(write_module, source):
    digests = []
    for rate in (1, 1, 2):
        write_module("users_helper", f"def inner(): return {rate}\ndef outer(): return inner()")
        digests.append(fingerprint(define(source)))
    assert digests[0] == digests[1] != digests[2]


def test_a_global_that_only_shares_an_attributes_name_is_ignored():
    source = "mean = §\ndef task(x): return x.mean()"
    assert len({fingerprint(define(source.replace("§", digit))) for digit in "12"}) == 1


@pytest.mark.parametrize("process", [ARMA(0.5), MDc(0.5, 2)])
def test_using_a_process_does_not_change_it(process):
    before = fingerprint(process)
    assert process.sample(5, 1).size == 5 and process.mean >= 0
    assert fingerprint(process) == before


def test_what_cannot_be_described_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="lock.* without a cache"):
        fingerprint(lambda: lock)


def test_a_new_process_agrees_until_simci_changes(tmp_path):
    package = tmp_path / "simci"
    shutil.copytree(Path(simci.__file__).parent, package)
    script = f"""
from simci.study.own_code import fingerprint
for source in {list(STUDIES.values())}:
    namespace = {{"__name__": "__main__"}}
    exec({IMPORTS!r} + source.replace("§", "1"), namespace)
    print(fingerprint(namespace["task"]))
"""

    def digests(hash_seed):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", script]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return dict(zip(STUDIES, printed.split(), strict=True))

    before = digests("1")
    assert digests("2") == before
    with (package / "methods" / "batch_means.py").open("a") as file:
        file.write("EDITED = True\n")
    assert not set(digests("1").values()) & set(before.values())
