"""[output] log_likelihood of an agent job: its observations, and the steps at which the data fall."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mpisim.errors import InputError, suggest
from mpisim.job.fit_schema import FitTable
from mpisim.job.likelihood import study_likelihood
from mpisim.job.source import Source
from mpisim.model.expressions import Call, Expression, fold, names_in
from mpisim.model.parser import parse
from mpisim.observation.likelihood import Likelihood
from mpisim.observation.observations import Observation

_COUNTERS = ("new", "total")


def names_in_fit(fit: FitTable | None) -> tuple[str, ...]:
    """Return the names in the observations and the noises: states, flows and `t` among them."""
    texts = fit.expressions if fit else {}
    return names_in(*(parse(text, place, _COUNTERS) for place, text in texts.items()))


def agent_likelihood(
    source: Source,
    fit: FitTable | None,
    start: str | None,
    times: np.ndarray,
    states: Collection[str],
    flows: Collection[str],
    parameters: Collection[str],
) -> Likelihood:
    """`times` are those of the steps, `flows` those that are counted, and `start` is the date of t = 0."""
    observe = partial(_observations, known=("t", *states, *parameters), flows=flows)
    found = study_likelihood(source, fit, start or (fit.start if fit else None), observe, states, parameters)
    counts = any(item.flows("new") for item in found.observations)
    ends = _on_steps(found.times, times)
    return replace(found, times=ends, since=_on_steps(found.since, times) if counts else ends)


def _observations(
    observe: Mapping[str, str], known: Collection[str], flows: Collection[str]
) -> tuple[Observation, ...]:
    return tuple(
        Observation(column, _parsed(text, f"fit.observe.{column}", known, flows))
        for column, text in observe.items()
    )


def _parsed(text: str, place: str, known: Collection[str], flows: Collection[str]) -> Expression:
    def counted(call: Call, *arguments: Expression) -> Expression:
        if call.function not in _COUNTERS:
            return Call(call.function, arguments)
        if arguments[0] not in flows:
            raise InputError(
                f"{place}: {call.function}() takes the name of a transition. List it in output.flows."
            )
        return f"{call.function}({arguments[0]})"

    value = fold(parse(text, place, _COUNTERS), lambda leaf: leaf, counted)
    for name in (name for name in names_in(value) if name not in known and not name.endswith(")")):
        cure = f"Write new({name}) or total({name})." if name in flows else suggest(name, known)
        raise InputError(f"{place}: '{name}' is no state or parameter. {cure}")
    return value


def _on_steps(wanted: np.ndarray, times: np.ndarray) -> np.ndarray:
    steps = wanted / times[1]
    if steps[-1] > len(times) - 1 + 1e-6:
        raise InputError(
            f"fit.data: goes on to t = {wanted[-1]:.15g}, and the run ends at {times[-1]:.15g}. "
            "Raise time.steps, or cut the rows with fit.last."
        )
    for time in wanted[np.abs(steps - np.rint(steps)) > 1e-6][:1]:
        raise InputError(f"fit.data: t = {time:.15g} lies between two steps. Change time.steps_per_day.")
    return times[np.rint(steps).astype(int)]
