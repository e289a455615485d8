"""From a job as given to a checked study."""

from mpisim.job.agent_study import AgentStudy, build_agent_study
from mpisim.job.fields import validated
from mpisim.job.ode_study import OdeStudy, build_ode_study
from mpisim.job.schema import AgentJob, OdeJob
from mpisim.job.source import Source, placed

Study = OdeStudy | AgentStudy


def is_agent_job(source: Source) -> bool:
    model = source.document.get("model")
    return isinstance(model, dict) and model.get("name") == "agents"


def build_study(source: Source) -> Study:
    with placed(source.label):
        if is_agent_job(source):
            return build_agent_study(validated(AgentJob, source.document), source)
        return build_ode_study(validated(OdeJob, source.document), source)
