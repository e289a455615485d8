"""From an agent job to a checked study."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np

from mpisim.errors import InputError, show, suggest
from mpisim.job.agent_checks import check_limit, check_order, check_pub_is_inside, check_visits, first_counts
from mpisim.job.agent_language import is_built_in, read_model
from mpisim.job.agent_model import AgentModel
from mpisim.job.agent_rules import (
    BUILT_IN_DEFAULTS,
    BUILT_IN_PARAMETERS,
    MAX_STEPS,
    PUB_CENTRE,
    TRAITS,
    WORLD,
    WORLD_DEFAULTS,
    pub_defaults,
)
from mpisim.job.agent_schema import AgentJob, GroupTable, PerAgentTable
from mpisim.job.agent_study import AgentStudy
from mpisim.job.bounds import Bounds
from mpisim.job.cases import Cases
from mpisim.job.input_files import read_agent_values, read_groups
from mpisim.job.ranges import as_typed, evenly_spaced
from mpisim.job.source import Columns, Source
from mpisim.job.variation import build_cases
from mpisim.model.names import check_name

MAX_BANDS = 10_000


def build_agent_study(job: AgentJob, source: Source) -> AgentStudy:
    if job.time.steps > MAX_STEPS:
        raise InputError(f"time.steps: {job.time.steps:,} is over the limit of {MAX_STEPS:,}. Take fewer.")
    model, places = read_model(job)
    parameters = {
        name: bounds_of(name, job)
        for name in (*model.parameters, *model.per_agent, *_of_the_data(job, model))
    }
    job = _with_defaults(job, parameters)
    _check_no_misspelling(job, model, places)
    cases = build_cases(job, source, parameters, {"shield_at_home": Literal[False, True]})
    _check_sources(job, model, cases, places)
    job = _with_the_pub(job, cases)
    per_agent = {name: _per_agent(name, job, source, cases) for name in model.per_agent}
    groups = {name: _group(name, table, source, cases) for name, table in (job.model.groups or {}).items()}
    times = evenly_spaced(Fraction(0), 1 / as_typed(job.time.steps_per_day), job.time.steps + 1)
    study = AgentStudy(source, job, cases, times, model, per_agent, groups)
    _check_values(study)
    _check_output(study)
    return _with_likelihood(study) if job.output.log_likelihood and source.has_files else study


def _of_the_data(job: AgentJob, model: AgentModel) -> list[str]:
    """Return the names in [fit]'s observations and noises that can be parameters."""
    if job.fit is None:
        return []
    from mpisim.job.agent_likelihood import names_in_fit

    taken = ("t", *model.states, *(way.name for way in model.transitions))
    return [name for name in names_in_fit(job.fit) if name not in taken]


def _with_likelihood(study: AgentStudy) -> AgentStudy:
    from mpisim.job.agent_likelihood import agent_likelihood

    job, cases = study.job, study.cases
    known = (study.compartments, job.output.flows or (), [*cases.fixed, *cases.swept, *cases.sampled])
    return replace(
        study, likelihood=agent_likelihood(study.source, job.fit, job.time.start, study.times, *known)
    )


def bounds_of(name: str, job: AgentJob) -> Bounds:
    return (WORLD | BUILT_IN_PARAMETERS if is_built_in(job) else WORLD).get(name, Bounds())


def _with_defaults(job: AgentJob, parameters: dict[str, Bounds]) -> AgentJob:
    for name, value in job.parameters.items():
        if name in parameters and isinstance(value, bool) != (name == "shield_at_home"):
            wanted = "true or false" if name == "shield_at_home" else parameters[name]
            raise InputError(f"parameters.{name}: {show(value)} will not do. Give {wanted}.")
    own = {
        name: value for name, value in BUILT_IN_DEFAULTS.items() if name in parameters and is_built_in(job)
    }
    return job.model_copy(update={"parameters": own | WORLD_DEFAULTS | job.parameters})


def _with_the_pub(job: AgentJob, cases: Cases) -> AgentJob:
    """Write the one pub's place into the job, where it is the same in all cases."""
    pubs = cases.probe(["pubs"]).get("pubs")
    for name in PUB_CENTRE if pubs is not None and np.min(pubs) > 1 else ():
        if _is_given(name, cases):
            raise InputError(
                f"parameters.{name}: several pubs are placed at random. Remove it, or set pubs = 1."
            )
    if pubs is not None or cases.varies("box"):
        return job
    filled = pub_defaults(job.parameters["box"], job.model.dimensions) | job.parameters
    return job.model_copy(update={"parameters": filled})


def _is_given(name: str, cases: Cases) -> bool:
    return name in cases.fixed or cases.varies(name)


def _check_no_misspelling(job: AgentJob, model: AgentModel, places: dict[str, str]) -> None:
    """Where a name is used and not given, and another given and not used, the expression is the suspect."""
    given = [*job.parameters, *job.sweep, *((job.sample and job.sample.ranges) or ())]
    for name in model.parameters if not is_built_in(job) and (not job.sample or job.sample.ranges) else ():
        if name not in (*given, *WORLD):
            cure = suggest(
                name, [*given, *model.states, *model.per_agent], "Give it under [parameters] or [per_agent]."
            )
            raise InputError(f"{places[name]}: unknown name '{name}'. {cure}")


