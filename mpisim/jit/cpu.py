"""The CPU that kernels are compiled for."""

import os

from llvmlite import binding

_VECTOR_FEATURES = ("avx512f", "avx2", "fma", "sse4.2", "sve", "neon")


def cpu_name() -> str:
    return os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()


def vector_bytes() -> int:
    """Return the size of the CPU's own vectors. Smaller ones than AVX2's are used in pairs."""
    return 64 if "avx512f" in vector_features() else 32


def cpu_features() -> str:
    return os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())


def vector_features() -> list[str]:
    return [feature for feature in _VECTOR_FEATURES if f"+{feature}" in cpu_features().split(",")]
