"""What the emitted part of the adaptive solver and its loop tell each other."""

from enum import IntEnum, auto

from mpisim.engines.compartments import clock

# The coefficients of a step's polynomial.
POWERS = 5


class Row(IntEnum):
    """Rows of the clock."""

    BUSY = clock.SHARED
    RTOL = auto()
    ATOL = auto()
    LEANS_BELOW = auto()
    MAX_STEP = auto()
    # The next edge, or the end.
    STOP = auto()
    # 0 in a lane that has yet to guess one.
    STEP = auto()
    ATTEMPTS = auto()
    CRAWLS = auto()
    STIFF_STEPS = auto()
    # The rounding error of the largest state, and the least that is taken for it.
    NOISE = auto()
    LEAST_NOISE = auto()
    # 1 + the first state that a flow has taken below 0.
    OVERDRAWN = auto()
    CAUSE = auto()
    # In the last attempt's polynomial, θ = (t - START) × SCALE.
    START = auto()
    SCALE = auto()
    # The time that `probe` looks at.
    LOOK = auto()
    # How many times have been saved, and the next.
    SAVED = auto()
    NEXT_SAVE = auto()
    COUNT = auto()


class Event(IntEnum):
    """An attempt leaves a number for each, with a bit for each lane."""

    SAVES = 0
    CRESTS = auto()
    ARRIVALS = auto()
    TROUBLES = auto()


class Cause(IntEnum):
    """Of a trouble."""

    TINY = 1
    STIFF = auto()
    STUCK = auto()
    OVERFLOWN = auto()
    CROSSES = auto()
    REGROWN = auto()
