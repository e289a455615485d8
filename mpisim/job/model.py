"""From a job's tables to its model."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mpisim.errors import InputError, suggest
from mpisim.job.by_level import Reader
from mpisim.job.event_schema import InterventionTable, PulseTable
from mpisim.job.matrices import read_matrix_definition
from mpisim.job.ode_schema import ModelTable, OdeJob, OutputTable
from mpisim.job.series import read_series_definition
from mpisim.job.source import Source
from mpisim.model.builtin import BUILTIN_MODELS
from mpisim.model.checks import check_model
from mpisim.model.description import Definition, Flow, Intervention, Pulse, Saved
from mpisim.model.expressions import names_in
from mpisim.model.flow_text import FlowReader, parse_compartment
from mpisim.model.model import Model
from mpisim.model.names import Namespace
from mpisim.observation.observations import parse_observed

MAX_WRITTEN = 10_000
MAX_INTERVENTIONS, MAX_PULSES = 64, 256


def build_model(job: OdeJob, source: Source) -> Model:
    """Return the job's model. Any name that it does not define is a parameter: see `check_given`."""
    table = _model_table(job.model)
    _check_sizes(job, table)
    strata, divisions = _strata_and_compartments(table)
    reader = Reader(source, strata, tuple(job.matrices or ()), job.file_strata or {})
    flow_reader = FlowReader(strata, divisions, reader.matrices)
    for name in job.initial:
        if name not in divisions:
            raise InputError(f"initial.{name}: unknown compartment '{name}'. {suggest(name, divisions)}")
    model = Model(
        strata,
        divisions,
        _definitions(job, table, reader),
        _flows(table.flows or {}, "model.flows", flow_reader),
        tuple(_intervention(item, f"interventions[{n}]", reader) for n, item in enumerate(job.interventions)),
        tuple(_pulse(item, f"pulses[{n}]", reader, flow_reader) for n, item in enumerate(job.pulses or ())),
        {name: reader.stages(job.initial.get(name, 0.0), f"initial.{name}") for name in divisions},
        _saved(job.output, divisions),
    )
    check_model(model, fit_names(job, model))
    return model


def fit_names(job: OdeJob, model: Model) -> tuple[str, ...]:
    """Return the names in the job's observations and their noise."""
    expressions = job.fit.expressions if job.fit else {}
    return names_in(*(parse_observed(text, place, model) for place, text in expressions.items()))


def check_given(job: OdeJob, model: Model, given: Collection[str]) -> None:
    """Refuse a model with a parameter that is not among those `given` a value."""
    if not (missing := set(model.parameters) - set(given)):
        return
    place, name = next(
        (place, name) for place, value in model.expressions() for name in names_in(value) if name in missing
    )
    if job.fit and name in job.fit.free:
        raise InputError(
            f"parameters.{name}: missing. It is free in [fit], and a run needs its value. "
            "Give it one, or estimate it with `mpisim fit` or `mpisim posterior`."
        )
    if job.model.name and place.startswith("model."):
        raise InputError(f"parameters.{name}: missing. The {job.model.name} model needs a value.")
    cure = suggest(
        name, (*given, *model.compartments, *model.definitions, "t"), "Give it a value under [parameters]."
    )
    raise InputError(f"{place}: unknown name '{name}'. {cure}")


def _model_table(table: ModelTable) -> ModelTable:
    if table.name is None:
        if not table.compartments or table.flows is None:
            raise InputError("model: incomplete. Give a name, such as 'sir', or compartments and flows.")
        return table
    for key in table.as_dict().keys() - {"name"}:
        raise InputError(f"model.{key}: does not go with name = '{table.name}'. Remove one of them.")
    return ModelTable(**BUILTIN_MODELS[table.name])


