"""The one place that sets Numba's options."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it drops NaN checks, and may round a loop's vector body and its tail differently.
# No reference counting: kernels allocate nothing, and counting keeps loops from being vectorised.
OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}


def inline(function: Function) -> Function:
    """Compile a part of a kernel, which only kernels may call.

    It leaves no symbol behind, so cached kernels from different processes cannot clash.
    """
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)
