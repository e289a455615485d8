"""The loss and the noise of each observed column."""

from collections.abc import Collection
from dataclasses import dataclass

from mpisim.errors import InputError, show, suggest
from mpisim.job.fit_schema import NOISE_KEYS, FitTable, NoiseTable
from mpisim.model.expressions import Expression, names_in
from mpisim.model.parser import parse
from mpisim.observation.likelihood import Measure


@dataclass(frozen=True)
class Estimated:
    """A noise that the job does not state. It is a parameter of its own."""

    name: str
    key: str
    # Where it would be stated.
    place: str
    columns: tuple[str, ...]


def check_noise_keys(fit: FitTable) -> None:
    """Refuse a noise that no loss would use, and a binomial loss without its numbers tested."""
    columns = list(fit.observe) or [""]
    _check_used("fit", fit, {fit.loss_of(column) for column in columns})
    for column, own in fit.own_series.items():
        _check_used(f"fit.observe.{column}", own, {fit.loss_of(column)})
    for column in columns:
        place, noise = fit.noise_of(column)
        if fit.loss_of(column) == "binomial" and noise is None:
            raise InputError(f'{place}: missing. Name the column of the numbers tested: out_of = "tested".')


def check_loss_is_written(fit: FitTable, user: str) -> None:
    """Squares are a fit's default. As a likelihood they would be a guess."""
    own = fit.own_series
    if "loss" not in fit.model_fields_set and not (
        own and all(c in own and own[c].loss for c in fit.observe)
    ):
        raise InputError(
            f"fit.loss: missing, and {user} depends on how the data scatter. "
            'Write, say, loss = "negative_binomial" for counts, or "squares" for normal noise.'
        )


def estimated_noises(fit: FitTable, columns: Collection[str]) -> list[Estimated]:
    """Each is named by its key. Where that would not tell two apart, a column's own adds the column."""
    sharing: dict[str, list[str]] = {}
    for column in dict.fromkeys(columns):
        place, noise = fit.noise_of(column)
        if place and noise is None:
            sharing.setdefault(place, []).append(column)
    keys, found = [place.rpartition(".")[2] for place in sharing], []
    for key, (place, members) in zip(keys, sharing.items(), strict=True):
        name = key if place == f"fit.{key}" or keys.count(key) == 1 else f"{key}_{members[0]}"
        found.append(Estimated(name, key, place, tuple(members)))
    return found


def measures_of(
    fit: FitTable,
    columns: Collection[str],
    parameters: Collection[str],
    estimated: Collection[Estimated] = (),
) -> tuple[Measure, ...]:
    """Return one for each of `columns`. A noise that is neither stated nor `estimated` is 1."""
    noises: dict[str, Expression] = {column: item.name for item in estimated for column in item.columns}
    for column in columns:
        place, noise = fit.noise_of(column)
        if noise is not None and fit.loss_of(column) != "binomial":
            noises[column] = _parsed(noise, place, parameters)
    return tuple(Measure(fit.loss_of(column), noises.get(column, 1.0)) for column in columns)


def _check_used(place: str, table: NoiseTable, losses: Collection[str]) -> None:
    for key in NoiseTable.model_fields:
        users = [loss for loss, used in NOISE_KEYS.items() if used == key]
        if getattr(table, key) is not None and set(users).isdisjoint(losses):
            raise InputError(
                f'{place}.{key}: is no part of loss = "{min(losses)}". Remove it, or use "{users[0]}".'
            )


def _parsed(noise: float | str, place: str, parameters: Collection[str]) -> Expression:
    expression = parse(noise, place)
    if isinstance(expression, float) and not expression > 0:
        raise InputError(f"{place}: {show(expression)} is not positive. Give a number above 0.")
    for name in names_in(expression):
        if name not in parameters:
            cure = (
                "A noise is made of names that have a value under [parameters], or bounds under [fit.free]."
            )
            raise InputError(f"{place}: '{name}' is no parameter. {suggest(name, parameters, cure)}")
    return expression
