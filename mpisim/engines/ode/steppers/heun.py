"""Heun's method: the explicit trapezoidal rule."""

from collections.abc import Callable

from mpisim.engines.ode.system import Settings, Step, System
from mpisim.jit.lanes import Lanes, fma
from mpisim.jit.options import inline

ORDER = 2


def build(system: System) -> Callable[..., Step]:
    f = system.slopes

    @inline
    def step(t: Lanes, y: Lanes, k1: Lanes, h: Lanes, p: Lanes, _: Settings, iterations: Lanes) -> Step:
        both = k1 + f(t + h, fma(h, k1, y), p)
        return Step(fma(0.5 * h, both, y), both, iterations)

    return step
