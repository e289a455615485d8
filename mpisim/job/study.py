"""From a job as given to a checked study."""

from mpisim.errors import InputError, placed
from mpisim.job.agent_schema import AgentJob
from mpisim.job.agent_setup import build_agent_study
from mpisim.job.base_study import Study
from mpisim.job.by_level import with_levels
from mpisim.job.calendar import with_days
from mpisim.job.fields import validated
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ode_setup import build_ode_study
from mpisim.job.source import Source
from mpisim.job.spelling import with_one_spelling


def _is_agent_job(source: Source) -> bool:
    model = source.document.get("model")
    return isinstance(model, dict) and model.get("name") == "agents"


def compartment_job(source: Source) -> OdeJob:
    """Return the job with dates as days and its levels written out. Only a fit can meet the refusal."""
    if _is_agent_job(source):
        raise InputError("model.name: 'agents' cannot be fitted. Fit a compartment model, such as 'sir'.")
    return with_levels(validated(OdeJob, with_days(with_one_spelling(source.document))), source)


def build_study(source: Source) -> Study:
    with placed(source.label):
        if _is_agent_job(source):
            return build_agent_study(
                validated(AgentJob, with_days(with_one_spelling(source.document))), source
            )
        return build_ode_study(compartment_job(source), source)
