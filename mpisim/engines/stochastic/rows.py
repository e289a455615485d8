"""The rows that the random methods add to a lane's clock, and their limits."""

from enum import IntFlag

from mpisim.engines.compartments import clock

# SAVED counts the times written. CULPRIT is 1 + the row of the sheet that a fault is due to: a compartment,
# or the amount of a pulse.
SAVED, CULPRIT, _SHARED = range(clock.SHARED, clock.SHARED + 3)
# Of `gillespie`. NEXT is the time of the next event, or NaN after a fault. PICK says which it is, and is
# infinite if there is none. The outer loop is needed once NEXT reaches STOP, or a condition has CHANGED. LAST
# is the round in which the case runs out of events. LOOK is the time that `look` shows, and else NaN.
NEXT, PICK, STOP, CHANGED, LAST, LOOK, WIDTH, EVENT_ROWS = range(_SHARED, _SHARED + 8)
# Of `binomial`. The present step ends at ARRIVAL, which is its point of the grid unless an edge comes first.
# FLOW is how many people it is expected to move. UNSEEN and UNSEEN_RATE are for the Horizon's survey.
DT, ARRIVAL, FLOW, UNSEEN, UNSEEN_RATE, STEP_ROWS = range(_SHARED, _SHARED + 6)

# The last rows of `case` hold no numbers but the generator's counter, and the bits of the next draw.
GENERATOR_ROWS = 2

MOST_EVENTS = 100_000_000
# Beyond this, float64 skips whole numbers.
MOST_PEOPLE = 2.0**53
# A rate between this and 0 is a 0 that was rounded.
LEAST_RATE = -1e-9
# In steps. An edge that is this near to the grid lies on it.
NEAR = 1e-6


class News(IntFlag):
    """What holds in some lane after a step of `binomial`."""

    IS_DUE = 1
    IS_BEHIND = 2
    HAS_FLOWED = 4
    IS_SOUND = 8