def _check_sources(job: AgentJob, model: AgentModel, cases: Cases, places: dict[str, str]) -> None:
    for name, table in job.per_agent.items():
        if table.distribution and cases.varies(name):
            raise InputError(
                f"per_agent.{name}: is drawn for each agent, and swept or sampled too. Keep one."
            )
        if table.distribution and name in cases.fixed and name not in TRAITS:
            raise InputError(
                f"per_agent.{name}: is drawn for each agent, and under [parameters] too. Keep one."
            )
    for name in model.parameters:
        if name not in WORLD:
            check_name(name, places[name])
        if (name == "agents" or name not in WORLD) and not _is_given(name, cases):
            raise InputError(f"parameters.{name}: missing. Give {bounds_of(name, job)}.")


def _per_agent(name: str, job: AgentJob, source: Source, cases: Cases) -> PerAgentTable | Columns:
    table = job.per_agent[name]
    if table.file is None:
        return table
    agents = cases.probe(["agents"])["agents"]
    read = partial(
        read_agent_values,
        keys=table,
        name=name,
        bounds=bounds_of(name, job),
        agents=int(agents.min()),
        column=table.column,
    )
    listed = source.input(f"per_agent.{name}.file", table.file, read)
    has_births = any("birth_rate" in one.set for one in job.interventions or ()) or np.any(
        cases.probe(["birth_rate"])["birth_rate"]
    )
    if not _is_given(name, cases) and (has_births or len(listed["agent"]) < agents.max()):
        others = "the newborn" if has_births else f"the other {agents.max() - len(listed['agent']):,.0f}"
        raise InputError(
            f"parameters.{name}: missing. {table.file} lists {len(listed['agent']):,} agents: "
            f"give the value for {others}."
        )
    return listed


def _group(name: str, table: GroupTable, source: Source, cases: Cases) -> GroupTable | Columns:
    if table.file is None:
        return table
    agents = cases.probe(["agents"])["agents"]
    if agents.min() < agents.max():
        raise InputError(f"model.groups.{name}.file: lists one population, but `agents` varies. Give sizes.")
    read = partial(read_groups, keys=table, column=table.column or name, agents=int(agents.max()))
    return source.input(f"model.groups.{name}.file", table.file, read)


def _check_values(study: AgentStudy) -> None:
    model, inputs_of = study.model, study.model.formulas.inputs_of
    for limit in model.limits:
        check_limit(model, limit, study.probe(*inputs_of(limit.value)), study.per_agent)
    check_order(model, study.probe)
    first_counts(model, study.probe("agents", *inputs_of(*dict(model.initial).values())))
    check_visits(study.probe("pub_every", "pub_stay"), study.per_agent.get("pub_every"))
    check_pub_is_inside(study.probe("pub_size", *PUB_CENTRE))
    if not model.dead and (model.is_set("death_rate") or np.any(study.probe("death_rate")["death_rate"])):
        raise InputError("parameters.death_rate: no state takes those who die. Name one in model.dead.")


def _check_output(study: AgentStudy) -> None:
    output, model = study.job.output, study.model
    transitions = [way.name for way in model.transitions]
    for number, name in enumerate(output.flows or ()):
        if name not in transitions:
            raise InputError(f"output.flows: {show(name)} is no transition. {suggest(name, transitions)}")
        if name in (*study.variables[: len(model.states) + number], *study.cases.sizes, *study.cases.sampled):
            raise InputError(f"output.flows: the store would hold '{name}' twice. Rename one, or remove it.")
    for name in study.bands:
        if name not in model.per_agent:
            cure = suggest(name, model.per_agent) if model.per_agent else "Add it under [per_agent]."
            raise InputError(f"output.by.{name}: is no per-agent value. {cure}")
        if name in study.variables or study.cases.varies(name):
            raise InputError(f"output.by.{name}: the store would hold '{name}' twice. Rename one.")
    if study.band_count > MAX_BANDS:
        raise InputError(
            f"output.by: {study.band_count:,} bands are over the limit of {MAX_BANDS:,}. Use fewer."
        )
    for key in ("flows", "by") if not output.trajectories else ():
        if getattr(output, key) and not (key == "flows" and output.log_likelihood):
            raise InputError(f"output.{key}: needs the trajectories. Remove it, or `trajectories = false`.")
    if output.infections and not any(way.contact for way in model.transitions):
        raise InputError("output.infections: no transition has a contact. Remove it.")
    added = [key for key in ("infections", "log_likelihood") if getattr(output, key)]
    added += ["date"] * (study.start is not None)
    added += ["intervention", "first_on", "time_on"] * any(one.name for one in model.interventions)
    for name in {*added} & {*study.variables, *study.bands, *study.cases.sizes, *study.cases.sampled}:
        raise InputError(
            f"the name '{name}' is taken: this job's store has a variable of that name. Choose another."
        )
