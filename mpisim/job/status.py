"""How a case ended."""

from enum import IntEnum

# For each status, what happened to the first case that has it, and the next move. That of OK is a warning.
Remarks = dict[int, str]


class Status(IntEnum):
    PENDING = 0
    OK = 1
    WENT_NEGATIVE = 2
    NOT_FINITE = 3
    SOLVER_GAVE_UP = 4
    NO_LIKELIHOOD = 5
