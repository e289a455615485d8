"""A study of a compartment model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mpisim.job.base_study import Study
from mpisim.job.ode_outline import ode_outline
from mpisim.job.ode_schema import OdeJob
from mpisim.job.outline import Outline
from mpisim.job.solver import SWEEPABLE, Solver, build_solver
from mpisim.model.builtin import units_of
from mpisim.model.model import Model

if TYPE_CHECKING:
    from mpisim.observation.likelihood import Likelihood


@dataclass(frozen=True)
class OdeStudy(Study):
    job: OdeJob
    model: Model
    # With [output] log_likelihood, unless the job's files are not at hand.
    likelihood: "Likelihood | None" = None

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.model.saved.compartments + self.model.saved.definitions

    @property
    def variables(self) -> tuple[str, ...]:
        return self.model.variables

    @property
    def definitions(self) -> tuple[str, ...]:
        return self.model.saved.definitions

    def outline(self) -> Outline:
        return ode_outline(self.job, self.model, self.cases)

    @property
    def strata(self) -> Mapping[str, tuple[str, ...]]:
        saved = {name for output in self.model.equations.outputs for name in output.strata}
        return {name: levels for name, levels in self.model.strata.items() if name in saved}

    def strata_of(self, variable: str) -> tuple[str, ...]:
        return self.model.saved_strata[variable]

    @property
    def start(self) -> np.datetime64 | None:
        # A job whose only start is that of its fit may have `date` as a name of its own.
        return None if "date" in (*self.variables, *self.cases.sizes, *self.cases.sampled) else self.job.start

    @property
    def units(self) -> dict[str, str]:
        return {"dt": "days"} | units_of(self.job.model.name)

    def solver(self, swept: Mapping[str, Any]) -> Solver:
        return build_solver(self.job.solver, self.times[-1], swept)

    @property
    def settings(self) -> dict[str, list[Any]]:
        swept, usual = self.cases.swept, self.solver({})
        return {name: swept[name].tolist() if name in swept else [getattr(usual, name)] for name in SWEEPABLE}
