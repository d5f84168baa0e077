"""A build's log on standard error, where progress comes at the level DEBUG."""

import contextlib
import logging
import math
import shutil
import sys
import time
from collections.abc import Iterator

from simci.cli import output

SECONDS_BETWEEN_LOG_LINES = 30


@contextlib.contextmanager
def status_line(log: logging.Logger) -> Iterator[None]:
    handler, level = _StatusLine(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        _redraw("")
        log.removeHandler(handler)
        log.setLevel(level)


class _StatusLine(logging.Handler):
    """Progress is one line redrawn in a terminal, and a line now and then in a file."""

    def __init__(self) -> None:
        super().__init__()
        self._started, self._logged = time.monotonic(), -math.inf

    def emit(self, record: logging.LogRecord) -> None:
        now, line = time.monotonic(), record.getMessage()
        if record.levelno < logging.WARNING:
            minutes, seconds = divmod(int(now - self._started), 60)
            line = f"[{minutes}:{seconds:02}] {line}"
        if record.levelno > logging.DEBUG:
            _redraw("")
            output.tell(*line.split("\n"))
            self._logged = -math.inf
        elif sys.stderr.isatty():
            _redraw(line)
        elif now - self._logged > SECONDS_BETWEEN_LOG_LINES:
            output.tell(line)
            self._logged = now


def _redraw(line: str) -> None:
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(line[:width].ljust(width), end="\r", file=sys.stderr, flush=True)
