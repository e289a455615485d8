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

from mpisim.engines.ode.dense import Dense
from mpisim.engines.ode.old_math import rough_power
from mpisim.engines.ode.roster import Roster, build_record, build_refresh
from mpisim.engines.ode.system import UNDERFLOW, Attempt, Batch, Settings, System
from mpisim.jit.lane_access import any_row, caster, lane_bits, largest, loader, overwrite, store, total
from mpisim.jit.lanes import Lanes, Mask, fma, maximum, minimum, where
from mpisim.jit.options import inline
from mpisim.jit.scalars import keep_in_memory

MAX_ATTEMPTS = 10_000_000
_LOOSEST = 1e-4
_REGROWTH = 30.0
# A case is stiff if, past the easy attempts, many steps are near the stability limit with many more in sight.
_EASY_ATTEMPTS, _STIFF_STEPS, _STIFF_OUTLOOK = 300.0, 50.0, 2000.0
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 6.0


class Control(NamedTuple):
    time: np.ndarray
    stop: np.ndarray  # the next edge, or the end
    step: np.ndarray  # 0 in a lane that has just started or crossed an edge
    attempts: np.ndarray
    stiff_steps: np.ndarray
    slope: np.ndarray
    ceiling: np.ndarray  # a variable that has leant on atol may grow again up to this
    has_sunk: np.ndarray  # 1 for a variable that has been on the floor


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
    slopes, refresh = system.slopes, build_refresh(system)

    @inline
    def restart(roster: Roster, control: Control) -> None:
        """Give a slope and a cautious step to the lanes that have none."""
        refresh(roster)
        t, h, y = load_row(control.time), load_row(control.step), load_state(roster.state)
        slope = slopes(real(t), y, load_inputs(roster.inputs))
        guess = minimum(
            0.01 * double(largest(abs(y)) / largest(abs(slope))), 1e-3 * (load_row(control.stop) - t)
        )
        overwrite(control.slope, where(h == 0.0, slope, load_state(control.slope)))
        store(control.step, where(h == 0.0, maximum(guess, 1e-12 * load_row(control.stop)), h))

    return restart


def build_advance(system: System, stepper: ModuleType) -> Callable[..., Events]:
    load_state, load_inputs = loader(system.variables, system.width), loader(system.inputs, system.width)
    load_row, real, double = loader(1, system.width), caster(system.real), caster(np.float64)
    attempt, record = stepper.build(system), build_record(system)
    watch_regrowth, watch_underflow, watch_stiffness = _build_watches(system)
    exponent, can_hand_over = -1 / stepper.ORDER, not stepper.IS_STIFF
    eps, floor = float(np.finfo(system.real).eps), UNDERFLOW[system.real.__name__][0]

    @inline
    def allowed_error(y: Lanes, new: Lanes, settings: Settings) -> Lanes:
        size = maximum(abs(y), abs(new))
        slack = where(abs(new) < abs(y), minimum(fma(_LOOSEST, size, floor), settings.atol + floor), floor)
        # From exactly 0, the relative error of a long chain of flows is the same at any step size.
        return fma(settings.rtol, size, where(y == 0.0, fma(eps, largest(size), floor), slack))

    @inline
    def advance(roster: Roster, control: Control, dense: Dense, batch: Batch, settings: Settings) -> Events:
        t, stop, y = load_row(control.time), load_row(control.stop), load_state(roster.state)
        wanted = minimum(load_row(control.step), settings.longest_step)
        arrives = fma(1.01, wanted, t) >= stop
        after = where(arrives, stop, t + wanted)
        h = after - t
        step = attempt(real(t), y, load_state(control.slope), real(h), load_inputs(roster.inputs))
        _keep_polynomial(dense, y, step, t, 1.0 / h)
        crests = any_row((step.dense[0] > 0.0) & (step.trend <= 0.0))

        allowed = allowed_error(y, step.y, settings)
        norm = double(largest(abs(step.error) / allowed))
        finite = total(abs(step.y) + abs(step.error)) < np.inf
        accepted = (norm <= 1.0) & finite
        factor = where(finite & (norm < np.inf), _SAFETY * rough_power(norm, exponent), 0.0)
        next_step = h * minimum(maximum(factor, _LEAST_FACTOR), _MOST_FACTOR)
        attempts = load_row(control.attempts) + 1.0
        stuck = (next_step <= fma(8e-16, after, 1e-290)) | (attempts > MAX_ATTEMPTS)

        new = where(accepted, step.y, y)
        record(roster, new, real(after))
        overwrite(roster.state, new)
        overwrite(control.slope, where(accepted, step.slope, load_state(control.slope)))
        overwrite(control.time, where(accepted, after, t))
        store(control.step, next_step)
        store(control.attempts, attempts)
        is_laboured = accepted & (attempts > _EASY_ATTEMPTS) & (batch.end - t > _STIFF_OUTLOOK * h)
        return Events(
            lane_bits(accepted & (after >= load_row(dense.next_save))),
            lane_bits(accepted & crests),
            lane_bits(accepted & arrives),
            watch_regrowth(control, y, new, settings),
            watch_underflow(roster, control, y, new),
            watch_stiffness(control, step, allowed, is_laboured) if can_hand_over else 0,
            lane_bits(stuck & ~(accepted & arrives)),
            lane_bits(~finite),
        )

    return advance


