"""The rows of the clock that a fixed-step method has."""

from mpisim.engines.compartments import clock

# A lane stands at PLACE × DT, and steps by LENGTH × DT. UNSEEN is the first time at which
# the rate in the row UNSEEN_RATE has a feature too narrow for the grid.
DT, PLACE, LENGTH, ITERATIONS, NEWTON_TOL, ON_RESIDUAL, UNSEEN, UNSEEN_RATE, COUNT = range(
    clock.SHARED, clock.SHARED + 9
)
