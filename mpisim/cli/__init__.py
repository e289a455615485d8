"""Arguments, output and exit codes. Commands import the heavy parts only when they run."""

import atexit
import gc
import logging
import os
import sys
import time
from typing import NoReturn

from mpisim.errors import MpisimError, describe_failure
from mpisim.parallel.launch import is_spokesman, launch

# The other commands need no MPI, so under a launcher one process does them.
_COLLECTIVE_COMMANDS = {"run", "fit", "posterior", "info"}


def main() -> NoReturn:
    # A rank has one core. Idle BLAS threads would spin on the others' while NumPy starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Or the collector would walk through all that was imported: again and again, and once more at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    arguments = sys.argv[1:]
    wants_text = not arguments or bool({"--help", "--version"}.intersection(arguments))
    if not is_spokesman() and (wants_text or arguments[0] not in _COLLECTIVE_COMMANDS):
        if not wants_text:
            _say_idle(arguments[0])
        sys.exit(0)
    _log_to_stderr()
    sys.exit(_exit_code_of(arguments))


def _say_idle(command: str) -> None:
    launched = launch()
    print(
        f"mpisim: task {launched and launched.rank} does nothing, since only task 0 does `{command}`. "
        "Start it without the launcher.",
        file=sys.stderr,
    )


def _exit_code_of(arguments: list[str]) -> int:
    from mpisim.cli.app import app

    try:
        return app(arguments or ["--help"], prog_name="mpisim", standalone_mode=False) or 0
    except Exception as error:
        # Typer's own errors, of usage, know how to word themselves.
        if word := getattr(error, "format_message", None):
            command = getattr(getattr(error, "ctx", None), "command_path", "mpisim")
            message = f"{word()} See: {command} --help"
        else:
            message = describe_failure(error)
            # These reach every rank. Any other may have left the other ranks waiting for this one.
            if not isinstance(error, MpisimError | OSError) and "mpi4py.MPI" in sys.modules:
                _abort_if_parallel(message)
        if is_spokesman():
            print(f"mpisim: {message}", file=sys.stderr)
        return getattr(error, "exit_code", 1)


def _abort_if_parallel(message: str) -> None:
    from mpisim.parallel.ranks import world

    if (ranks := world()).size > 1:
        # If rank 0 has failed too, its abort comes first, and the message appears once.
        time.sleep(0 if ranks.is_root else 2)
        print(f"mpisim: rank {ranks.rank}: {message}", file=sys.stderr)
        ranks.abort(1)


def _log_to_stderr() -> None:
    handler, log = logging.StreamHandler(), logging.getLogger("mpisim")
    handler.addFilter(lambda record: is_spokesman() or hasattr(record, "from_any_rank"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
