"""Several runs side by side: sharing the cores, showing progress, and stopping cleanly."""

import logging
import os
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path

import loky

from simci.report import resume
from simci.report.execute import Executed, Run, Stopped
from simci.report.parameters import is_quick

SECONDS_BETWEEN_LOOKS = 0.25
BAR_WIDTH = 10

log = logging.getLogger(__name__)


def run_all(
    runs: Sequence[Run],
    publish: Callable[[Run, Executed], None],
    environment: Mapping[str, str],
    resume_in: Path | None = None,
) -> None:
    """Publish each run as it ends. One that fails stops no other: a ValueError then lists them."""
    at_once, environment = _share_cores(runs, environment)
    caches = {run: {"SIMCI_CACHE": resume.start(resume_in, run)} for run in runs if resume_in}
    failures: dict[Run, ValueError] = {}
    unbuilt = list(runs)
    with ThreadPoolExecutor(at_once) as pool:
        # The longest start first, so that none is left to run alone at the end.
        futures = {
            pool.submit(run.execute, {**environment, **caches.get(run, {})}): run
            for run in sorted(runs, key=_stated_seconds, reverse=True)
        }
        pending = set(futures)
        try:
            while pending:
                done, pending = wait(pending, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
                for future in done:
                    run = futures[future]
                    try:
                        publish(run, future.result())
                        unbuilt.remove(run)
                    except ValueError as failure:
                        failures[run] = failure
                _log_progress(runs, len(runs) - len(pending))
        except KeyboardInterrupt:
            for failed in failures.values():
                log.warning("%s", failed)
            log.warning("not built: %s", ", ".join(run.name for run in unbuilt))
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while not all(future.done() for future in futures):  # a kernel may only now be starting
                for run in runs:
                    run.stop()
                time.sleep(SECONDS_BETWEEN_LOOKS)
    for run in runs:
        if resume_in and not isinstance(failures.get(run), Stopped):
            resume.forget(resume_in, run)
    if failures:
        raise ValueError("\n".join(str(failures[run]) for run in unbuilt))


def _log_progress(runs: Sequence[Run], finished: int) -> None:
    bar = "#" * (BAR_WIDTH * finished // len(runs))
    running = " | ".join(filter(None, (run.progress() for run in runs)))
    log.debug("[%s] %d/%d %s", bar.ljust(BAR_WIDTH), finished, len(runs), running)


def _share_cores(runs: Sequence[Run], environment: Mapping[str, str]) -> tuple[int, dict[str, str]]:
    """How many notebooks run at once, and the variables that give each its share of the cores."""
    cores, settings = loky.cpu_count(), {**os.environ, **environment}
    # A limit on workers is a limit on the whole job, so then they take turns.
    if settings.get("SIMCI_WORKERS") or cores == 1 or len(runs) == 1:
        return 1, dict(environment)
    # Idle threads of linear algebra spin, on a core that another notebook needs.
    shared = {"OPENBLAS_NUM_THREADS": settings.get("OPENBLAS_NUM_THREADS", "1"), **environment}
    if not all(is_quick(run.parameters) for run in runs):
        return 2, shared  # the second fills the cores while the first starts or plots
    # A quick notebook's workers would spend as long importing as computing.
    if len(runs) >= cores:
        return cores, shared | {"SIMCI_WORKERS": "1"}
    return len(runs), shared


def _stated_seconds(run: Run) -> float:
    full, quick, *_ = [*run.source.seconds, 0, 0]
    return quick if is_quick(run.parameters) else full
