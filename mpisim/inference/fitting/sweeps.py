"""The cases of a study's store, as candidates for starts and as the grid of a loss surface."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpisim.errors import InputError
from mpisim.job.cases import Cases
from mpisim.job.source import Columns
from mpisim.store.study_store import stored_study

MAX_CASES = 2**22


@dataclass(frozen=True)
class Sweep:
    cases: Cases
    # A value of each free parameter for each case.
    values: Columns


def read_sweep(path: Path, free: Collection[str], parameters: Mapping[str, float]) -> Sweep:
    """Only the parameters are read. The cases are solved again, at the data's times."""
    cases = stored_study(path).cases
    _check_cases(path, cases, free)
    values = {**parameters, **cases.values(np.arange(cases.count))}
    for name in free:
        if name not in values:
            raise InputError(f"--from {path}: has no value of '{name}'. Give it one under [parameters].")
    return Sweep(cases, {name: np.full(cases.count, values[name], float) for name in free})


def _check_cases(path: Path, cases: Cases, free: Collection[str]) -> None:
    if not cases.sizes:
        raise InputError(f"--from {path}: varies nothing. Give the store of a job with [sweep] or [sample].")
    for name in (*cases.swept, *cases.sampled):
        if name not in free:
            raise InputError(
                f"--from {path}: varies '{name}', which is not free. Give a study of {', '.join(free)} alone."
            )
    if cases.count > MAX_CASES:
        raise InputError(
            f"--from {path}: has {cases.count:,} cases, and the limit is {MAX_CASES:,}. Give a coarser sweep."
        )
