"""From any job to its outline."""

from mpisim.errors import placed
from mpisim.job.model import build_model
from mpisim.job.ode_outline import ode_outline
from mpisim.job.ode_setup import build_ode_cases
from mpisim.job.outline import Outline
from mpisim.job.source import Source
from mpisim.job.study import build_study, compartment_job


def outline_of(source: Source) -> Outline:
    fit = source.document.get("fit")
    if not isinstance(fit, dict) or not fit.get("free"):
        return build_study(source).outline()
    # A fit's job is no study: it may lack an end, the initial state, and values for what is free.
    with placed(source.label):
        job = compartment_job(source)
        model = build_model(job, source)
        return ode_outline(job, model, build_ode_cases(job, source, model, list(fit["free"])))
