"""Step-size control: one attempted step in every lane, each with its own time and step size.

An epidemic can fall to 1e-30 and come back, so a small compartment is never left to noise:

- A variable that grows is held to `rtol`, however small it is.
- One that decays may use `atol`, but keeps a relative error below `_LOOSEST`. If it then grows
  again, the case is handed back, to be solved with `atol` = 0.
- One that would underflow is held at a floor. If it grows from there, the case is given up.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from mpisim.jit.lane_access import any_row, caster, lane_bits, largest, loader, store, total
from mpisim.jit.lane_math import rough_power
from mpisim.jit.lanes import Lanes, Mask, fma, maximum, minimum, where
from mpisim.jit.options import inline
from mpisim.ode.dense import Dense
from mpisim.ode.roster import Roster, build_record
from mpisim.ode.system import Attempt, Batch, Settings, System

MAX_ATTEMPTS = 10_000_000
_LOOSEST = 1e-4
_REGROWTH = 30.0
# The floor, and a band above it that only growth from the floor passes slowly enough to land in.
_UNDERFLOW = {"float64": (1e-280, 1e-240, 1e-200), "float32": (1e-30, 1e-22, 1e-18)}
# A case is stiff after this many steps near the stability limit, with this many more in sight.
_STIFF_STEPS, _STIFF_OUTLOOK = 50.0, 2000.0
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 6.0


class Control(NamedTuple):
    time: np.ndarray
    stop: np.ndarray  # the next edge, or the end
    step: np.ndarray  # 0 in a lane that has just started or crossed an edge
    attempts: np.ndarray
    stiff_steps: np.ndarray
    slope: np.ndarray
    loose_low: np.ndarray  # each variable's least size at a step that leant on atol; 0 once at the floor


class Events(NamedTuple):
    """A bit for each lane."""

    saves: int
    crests: int
    arrivals: int
    regrown: int
    lost: int
    stiff: int
    stuck: int
    overflown: int


def build_restart(system: System) -> Callable[..., None]:
    load_state, load_inputs = loader(system.variables, system.width), loader(system.inputs, system.width)
    load_row, real, double = loader(1, system.width), caster(system.real), caster(np.float64)
    slopes = system.slopes

    @inline
    def restart(roster: Roster, control: Control) -> None:
        """Give a slope and a cautious step to the lanes that have none."""
        t, h, y = load_row(control.time), load_row(control.step), load_state(roster.state)
        slope = slopes(real(t), y, load_inputs(roster.inputs))
        guess = minimum(
            0.01 * double(largest(abs(y)) / largest(abs(slope))), 1e-3 * (load_row(control.stop) - t)
        )
        store(control.slope, where(h == 0.0, slope, load_state(control.slope)))
        store(control.step, where(h == 0.0, maximum(guess, 1e-12 * load_row(control.stop)), h))

    return restart


def build_advance(system: System, stepper: ModuleType) -> Callable[..., Events]:
    load_state, load_inputs = loader(system.variables, system.width), loader(system.inputs, system.width)
    load_row, real, double = loader(1, system.width), caster(system.real), caster(np.float64)
    attempt, record, watch_small = stepper.build(system), build_record(system), _build_watch(system)
    slopes = system.slopes
    exponent, can_hand_over = -0.5 / stepper.ORDER, not stepper.IS_STIFF
    eps, floor = float(np.finfo(system.real).eps), _UNDERFLOW[system.real.__name__][0]

    @inline
    def allowed_error(y: Lanes, new: Lanes, settings: Settings) -> Lanes:
        size = maximum(abs(y), abs(new))
        slack = where(abs(new) < abs(y), minimum(_LOOSEST * size, settings.atol), 0.0)
        # From exactly 0, the relative error of a long chain of flows is the same at any step size.
        return fma(settings.rtol, size, where(y == 0.0, eps * largest(size), slack)) + floor

    @inline
    def is_stiff(control: Control, step: Attempt, weight: Lanes, accepted: Mask, outlook: Lanes) -> Mask:
        slope_gap, state_gap = step.slope_gap * weight, step.state_gap * weight
        near_limit = accepted & (total(abs(slope_gap)) > total(abs(state_gap)))
        count = load_row(control.stiff_steps) + where(near_limit, 1.0, 0.0 * outlook)
        store(control.stiff_steps, count)
        return near_limit & (count > _STIFF_STEPS) & (outlook > _STIFF_OUTLOOK)

    @inline
    def advance(roster: Roster, control: Control, dense: Dense, batch: Batch, settings: Settings) -> Events:
        t, stop, y = load_row(control.time), load_row(control.stop), load_state(roster.state)
        wanted = minimum(load_row(control.step), settings.longest_step)
        arrives = fma(1.01, wanted, t) >= stop
        after = where(arrives, stop, t + wanted)
        h, slope = after - t, load_state(control.slope)
        step = attempt(real(t), y, slope, real(h), load_inputs(roster.inputs))

        weight = 1.0 / allowed_error(y, step.y, settings)
        scaled = step.error * weight
        norm = double(total(scaled * scaled))
        finite = total(abs(step.y)) < np.inf
        accepted = (norm <= 1.0) & finite
        factor = where(finite & (norm < np.inf), _SAFETY * rough_power(norm, exponent), 0.0)
        next_step = h * minimum(maximum(factor, _LEAST_FACTOR), _MOST_FACTOR)
        attempts = load_row(control.attempts) + 1.0

        sinks, regrown, lost = watch_small(control, y, step, accepted, settings)
        new, slope = where(accepted, step.y, y), where(accepted, step.slope, slope)
        if lane_bits(any_row(sinks)):
            new = where(sinks, floor, new)
            slope = where(any_row(sinks), slopes(real(after), new, load_inputs(roster.inputs)), slope)
        record(roster, new, real(after))
        store(roster.state, new)
        store(control.slope, slope)
        store(control.time, where(accepted, after, t))
        store(control.step, next_step)
        store(control.attempts, attempts)
        scale = 1.0 / h
        _keep_polynomial(dense, y, step, t, scale)

        c1, c2, c3, c4 = step.dense
        crests = (c1 > 0.0) & (fma(4.0, c4, fma(3.0, c3, fma(2.0, c2, c1))) <= 0.0)
        stuck = ~(accepted & arrives) & ((next_step <= 8e-16 * after + 1e-290) | (attempts > MAX_ATTEMPTS))
        return Events(
            lane_bits(accepted & (after >= load_row(dense.next_save))),
            lane_bits(accepted & any_row(crests)),
            lane_bits(accepted & arrives),
            lane_bits(regrown),
            lane_bits(lost),
            lane_bits(is_stiff(control, step, weight, accepted, (batch.end - t) * scale))
            if can_hand_over
            else 0,
            lane_bits(stuck),
            lane_bits(~finite),
        )

    return advance


def _build_watch(system: System) -> Callable[..., tuple[Mask, Mask, Mask]]:
    load_state = loader(system.variables, system.width)
    floor, band_low, band_high = _UNDERFLOW[system.real.__name__]

    @inline
    def watch_small(
        control: Control, y: Lanes, step: Attempt, accepted: Mask, settings: Settings
    ) -> tuple[Mask, Mask, Mask]:
        """Return the variables that sink below the floor, the lanes that regrew, and those that are lost."""
        size, low = abs(step.y), load_state(control.loose_low)
        grows, sinks = size > abs(y), accepted & (size < floor) & (y >= floor)
        loose = ~grows & (abs(step.error) > settings.rtol * abs(y)) & (size < low)
        low = where(sinks, 0.0, where(accepted & loose, size, low))
        store(control.loose_low, low)
        regrown = any_row(size > maximum(_REGROWTH * low, settings.atol)) & (
            largest(size) * settings.atol > 0.0
        )
        lost = any_row(grows & (low == 0.0) & (size > band_low) & (size < band_high))
        return sinks, accepted & regrown, accepted & lost

    return watch_small


@inline
def _keep_polynomial(dense: Dense, y: Lanes, step: Attempt, t: Lanes, scale: Lanes) -> None:
    store(dense.start, t)
    store(dense.scale, scale)
    store(dense.coefficients[0], y)
    store(dense.coefficients[1], step.dense[0])
    store(dense.coefficients[2], step.dense[1])
    store(dense.coefficients[3], step.dense[2])
    store(dense.coefficients[4], step.dense[3])
