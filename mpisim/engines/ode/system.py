"""What the parts of a kernel hand to each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpisim.jit.lanes import Lanes

# Why the adaptive solver hands a case back. Neither is ever stored.
STIFF, REGREW = 100, 101
# The adaptive solver's floor, and a band that only growth from the floor passes slowly enough to land in.
UNDERFLOW = {"float64": (1e-280, 1e-240, 1e-200), "float32": (1e-30, 1e-22, 1e-18)}


@dataclass(frozen=True)
class System:
    """A model's compiled equations, and the sizes of the lanes that they work on."""

    # inputs -> inputs, with their last rows worked out from the first
    with_constants: Callable[[Lanes], Lanes]
    # (t, y, inputs) -> dy/dt
    slopes: Callable[..., Lanes]
    # (t, y, inputs, dt, dy) -> the derivative of `slopes` in the direction (dt, dy)
    tangent: Callable[..., Lanes]
    # Rows of y: the compartments, then the running totals.
    variables: int
    # Rows of inputs: the parameters, a switch for each intervention, then constants that follow from these.
    inputs: int
    real: Any
    width: int


class Batch(NamedTuple):
    """Cases with the same solver. For fixed steps, `edges`, `saves` and `end` count steps, not days."""

    parameters: np.ndarray  # (parameter, case)
    initial: np.ndarray  # (compartment, case)
    edges: np.ndarray  # (intervention, start or stop, case)
    saves: np.ndarray  # rising, and padded with infinities
    end: float
    slots: np.ndarray  # each case's place in the results
    halt: np.ndarray  # one byte: when it is set, the kernel returns early


class Results(NamedTuple):
    trajectories: np.ndarray  # (variable, slot, time)
    peak: np.ndarray  # (slot, compartment)
    peak_time: np.ndarray
    final: np.ndarray
    status: np.ndarray  # (slot,)
    newton_iterations: np.ndarray


class Settings(NamedTuple):
    dt: float
    longest_step: float
    rtol: float
    atol: float
    newton_tol: float
    newton_stops_on_residual: bool


class Step(NamedTuple):
    """A fixed step."""

    y: Lanes
    # It has the sign of the change in y, before that is rounded.
    trend: Lanes
    # Newton's iterations, added to those that the stepper was given.
    iterations: Lanes


class Attempt(NamedTuple):
    """An adaptive step, not yet accepted."""

    y: Lanes
    slope: Lanes
    error: Lanes
    # The solution at t + θh is the old y + θ c1 + θ² c2 + θ³ c3 + θ⁴ c4.
    dense: tuple[Lanes, Lanes, Lanes, Lanes]
    # It has the sign of that polynomial's slope at θ = 1.
    trend: Lanes
    # Their ratio estimates h × the fastest rate, which tells an explicit method that it is held back.
    slope_gap: Lanes
    state_gap: Lanes
