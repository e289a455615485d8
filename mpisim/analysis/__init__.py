"""Answers from a store. Each function takes a store's path, or the Dataset of a run or a fit."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpisim.analysis.exporting.api import export
    from mpisim.analysis.figures.animation import animate
    from mpisim.analysis.figures.choice import plot
    from mpisim.analysis.figures.errors import convergence_figure
    from mpisim.analysis.figures.indices import sensitivity_figure
    from mpisim.analysis.sobol import sensitivity
    from mpisim.analysis.step_size import convergence

__all__ = [
    "animate",
    "convergence",
    "convergence_figure",
    "export",
    "plot",
    "sensitivity",
    "sensitivity_figure",
]

# Imported at first use, so that an export does not wait for matplotlib.
_HOMES = {
    "animate": "figures.animation",
    "convergence": "step_size",
    "convergence_figure": "figures.errors",
    "export": "exporting.api",
    "plot": "figures.choice",
    "sensitivity": "sobol",
    "sensitivity_figure": "figures.indices",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpisim.analysis' has no attribute '{name}'")
    return getattr(import_module(f"mpisim.analysis.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
