"""What solves each kind of model. Nothing here imports Numba until a case is solved."""

from collections.abc import Callable
from typing import Any

from mpisim.engines.agents.engine import AgentEngine
from mpisim.engines.compartments.engine import CompartmentEngine
from mpisim.engines.protocol import Engine
from mpisim.job.agent_study import AgentStudy
from mpisim.job.base_study import Study
from mpisim.job.ode_study import OdeStudy

_ENGINES: dict[type, Callable[[Any], Engine]] = {
    OdeStudy: CompartmentEngine,
    AgentStudy: AgentEngine,
}


def engine_for(study: Study) -> Engine:
    return _ENGINES[type(study)](study)
