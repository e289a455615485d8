"""The ways a command can end badly, each with its exit code."""

from collections.abc import Iterable
from difflib import get_close_matches


class MpisimError(Exception):
    """A failure whose message is all that a user needs: no traceback is shown."""

    exit_code = 1


class InputError(MpisimError, ValueError):
    """Bad input. The message gives the place, the value and the next move."""

    exit_code = 2


class StoppedError(MpisimError):
    """A run that was told to stop. The same command resumes it."""

    exit_code = 75


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence with the nearest valid name, or with all of them if none is near."""
    by_spelling = {choice.casefold(): choice for choice in valid}
    if nearest := get_close_matches(name.casefold(), by_spelling, n=1):
        return f"Did you mean '{by_spelling[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_spelling.values())}." if by_spelling else "Remove it."
