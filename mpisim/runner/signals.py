"""Being asked to stop: by TERM, by INT, or by a batch script that has been warned of its time limit."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# A file reaches the ranks under every launcher. A signal does not: Open MPI's kills them.
STOP_FILE_VARIABLE = "MPISIM_STOP_FILE"
_SECONDS_BETWEEN_LOOKS = 0.5


class StopRequest:
    def __init__(self) -> None:
        self.signal: int | None = None
        self._file, self._next_look = os.environ.get(STOP_FILE_VARIABLE), 0.0

    def note(self, number: int, _frame: object) -> None:
        self.signal = number

    def is_made(self, look_for_file: bool) -> bool:
        if look_for_file and self._file and time.monotonic() >= self._next_look:
            from mpisim.store.files import is_there

            if is_there(Path(self._file)):
                return True
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        return bool(self.signal)


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """Turn TERM and INT into a request that the run answers where it can stop safely."""
    request = StopRequest()
    numbers = (signal.SIGTERM, signal.SIGINT) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, request.note) for number in numbers}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def ignore_late_stops() -> None:
    """A request that comes after the work must not kill a command as it reports and exits."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
