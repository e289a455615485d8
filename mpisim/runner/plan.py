"""Cutting a study into chunks. The cut follows from the job alone, never from ranks or parts."""

import math

import numpy as np

from mpisim.job.agent_study import AgentStudy
from mpisim.job.ode_study import OdeStudy
from mpisim.job.solver import SWEEPABLE
from mpisim.job.study import Study
from mpisim.store.chunks import Chunks
from mpisim.store.layout import Layout

# Half a common quota, which leaves room for a second study.
_FILE_BUDGET = 50_000
_USUAL_CHUNK_BYTES = 32 * 2**20
_LONGEST_CHUNK_SECONDS = 2.0
_CHUNK_OVERHEAD_SECONDS = 0.0015
_LANES = 16
_SLOPES_PER_STEP = {"euler": 1, "heun": 2, "rk4": 4, "backward_euler": 20}
_ADAPTIVE_SLOPES = 8000
_SECONDS_PER_FLOW, _SECONDS_PER_BYTE = 1.6e-10, 1e-9
_SECONDS_PER_AGENT_STEP, _SECONDS_PER_STEP = 5e-9, 3e-5


def plan_layout(study: Study) -> Layout:
    sizes = tuple(study.cases.sizes.values())
    single = Layout(study, Chunks.of_at_most(1, sizes))
    seconds = _case_seconds(study) + single.bytes_per_case * _SECONDS_PER_BYTE
    # Longer chunks have less overhead, and shorter ones share out better: take the geometric mean.
    chunk_seconds = min(
        math.sqrt(seconds * study.cases.count * _CHUNK_OVERHEAD_SECONDS), _LONGEST_CHUNK_SECONDS
    )
    length = max(chunk_seconds / seconds, _lane_filling_length(study) if isinstance(study, OdeStudy) else 1)
    length = max(int(min(length, _USUAL_CHUNK_BYTES // working_bytes_per_case(single))), 1)
    files_per_chunk = len(single.results) + len(single.sampled)
    while (chunks := Chunks.of_at_most(length, sizes)).count * files_per_chunk > _FILE_BUDGET:
        length += length // 4 + 1
    return Layout(study, chunks)


def working_bytes_per_case(layout: Layout) -> int:
    """Return what a rank holds for each case of the chunk that it works on."""
    study = layout.study
    if isinstance(study, AgentStudy):
        return layout.bytes_per_case + 3 * 8 * len(study.compartments) * len(study.times)
    inputs = len(study.model.parameters) + len(study.model.variables) + 2 * len(study.model.interventions)
    return layout.bytes_per_case + 2 * 8 * (inputs + len(study.cases.sizes))


def _case_seconds(study: Study) -> float:
    if isinstance(study, AgentStudy):
        return study.job.time.steps * (study.most_agents[0] * _SECONDS_PER_AGENT_STEP + _SECONDS_PER_STEP)
    steps = np.mean(study.times[-1] / np.array(study.setting("dt")))
    slopes = [
        _ADAPTIVE_SLOPES if method == "adaptive" else steps * _SLOPES_PER_STEP[method]
        for method in study.setting("method")
    ]
    return float(np.mean(slopes)) * len(study.model.flows) * _SECONDS_PER_FLOW


def _lane_filling_length(study: OdeStudy) -> int:
    """Return the length at which a chunk has a full block of cases for each solver in it."""
    length, alike = 1, 1
    solvers_passed = 1
    for name, size in reversed(study.cases.sizes.items()):
        if name in SWEEPABLE:
            solvers_passed *= size
        elif alike < _LANES and size > 1:
            alike *= min(size, math.ceil(_LANES / alike))
            length = alike * solvers_passed
    return length