def _check_sizes(job: OdeJob, table: ModelTable) -> None:
    limits: dict[str, tuple[Any, int]] = {
        "model.compartments": (table.compartments, MAX_WRITTEN),
        "model.flows": (table.flows, MAX_WRITTEN),
        "model.define": (table.define, MAX_WRITTEN),
        "interventions": (job.interventions, MAX_INTERVENTIONS),
        "pulses": (job.pulses, MAX_PULSES),
    }
    for place, (items, limit) in limits.items():
        if len(items or ()) > limit:
            raise InputError(
                f"{place}: there are {len(items):,} and the limit is {limit:,}. Merge some of them."
            )


def _strata_and_compartments(
    table: ModelTable,
) -> tuple[dict[str, tuple[str, ...]], dict[str, tuple[str, ...]]]:
    """Strata are ordered as the compartments first name them."""
    given, names = table.strata or {}, Namespace()
    pairs = [parse_compartment(text, given) for text in table.compartments or ()]
    for name, _ in pairs:
        names.add(name, "compartment", "model.compartments")
    order = dict.fromkeys([*(stratum for _, own in pairs for stratum in own), *sorted(given)])
    divisions = {name: tuple(stratum for stratum in order if stratum in own) for name, own in pairs}
    return {name: tuple(given[name]) for name in order}, divisions


def _saved(table: OutputTable, compartments: Collection[str]) -> Saved:
    chosen = compartments if table.compartments is None else table.compartments
    lists = (chosen, table.definitions, table.flows, table.sum)
    return Saved(*(tuple(dict.fromkeys(names or ())) for names in lists))


def _definitions(job: OdeJob, table: ModelTable, reader: Reader) -> dict[str, Definition]:
    names, definitions = Namespace(), {}
    for name, item in _named_values(job, table, reader):
        names.add(name, item.kind, item.place)
        definitions[name] = item
    return definitions


def _named_values(job: OdeJob, table: ModelTable, reader: Reader) -> Iterator[tuple[str, Definition]]:
    tables = {name: given for name, given in job.parameters.items() if isinstance(given, dict)}
    for kind, key, values in (
        ("definition", "model.define", table.define),
        ("parameter by level", "parameters", tables),
    ):
        for name, given in (values or {}).items():
            yield name, Definition(kind, f"{key}.{name}", reader.value(given, f"{key}.{name}"), str(given))
    for name, given in (job.matrices or {}).items():
        yield name, read_matrix_definition(name, given, reader)
    for name, series in (job.series or {}).items():
        yield name, read_series_definition(name, series, reader, job.start_text)


def _flows(given: Mapping[str, Any], key: str, reader: FlowReader) -> tuple[Flow, ...]:
    flows: list[Flow] = []
    for name, item in given.items():
        keys: dict[str, Any] = {"flow": item} if isinstance(item, str) else item.as_dict()
        flows += reader.flows(name, f"{key}.{name}", keys["flow"], keys.get("stages"), keys.get("except"))
    return tuple(flows)


def _formulas(reader: Reader, place: str, given: Mapping[str, Any]) -> list[Any]:
    return [
        None if value is None else reader.formula(value, f"{place}.{key}") for key, value in given.items()
    ]


def _intervention(table: InterventionTable, place: str, reader: Reader) -> Intervention:
    if not table.set:
        raise InputError(f'{place}.set: empty. Name what changes, as in set = {{ beta = "0.3 * beta" }}.')
    changes = {name: reader.value(value, f"{place}.set.{name}") for name, value in table.set.items()}
    timing = {"from": table.start, "to": table.to, "lasts": table.lasts, "every": table.every}
    start, stop, lasts, every = _formulas(reader, place, timing)
    return Intervention(place, table.name, changes, start, stop, lasts, every, bool(table.once))


def _pulse(table: PulseTable, place: str, reader: Reader, flow_reader: FlowReader) -> Pulse:
    if not table.move:
        raise InputError(
            f'{place}.move: empty. Name who moves, as in move = {{ campaign = "S -> R: 0.3 * S" }}.'
        )
    timing = _formulas(reader, place, {"at": table.at, "every": table.every, "to": table.to})
    return Pulse(place, _flows(table.move, f"{place}.move", flow_reader), *timing)
