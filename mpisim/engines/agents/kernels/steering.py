"""Between two steps: the values that all agents share, and the interventions that change them."""

import math
import operator
from functools import reduce

import numpy as np

from mpisim.engines.agents.kernels.fields import Switch
from mpisim.engines.agents.kernels.life_cycle import check_own_world, choose_who_distances
from mpisim.engines.agents.kernels.pub import plan_next_visit
from mpisim.engines.agents.kernels.scope import Scope, work_out
from mpisim.engines.agents.plan import IN_PUB
from mpisim.jit.lane_math import floor
from mpisim.jit.vectors import Lanes, where
from mpisim.job.agent_model import Intervention

# A time that misses a step by less than this share of one is on it: 0.1 * 30 is not 3.
_ROUNDING = 1e-7


def evaluate(scope: Scope) -> None:
    """Work out the common values, for the counts and the time of the latest row."""
    code, fields, plan = scope.code, scope.fields, scope.plan
    code[fields.values["t"]] = scope.step.to(np.float64) / code[fields.steps_per_day]
    for state, name in enumerate(scope.model.states if scope.model.uses_counts else ()):
        total = code.variable(code[fields.elsewhere, state])
        for band in code.range(0, plan.bands):
            total.value += code[fields.census, band * plan.counters + state]
        code[fields.values[name]] = total.value.to(np.float64)
    for name, step in scope.model.formulas.common:
        code[fields.values[name]] = work_out(code, step, lambda name: code[fields.values[name]])


def steer(scope: Scope) -> None:
    """Settle the values of the next step."""
    code, fields, model = scope.code, scope.fields, scope.model
    watched = {kernel: _common_values_behind(scope, names) for kernel, names in _FOLLOWERS.items()}
    before = {name: code[fields.values[name]] for names in watched.values() for name in names}
    code.call("evaluate")
    if model.interventions:
        for intervention, switch in zip(model.interventions, fields.switches, strict=True):
            _switch(scope, intervention, switch)
        code.call("evaluate")
    for name, value in model.world:
        if model.is_set(name) and value in fields.values:
            scope.check(model.limit_at(f"interventions: {name}"), code[fields.values[value]])
    for kernel, names in watched.items():
        if names:
            with code.when(reduce(operator.or_, (code[fields.values[n]] != before[n] for n in names))):
                code.call(kernel)


def _common_values_behind(scope: Scope, parameters: tuple[str, ...]) -> list[str]:
    model, common = scope.model, scope.fields.values
    values = [model.value_of(name) for name in parameters if model.is_set(name)]
    behind = model.formulas.steps_for(*(value for value in values if value not in common))
    return [name for name in (*values, *behind) if name in common]


def _switch(scope: Scope, intervention: Intervention, switch: Switch) -> None:
    code, start, stop = scope.code, intervention.start, intervention.stop
    step, never = scope.step.to(np.float64), code.constant(math.inf)
    now, was_on, began = step + _ROUNDING, code[switch.is_on] != 0.0, code[switch.began]

    def value(name: str) -> Lanes:
        return code[scope.fields.values[name]]

    def in_steps(days: str) -> Lanes:
        return value(days) * code[scope.fields.steps_per_day]

    def end_of(began: Lanes) -> Lanes:
        if intervention.lasts:
            return began + in_steps(intervention.lasts)
        if stop is None or stop.is_condition:
            return never
        return in_steps(stop.value) + (0.0 if start.is_condition else began - in_steps(start.value))

    is_over = now >= end_of(began)
    is_on = was_on & ~is_over
    if stop and stop.is_condition:
        is_on &= ~((value(stop.value) != 0.0) & (code[switch.stop_held] == 0.0))
        code[switch.stop_held] = value(stop.value)
    is_first = code[switch.starts] == 0.0
    if start.is_condition:
        is_fresh = (code[switch.start_held] == 0.0) | (was_on & is_over)
        begins, latest = (value(start.value) != 0.0) & is_fresh & ~is_on, step
        code[switch.start_held] = value(start.value)
    else:
        latest = in_steps(start.value)
        if intervention.every:
            latest += in_steps(intervention.every) * floor((now - latest) / in_steps(intervention.every))
        begins = (now >= in_steps(start.value)) & (is_first | (latest > began))
    begins &= (now < end_of(latest)) & (is_first if intervention.once else 1)
    code[switch.began] = where(begins, latest, began)
    code[switch.first_on] = where(begins & is_first, step, code[switch.first_on])
    code[switch.starts] += begins.to(np.float64)
    code[switch.is_on] = (is_on | begins).to(np.float64)
    code[switch.steps_on] += code[switch.is_on]


def follow_distancing(scope: Scope) -> None:
    if scope.model.is_set("distancing"):
        for agents in scope.agents(0, scope.count, in_lanes=True):
            choose_who_distances(agents)


def follow_visits(scope: Scope) -> None:
    if scope.model.is_set("pub_every"):
        for agent in scope.agents(0, scope.count):
            with scope.code.when(agent["flags"] < IN_PUB):
                plan_next_visit(agent)


def check_agents(scope: Scope) -> None:
    for agent in scope.agents(0, scope.count):
        check_own_world(agent)


# The kernels that go over all agents when one of these parameters has changed.
_FOLLOWERS = {
    "follow_distancing": ("distancing",),
    "follow_visits": ("pub_every",),
    "check_agents": ("pub_every", "step_length"),
}
