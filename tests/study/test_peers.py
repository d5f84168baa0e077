import subprocess
import sys

import pytest

from simci.processes import MM1
from simci.study import peers


def test_a_kept_estimator_answers_as_a_new_one_does_at_any_level():
    kim = pytest.importorskip("kim_convergence")
    for seed, level in enumerate([0.95, 0.9, 0.95, 0.9]):
        x = MM1(0.5).sample(1000 + 300 * seed, seed)
        fresh = kim.ucl.HeidelbergerWelch().ci(x, confidence_coefficient=level)
        assert peers.kim_heidelberger_welch(x, level) == fresh


def test_peers_print_nothing():
    pytest.importorskip("kim_convergence")
    script = """
from simci.processes import MM1
from simci.study import peers
for method in [*peers.installed().values(), peers.kim_n_skart]:
    method(MM1(0.5).sample(100, 1), 0.95)
print("done")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["done"], "")
