import os
import random
import socket
import threading
import time
from functools import partial

import loky
import psutil
import pytest
from pandas.testing import assert_frame_equal

import simci
from simci import study
from simci.processes import MM1
from simci.study import workers

MODEL = """
import dataclasses, numba
RATE = 1.0
@numba.njit(cache=True)
def square(x):
    return x * x
@dataclasses.dataclass
class Model:
    shift: float = 1.0
    def __call__(self, rng):
        return {"x": self.shift + RATE * square(rng.random())}
"""


def coverage(**settings):
    processes = {"queue": MM1(0.5), "mine": (lambda rng, n: rng.normal(2, 1, n), 2)}
    methods = {"batches": "batch_means", "range": lambda x, level: (x.min(), x.max())}
    return study.run_each(processes, methods, [50, 100], 12, seed=3, **settings)


def test_two_workers_give_the_numbers_of_one():
    assert_frame_equal(coverage(workers=2), coverage(workers=1), check_exact=True)


def worker_ids(seconds=0):
    task = {"a": lambda rng: {"u": rng.random(), "pid": time.sleep(seconds) or os.getpid()}}
    return set(study.replicate(task, 4, workers=2).pid)


def test_workers_wait_for_the_next_study():
    assert len(worker_ids(0.1) | worker_ids(0.1)) <= 2


def test_workers_see_the_users_module_as_it_is_now(write_module):
    model = write_module("users_model", MODEL)
    for rate in (2.0, 3.0):
        model.RATE = rate
        here, there = (study.replicate({"a": model.Model()}, 4, workers=w) for w in (1, 2))
        assert_frame_equal(here, there, check_exact=True)


def test_workers_are_renewed_when_a_module_that_they_import_is_edited(write_module):
    def task(rng):
        import users_rates

        return {"rate": users_rates.RATE}

    for rate in (1, 20):
        write_module("users_rates", f"RATE = {rate}")
        assert set(study.replicate({"a": task}, 4, workers=2).rate) == {rate}


def test_a_module_that_cannot_be_pickled_is_sent_by_name(write_module):
    source = "import threading\nLOCK = threading.Lock()\ndef task(rng): return {'a': LOCK.locked()}"
    module = write_module("users_locked", source)
    assert not study.replicate({"a": module.task}, 2, workers=2).a.any()


def test_a_task_that_cannot_be_sent_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to workers .*lock.* workers=1"):
        study.replicate({"a": lambda rng: {"held": lock.locked()}}, 2, workers=2)


def test_an_error_comes_back_with_its_place_and_stops_the_workers(tmp_path):
    def arrive(fails, rng):
        (tmp_path / str(os.getpid())).touch()
        while not fails or len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.05)
        return 1 / 0

    tasks = {"endless": partial(arrive, False), "broken": partial(arrive, True)}
    with pytest.raises(ZeroDivisionError, match=r"replication 0 of \(broken\), with seed 1") as e:
        study.replicate(tasks, 1, workers=2)
    assert "in arrive" in str(e.value.__cause__)
    assert [psutil.pid_exists(int(file.name)) for file in tmp_path.iterdir()] == [False, False]


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(loky.BrokenProcessPool, match="unexpectedly terminated"):
        study.replicate({"a": lambda rng: os._exit(1)}, 1, workers=2)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster


def test_a_cluster_gives_the_same_numbers(cluster):
    assert_frame_equal(coverage(scheduler=cluster.scheduler_address), coverage(), check_exact=True)


def test_a_cluster_warns_of_copied_generators_and_makes_the_same_choice(cluster):
    own, there = random.Random(1), {"scheduler": cluster.scheduler_address}
    with pytest.warns(UserWarning, match="without using rng"):
        study.replicate({"a": lambda rng: {"u": own.random()}}, 2, **there)
    race = lambda design, rng: design * rng.random(), [1.0, 1.1, 3.0], 0.3
    assert simci.select(*race, seed=1, paired=False, **there) == simci.select(
        *race, seed=1, paired=False
    )


def test_a_cluster_needs_no_copy_of_the_users_module(cluster, write_module):
    tasks = {"a": write_module("users_model", MODEL).Model()}
    there = study.replicate(tasks, 4, scheduler=cluster.scheduler_address)
    assert_frame_equal(there, study.replicate(tasks, 4), check_exact=True)


def test_an_error_comes_back_from_a_cluster(cluster, monkeypatch):
    monkeypatch.setenv("SIMCI_SCHEDULER", cluster.scheduler_address)
    with pytest.raises(KeyError, match=r"replication \d of \(a\)") as error:
        study.replicate({"a": lambda rng: {}[os.getpid()]}, 3)
    assert error.value.args[0] in {nanny.pid for nanny in cluster.workers.values()}


def test_a_cluster_gives_the_same_numbers_after_a_worker_is_killed(cluster, tmp_path):
    expected = study.replicate({"a": lambda rng: {"u": rng.random()}}, 64)
    fatal, victim, parent = expected.u[30], tmp_path / "victim", os.getpid()

    def task(rng):
        u = rng.random()
        if u == fatal and os.getpid() != parent and not victim.exists():
            victim.write_text(str(os.getpid()))
            psutil.Process().kill()
        return {"u": u}

    rows = study.replicate({"a": task}, 64, scheduler=cluster.scheduler_address)
    assert int(victim.read_text()) not in {nanny.pid for nanny in cluster.workers.values()}
    assert_frame_equal(rows, expected, check_exact=True)


def test_an_unreachable_scheduler_is_named_but_not_needed_for_a_saved_study(monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"cannot reach a Dask scheduler at '{address}'"):
            coverage(scheduler=address)
        assert_frame_equal(coverage(cache=tmp_path), coverage(cache=tmp_path, scheduler=address))
