"""Progress lines on standard error, for runs that take a while."""

import logging
import sys
import time


class _Stderr(logging.Handler):
    # Looked up on every line, because the command line swaps the stream.
    def emit(self, record: logging.LogRecord) -> None:
        print(f"rrfb: {record.getMessage()}", file=sys.stderr, flush=True)


_log = logging.getLogger("q2_rrfb")
_log.addHandler(_Stderr())
_log.propagate = False
if _log.level == logging.NOTSET:
    _log.setLevel(logging.INFO)

INTERVAL = 3.0


class Progress:
    """Call it with a message as often as you like; a short run prints nothing."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, message: str) -> None:
        if time.monotonic() - self._last >= INTERVAL:
            _log.info(message)
            self._last = time.monotonic()
