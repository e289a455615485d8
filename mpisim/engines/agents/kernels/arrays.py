"""Memory outside the frame, read and written as an array."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisim.jit.code import Code, Index
from mpisim.jit.vectors import Lanes, Operand


@dataclass(frozen=True)
class Array:
    """Memory at an address. An item is one number, or if it is not `is_scalar` the lanes from there on."""

    code: Code
    address: Lanes
    dtype: Any
    is_scalar: bool = True

    @property
    def lanes(self) -> "Array":
        return replace(self, is_scalar=False)

    def at(self, index: Index) -> Lanes:
        return self.address + self.code.index(index).to(np.int64) * np.dtype(self.dtype).itemsize

    def __getitem__(self, index: Index) -> Lanes:
        return self.code.load(self.at(index), self.dtype, self.is_scalar)

    def __setitem__(self, index: Index, value: Operand) -> None:
        lanes = value.to(self.dtype) if isinstance(value, Lanes) else self.code.constant(value, self.dtype)
        self.code.store(self.at(index), lanes if self.is_scalar else lanes.spread())
