"""[sample] posterior: the draws of a posterior as the samples of a study."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from mpisim.errors import InputError
from mpisim.job.bounds import Bounds
from mpisim.job.source import Columns

log = logging.getLogger("mpisim")


def read_draws(
    path: Path, points: int | None, parameters: Mapping[str, Bounds], swept: Collection[str]
) -> Columns:
    """Return `points` whole draws, or all, of the variables that are parameters of the job."""
    variables = _variables(path)
    used = [
        name
        for name, values in variables.items()
        if name in parameters and name not in swept and values.ndim == 2
    ]
    if not used:
        raise InputError(
            f"{path}: holds {', '.join(variables)}, and the job samples none of them. "
            "Give the model's parameters the same names."
        )
    for name in variables:
        if name not in used:
            log.warning(
                "%s: skipped '%s', which the job %s",
                path,
                name,
                "sweeps" if name in swept else "does not use",
            )
    chosen = _evenly(variables[used[0]].size, points, path)
    columns = {name: variables[name].ravel()[chosen].astype(float) for name in used}
    for name, values in columns.items():
        for value in values[parameters[name].excludes(np.rint(values) if parameters[name].whole else values)][
            :1
        ]:
            raise InputError(
                f"{path}: has a draw of {name} = {value:.15g}, but the model needs {parameters[name]}."
            )
    return columns


def _variables(path: Path) -> Columns:
    import xarray as xr

    if not (path / "posterior").is_dir():
        found = "holds no finished posterior" if path.exists() else "no such store"
        raise InputError(f"{path}: {found}. Make or finish it with `mpisim posterior`.")
    try:
        with xr.open_zarr(path.absolute() / "posterior", chunks=None, consolidated=False) as group:
            return {
                str(name): values.transpose("chain", "draw", ...).values
                for name, values in group.data_vars.items()
            }
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: is damaged ({error}). Draw it again with `mpisim posterior --overwrite`."
        ) from None


def _evenly(draws: int, points: int | None, path: Path) -> np.ndarray:
    """Spread the points over all chains."""
    points = points or draws
    if points > draws:
        raise InputError(
            f"{path}: has {draws:,} draws, and sample.points asks for {points:,}. Ask for fewer."
        )
    return np.arange(points) * draws // points
