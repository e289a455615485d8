"""Values that their loss cannot take, and values that it takes but probably should not."""

from collections.abc import Callable, Iterator

import numpy as np

from mpisim.errors import InputError
from mpisim.observation.data import Data

_SQUARES = 'set loss = "squares".'


def check_values(data: Data, loss_of: Callable[[str], str]) -> None:
    """`loss_of` gives each observed column's loss."""
    losses = np.array([[loss_of(item.column)] for item in data.observations])
    for loss in dict.fromkeys(losses.ravel().tolist()):
        for is_wrong, problem in _faults(data.values, data.out_of, loss):
            if point := data.first_where(is_wrong & (losses == loss)):
                raise InputError(f"{point}, {problem}")


def odd_counts(data: Data) -> Iterator[str]:
    new, total = (
        np.array([[bool(item.flows(name))] for item in data.observations]) for name in ("new", "total")
    )
    plain = np.array([[isinstance(item.value, str)] for item in data.observations])
    if point := data.first_where((new | total | plain) & (data.values < 0)):
        yield f'{point}, and is fitted as it is. If it is a correction, set fit.negative = "skip".'
    highest = np.fmax.accumulate(data.values, axis=1)
    if point := data.first_where(total & ~new & (data.values < highest)):
        yield (
            f"{point}, which is less than before, but a cumulative series cannot fall. "
            "Correct the rows, or observe new()."
        )


def _faults(values: np.ndarray, tested: np.ndarray, loss: str) -> Iterator[tuple[np.ndarray, str]]:
    yield np.abs(values) > 1e100, "which is too large to fit. Correct it, or leave the cell empty."
    skip = 'If it is a correction, set fit.negative = "skip".'
    if loss == "log_squares":
        yield values < 0, f"which has no logarithm. {skip}"
        yield (
            values == 0,
            f"which has no logarithm. Leave the cell empty, cut it with fit.first, or {_SQUARES}",
        )
    if loss in ("poisson", "negative_binomial", "binomial"):
        yield values < 0, f"but a {loss} count cannot be negative. {skip}"
        yield (
            values != np.rint(values),
            f"but a {loss} count is a whole number. Give raw counts, or {_SQUARES}",
        )
    if loss == "binomial":
        yield values > tested, "which is more than were tested. Correct the row, or out_of."
        yield tested != np.rint(tested), "but the number tested is not whole. Correct the row, or out_of."
