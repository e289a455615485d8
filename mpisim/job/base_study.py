"""What every study has, whatever its kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mpisim.job.cases import Cases
from mpisim.job.outline import Outline
from mpisim.job.source import Source


@dataclass(frozen=True)
class Study(ABC):
    source: Source
    # The validated tables, with their defaults filled in.
    job: Any
    cases: Cases
    times: np.ndarray

    # What its variables count.
    counted: ClassVar[str] = "people"
    # Whether each saved time is a numbered step, at which the variables are whole numbers.
    has_steps: ClassVar[bool] = False
    # What to tell a user who asks for snapshots of a study that has none.
    without_snapshots: ClassVar[str] = "holds a compartment model, which has no agents. Give an agent study."

    @property
    @abstractmethod
    def compartments(self) -> tuple[str, ...]:
        """The names that have a peak and a final value."""

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that have a trajectory."""
        return self.compartments

    @property
    def definitions(self) -> tuple[str, ...]:
        """The variables that are saved definitions, which need not count people."""
        return ()

    @abstractmethod
    def outline(self) -> Outline:
        """Return the model in words."""

    @property
    def strata(self) -> Mapping[str, tuple[str, ...]]:
        """The levels of each stratum that a variable is saved by."""
        return {}

    def strata_of(self, variable: str) -> tuple[str, ...]:
        """Return the dimensions of a variable that lie between those of the cases and `time`."""
        return ()

    @property
    def start(self) -> np.datetime64 | None:
        """The date of t = 0."""
        return None

    @property
    def idle_variables(self) -> tuple[str, ...]:
        """Those that the job keeps at 0 in every case."""
        return ()

    @property
    def snapshot_steps(self) -> range:
        return range(0)

    @property
    def infecting(self) -> tuple[int, ...]:
        """The transitions, among those in a store's `infections`, that count as infections."""
        return ()

    @property
    def settings(self) -> dict[str, list[Any]]:
        """The values that each of the solver's sweepable settings takes."""
        return {}

    @property
    def units(self) -> dict[str, str]:
        """The units of the parameters, where they are known."""
        return {}