def _build_watches(system: System) -> tuple[Callable[..., int], ...]:
    """Each returns a bit for each lane whose case cannot go on as it is."""
    load_state, load_inputs = loader(system.variables, system.width), loader(system.inputs, system.width)
    load_row, real, slopes = loader(1, system.width), caster(system.real), system.slopes
    floor, band_low, band_high = UNDERFLOW[system.real.__name__]

    @inline
    def watch_regrowth(control: Control, y: Lanes, new: Lanes, settings: Settings) -> int:
        size, ceiling = abs(new), load_state(control.ceiling)
        leans_on_atol = (size < abs(y)) & (size < settings.atol / (_REGROWTH * settings.rtol))
        overwrite(
            control.ceiling,
            where(leans_on_atol, minimum(fma(_REGROWTH, size, settings.atol), ceiling), ceiling),
        )
        return lane_bits(any_row(size > ceiling))

    @inline
    def watch_underflow(roster: Roster, control: Control, y: Lanes, new: Lanes) -> int:
        if not lane_bits(any_row((abs(new) < band_high) & ~(y == 0.0))):
            return 0
        keep_in_memory()
        size = abs(new)
        sinks, has_sunk = (size < floor) & (y >= floor), load_state(control.has_sunk)
        store(control.has_sunk, where(sinks, 1.0, has_sunk))
        store(roster.state, where(sinks, floor, new))
        slope = slopes(real(load_row(control.time)), load_state(roster.state), load_inputs(roster.inputs))
        store(control.slope, where(any_row(sinks), slope, load_state(control.slope)))
        return lane_bits(
            any_row((has_sunk > 0.0) & (size > abs(y)) & (size > band_low) & (size < band_high) & (y > 0.0))
        )

    @inline
    def watch_stiffness(control: Control, step: Attempt, allowed: Lanes, is_laboured: Mask) -> int:
        if not lane_bits(is_laboured):
            return 0
        near_limit = is_laboured & (
            total(abs(step.slope_gap / allowed)) > total(abs(step.state_gap / allowed))
        )
        count = load_row(control.stiff_steps)
        store(control.stiff_steps, where(near_limit, count + 1.0, count))
        return lane_bits(count > _STIFF_STEPS)

    return watch_regrowth, watch_underflow, watch_stiffness


@inline
def _keep_polynomial(dense: Dense, y: Lanes, step: Attempt, t: Lanes, scale: Lanes) -> None:
    store(dense.start, t)
    store(dense.scale, scale)
    store(dense.coefficients[0], y)
    store(dense.coefficients[1], step.dense[0])
    store(dense.coefficients[2], step.dense[1])
    store(dense.coefficients[3], step.dense[2])
    store(dense.coefficients[4], step.dense[3])
