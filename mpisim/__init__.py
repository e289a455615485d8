"""Parameter studies of epidemic models, on a laptop, under MPI or as a Slurm array."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpisim.errors import InputError
from mpisim.version import __version__

if TYPE_CHECKING:
    from mpisim import analysis
    from mpisim.course.integrator import integrate_system
    from mpisim.inference.fitting import fit
    from mpisim.inference.posterior.api import posterior
    from mpisim.runner.api import run
    from mpisim.runner.stores import open_store
    from mpisim.tables.reader import read_table

__all__ = [
    "InputError",
    "__version__",
    "analysis",
    "fit",
    "integrate_system",
    "open_store",
    "posterior",
    "read_table",
    "run",
]

# Imported at first use, so that `mpisim --help` does not wait for Numba.
_HOMES = {
    "fit": "inference.fitting",
    "integrate_system": "course.integrator",
    "open_store": "runner.stores",
    "posterior": "inference.posterior.api",
    "read_table": "tables.reader",
    "run": "runner.api",
}


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return import_module("mpisim.analysis")
    if name not in _HOMES:
        raise AttributeError(f"module 'mpisim' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"mpisim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
