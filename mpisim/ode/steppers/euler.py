"""Forward Euler."""

from collections.abc import Callable

from mpisim.jit.lanes import Lanes, fma
from mpisim.jit.options import inline
from mpisim.ode.system import Settings, System

ORDER = 1


def build(system: System) -> Callable[..., tuple[Lanes, Lanes]]:
    f = system.slopes

    @inline
    def step(t: Lanes, y: Lanes, h: Lanes, p: Lanes, _: Settings, iterations: Lanes) -> tuple[Lanes, Lanes]:
        return fma(h, f(t, y, p), y), iterations

    return step
