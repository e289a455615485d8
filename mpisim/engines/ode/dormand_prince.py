"""The Dormand–Prince 5(4) pair, with Shampine's dense output of order 4."""

from mpisim.engines.ode.runge_kutta import Attempt, Span, factored, stage, weighted
from mpisim.engines.ode.system import Column, System
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, fma

A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
BULGE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


class DormandPrince:
    order, is_implicit = 5, False

    def __init__(self, system: System, span: Span, y: Column, slope: Column) -> None:
        self._h, self._y, self._k = span.length, y, [slope]
        for weights in A:
            self._k.append(stage(system, weights, span, y, self._k))
        self.new = system.point
        self._error, self._bulge = ((self._h * first, rest) for first, rest in map(factored, (ERROR, BULGE)))

    def attempt(self, row: Index) -> Attempt:
        h, k, new = self._h, self._k, self.new[row]
        error, bulge = (scale * weighted(weights, k, row) for scale, weights in (self._error, self._bulge))
        # The cubic through both ends with their slopes, plus bulge × θ²(1 - θ)².
        rise, lead = new - self._y[row], h * k[0][row]
        cubic = fma(rise, -2.0, fma(h, k[6][row], lead))
        return Attempt(
            new, k[6][row], error, (lead, rise - lead - cubic + bulge, fma(bulge, -2.0, cubic), bulge)
        )

    def gaps(self, row: Index) -> tuple[Lanes, Lanes]:
        """Return the last two stages' gap in slope, and in state over h: in the ratio h × fastest rate."""
        weights = [last - before for last, before in zip(A[5], (*A[4], 0), strict=True)]
        return self._k[6][row] - self._k[5][row], weighted(weights, self._k, row)
