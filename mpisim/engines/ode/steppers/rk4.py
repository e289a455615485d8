"""The classical Runge–Kutta method."""

from collections.abc import Callable

from mpisim.engines.ode.system import Settings, Step, System
from mpisim.jit.lanes import Lanes, fma
from mpisim.jit.options import inline

ORDER = 4


def build(system: System) -> Callable[..., Step]:
    f = system.slopes

    @inline
    def step(t: Lanes, y: Lanes, k1: Lanes, h: Lanes, p: Lanes, _: Settings, iterations: Lanes) -> Step:
        half = 0.5 * h
        k2 = f(t + half, fma(half, k1, y), p)
        k3 = f(t + half, fma(half, k2, y), p)
        k4 = f(t + h, fma(h, k3, y), p)
        weighted = fma(2.0, k2 + k3, k1 + k4)
        return Step(fma(h / 6.0, weighted, y), weighted, iterations)

    return step
