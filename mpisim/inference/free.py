"""[fit.free], checked, and joined by the noises that are estimated."""

from collections.abc import Collection

import numpy as np

from mpisim.errors import InputError
from mpisim.job.bounds import Bounds
from mpisim.job.fields import validated
from mpisim.job.fit_schema import FitTable, FreeRange
from mpisim.job.measures import Estimated, estimated_noises
from mpisim.job.ode_schema import OdeJob
from mpisim.job.ode_setup import parameter_bounds
from mpisim.job.rows import Rows
from mpisim.job.variation import check_parameter
from mpisim.model.model import Model

MAX_FREE = 64

_ALLOWED_NOISE = {"dispersion": Bounds(1e-8, 1e8), "sd": Bounds(1e-100, 1e100)}
_DISPERSIONS = (1e-3, 1e6)
# Times the largest of the data, or 1 for their logarithms.
_DEVIATIONS = (1e-6, 10.0)


def check_free_names(job: OdeJob, fit: FitTable, model: Model) -> None:
    allowed = parameter_bounds(job, model)
    noises = {item.name: _ALLOWED_NOISE[item.key] for item in estimated_noises(fit, fit.observe or [""])}
    count = len(fit.free.keys() - (noises.keys() - allowed))
    if not 0 < count <= MAX_FREE:
        raise InputError(f"fit.free: names {count} parameters. Give 1 to {MAX_FREE}, as in beta = [0.01, 5].")
    for name, ends in fit.free.items():
        if name in model.compartments:
            raise InputError(
                f'fit.free.{name}: is a compartment. Set {name} = "{name}0" in [initial]; free {name}0.'
            )
        check_parameter("fit.free", name, np.array([ends.start, ends.to]), noises | allowed)
        if not ends.start <= job.parameters.get(name, ends.start) <= ends.to:
            raise InputError(
                f"parameters.{name}: the start {job.parameters[name]:.15g} lies outside fit.free.{name}, "
                f"{ends.start:.15g} to {ends.to:.15g}. Move it inside, or remove it."
            )


def free_ranges(
    job: OdeJob, fit: FitTable, model: Model, rows: Rows, estimated: Collection[Estimated]
) -> dict[str, FreeRange]:
    """Return the bounds of all that is estimated. The noises that the job does not state come last."""
    ranges, taken = dict(fit.free), parameter_bounds(job, model)
    for item in estimated:
        if item.name in taken:
            raise InputError(
                f"{item.place}: is not given, so a '{item.name}' is estimated, but the model has one too. "
                f'Rename the model\'s, or write {item.key} = "{item.name}" if they are the same.'
            )
        usual = validated(FreeRange, _usual_bounds(item, fit, rows))
        ranges[item.name] = ranges.pop(item.name, usual)
    return ranges


def _usual_bounds(noise: Estimated, fit: FitTable, rows: Rows) -> list[float]:
    if noise.key == "dispersion":
        return list(_DISPERSIONS)
    size = 1.0
    if fit.loss_of(noise.columns[0]) == "squares":
        size = float(np.nanmax(np.abs(rows.values[np.isin(rows.columns, noise.columns)]), initial=0)) or 1.0
    return [size * end for end in _DEVIATIONS]
