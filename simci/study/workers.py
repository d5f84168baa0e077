"""Run jobs in other processes: a pool on this machine, or a Dask cluster."""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import contextmanager, suppress
from typing import Any

import loky
import psutil

from simci.study.own_code import own_modules

Jobs = Mapping[int, tuple[bytes, tuple[Any, ...]]]
"""Each numbered job is a packed function and its arguments."""
Finished = Generator[tuple[int, Any], None, None]

_IDLE_SECONDS = 60
_CONNECT_SECONDS = 10


def on_pool(jobs: Jobs, workers: int) -> Finished:
    """Workers wait a minute for the next study. loky starts new ones if `setting` has changed."""
    edits = {file: file.stat().st_mtime_ns for file in own_modules().values() if file.exists()}
    setting = os.getpid(), os.getcwd(), tuple(sys.path), edits
    # An idle worker may leave just as a study begins. loky replaces it, but suspects a leak.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", module="loky")
    pool = loky.get_reusable_executor(
        workers, timeout=_IDLE_SECONDS, initializer=_serve_parent, initargs=setting
    )
    try:
        futures = {pool.submit(_call, *job): i for i, job in jobs.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Jobs], Finished]]:
    """The scheduler reruns a lost worker's jobs, and closing the client cancels what is left."""
    try:
        import distributed
    except ImportError:
        raise ValueError("a scheduler needs Dask: install simci with its [dask] extra") from None
    try:
        client = distributed.Client(address, set_as_default=False, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None

    def run(jobs: Jobs) -> Finished:
        futures = {client.submit(_call, *job, pure=False): i for i, job in jobs.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
            future.release()  # or the cluster would keep it, and compute it again if it were lost

    with client:
        yield run


def _call(function: bytes, arguments: tuple[Any, ...]) -> Any:
    return pickle.loads(function)(*arguments)


def _serve_parent(parent: int, *_: object) -> None:
    """Leave Ctrl-C to the parent, and stop if it is killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)  # on Windows, os.getppid() outlives the parent
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
