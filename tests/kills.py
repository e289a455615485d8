"""Killing runs at random moments."""

import os
import signal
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


def disturb(job, store, rng, longest_wait):
    """Run on 1 to 3 ranks, and end the run soon after it first writes. Say if it was cut short."""
    before, number = files_in(store), (signal.SIGKILL, signal.SIGTERM)[rng.integers(2)]
    process = start("run", job, "-o", store, "--checkpoint-every", 0.3, ranks=int(rng.integers(1, 4)))
    wait_until(lambda: files_in(store) - before, process)
    time.sleep(rng.uniform(0, longest_wait))
    send(ranks_of(process), number)
    _, errors = process.communicate(timeout=TIMEOUT)
    assert number == signal.SIGKILL or process.returncode in (0, 75), errors
    assert "Traceback" not in errors and "damaged" not in errors, errors
    return process.returncode != 0
