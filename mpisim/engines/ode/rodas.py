"""Hairer and Wanner's RODAS: a stiffly accurate Rosenbrock 4(3) pair, with dense output of order 3."""

from mpisim.engines.ode.linear import Jacobian
from mpisim.engines.ode.runge_kutta import Attempt, Span, weighted
from mpisim.engines.ode.system import Column, System
from mpisim.jit.code import Index
from mpisim.jit.vectors import fma

GAMMA = 0.25
TIMES = (0, 0.386, 0.21, 0.63, 1, 1)
DRIFTS = (0.25, -0.1043, 0.1035, -0.0362, 0, 0)
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
# Where each stage after the first lies, and then the new state.
A = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1),
    (*_FIFTH, 1, 1),
)
C = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
BOW = (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662)
SKEW = (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872)


class Rodas:
    order, is_implicit = 4, True

    def __init__(self, system: System, span: Span, y: Column, slope: Column, jacobian: Jacobian) -> None:
        h, self._y, self._k = span.length, y, list[Column]()
        system.go_to(y)
        jacobian.factor(system.code, span.start, h * GAMMA)
        drift, b = system.stored(jacobian.drift), system.stored(jacobian.right_side)
        for stage, following in enumerate((*TIMES[1:], 1)):
            for row in system.rows():
                right = fma(h * h * DRIFTS[stage], drift[row], h * slope[row])
                b[row] = right + weighted(C[stage], self._k, row) if stage else right
            jacobian.solve(system.code)
            self._k.append(k := system.column())
            for row in system.rows():
                k[row] = b[row] * GAMMA
                system.point[row] = y[row] + weighted(A[stage], self._k, row)
            slope = system.slopes(span.at(following))
        self.new, self.slope = system.point, slope

    def attempt(self, row: Index) -> Attempt:
        # The chord, plus θ(1 - θ)(bow + θ skew).
        new, bow, skew = self.new[row], weighted(BOW, self._k, row), weighted(SKEW, self._k, row)
        dense = (new - self._y[row] + bow, skew - bow, -skew, new.like(0.0))
        return Attempt(self._k[5][row], dense)
