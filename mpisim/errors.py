"""The ways a command can end badly, each with its exit code."""

import errno
import os
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class MpisimError(Exception):
    """A failure whose message is all that a user needs: no traceback is shown."""

    exit_code = 1


class InputError(MpisimError, ValueError):
    """Bad input. The message gives the place, the value and the next move."""

    exit_code = 2


class StoppedError(MpisimError):
    """A run that was told to stop. The same command resumes it."""

    exit_code = 75


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Put `place` before the message of any bad input found inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def show(value: Any) -> str:
    """Return a value as a job file would spell it, cut to fit a message."""
    if isinstance(value, bool):
        return str(value).lower()
    text = f"{value:.15g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(name: str, valid: Iterable[str], otherwise: str = "") -> str:
    """Return a sentence with the nearest valid name. If none is near, it is `otherwise`, or lists them."""
    by_spelling = {choice.casefold(): choice for choice in valid}
    if nearest := get_close_matches(name.casefold(), by_spelling, n=1):
        return f"Did you mean '{by_spelling[nearest[0]]}'?"
    return otherwise or (f"Choose from: {', '.join(by_spelling.values())}." if by_spelling else "Remove it.")


def describe_failure(error: Exception) -> str:
    """Return the one message for whatever ended a command."""
    if os.environ.get("MPISIM_TRACEBACK"):
        return "".join(traceback.format_exception(error))
    if isinstance(error, MpisimError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. What is done is kept: run the same command with more memory."
    if isinstance(error, OSError) and error.strerror:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Make room on the disk" if is_full else "Put that right"
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}. {cure}, then run the same command again: what is done is kept."
    return f"{type(error).__name__}: {error}. Set MPISIM_TRACEBACK=1 to see where."
