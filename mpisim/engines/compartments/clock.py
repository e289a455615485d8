"""The float64 rows that every lane has, whatever its method. A method's own come from `SHARED` on."""

TIME = 0
END = 1
# The next time at which the timetable has something to do.
NEXT_EDGE = 2
# 1 in a lane that `settle` is to deal with.
DUE = 3
# A status that the case is to end with, or 0.
FAULT = 4
# How much has been switched and moved, in the units of `timetable.MOST_ACTIONS`.
ACTIONS = 5
LAST_SETTLED = 6
# The case's place in its task, and in the results.
CASE = 7
SLOT = 8
SHARED = 9
