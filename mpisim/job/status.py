"""How a case ended."""

from enum import IntEnum


class Status(IntEnum):
    PENDING = 0
    OK = 1
    WENT_NEGATIVE = 2
    NOT_FINITE = 3
    SOLVER_GAVE_UP = 4
