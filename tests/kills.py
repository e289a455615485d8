"""Starting runs, watching them and signalling their ranks."""

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from commands import TIMEOUT, command


def start(*arguments, ranks=1, **options):
    return popen(command(*arguments, ranks=ranks), **options)


def popen(line, **options):
    return subprocess.Popen(
        line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish_together(*processes):
    for process in processes:
        _, errors = process.communicate(timeout=TIMEOUT)
        assert process.returncode == 0, errors


def descendants(pid):
    found = []
    with suppress(OSError):
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            found += [each for child in children.read_text().split() for each in descendants(int(child))]
    return [pid, *found]


def ranks_of(process):
    """Return the ids of the Python processes that `process` is, or has started."""
    found = []
    for pid in descendants(process.pid):
        with suppress(OSError):
            if Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")[1:3] == [b"-m", b"mpisim"]:
                found.append(pid)
    return found


def wait_until(condition, process):
    deadline = time.monotonic() + TIMEOUT
    while process.poll() is None and not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def send(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def files_in(store):
    return {os.path.join(folder, name) for folder, _, names in os.walk(store) for name in names}  # noqa: PTH118
