"""Heun's method: the explicit trapezoidal rule."""

from collections.abc import Callable

from mpisim.jit.lanes import Lanes, fma
from mpisim.jit.options import inline
from mpisim.ode.system import Settings, System

ORDER = 2


def build(system: System) -> Callable[..., tuple[Lanes, Lanes]]:
    f = system.slopes

    @inline
    def step(t: Lanes, y: Lanes, h: Lanes, p: Lanes, _: Settings, iterations: Lanes) -> tuple[Lanes, Lanes]:
        k1 = f(t, y, p)
        k2 = f(t + h, fma(h, k1, y), p)
        return fma(0.5 * h, k1 + k2, y), iterations

    return step
