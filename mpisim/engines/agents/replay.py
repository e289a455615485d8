"""When the interventions of a finished case held, which follows from its counts alone."""

from collections.abc import Callable

import numpy as np

from mpisim.engines.agents.machine import Machine
from mpisim.job.agent_study import AgentStudy
from mpisim.job.windows import Windows, intervention_label, spans_of


def replay_interventions(study: AgentStudy, case: int, curve: Callable[[str], np.ndarray]) -> Windows:
    """`curve` gives a state's count at each step."""
    model, machine, steps = study.model, Machine(study, study.rules(case)), study.job.time.steps
    counts = np.zeros((steps + 1, len(model.states)), np.int64)
    for name in set(model.states) & set(model.felt_in_a_step):
        counts[:, model.states.index(name)] = curve(name)
    fields, is_on = machine.fields, np.zeros((len(model.interventions), steps), bool)
    for step in range(steps):
        machine[fields.step], machine.view(fields.elsewhere)[:] = step, counts[step]
        machine.call("steer")
        is_on[:, step] = [machine[switch.is_on] for switch in fields.switches]
    return {
        intervention_label(one.name, number): spans_of(is_on[number], study.times)
        for number, one in enumerate(model.interventions)
    }
