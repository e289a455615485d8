"""Forward Euler."""

from collections.abc import Callable

from mpisim.engines.ode.system import Settings, Step, System
from mpisim.jit.lanes import Lanes, fma
from mpisim.jit.options import inline

ORDER = 1


def build(system: System) -> Callable[..., Step]:
    @inline
    def step(t: Lanes, y: Lanes, k1: Lanes, h: Lanes, p: Lanes, _: Settings, iterations: Lanes) -> Step:
        return Step(fma(h, k1, y), k1, iterations)

    return step
