"""Tsitouras's 5(4) pair (2011), with its dense output of order 4."""

from mpisim.engines.ode.runge_kutta import Attempt, Span, factored, stage, weighted
from mpisim.engines.ode.system import Column, System
from mpisim.jit.code import Index
from mpisim.jit.vectors import Lanes, fma

# fmt: off
A = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774),
)
ERROR = (-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
         0.5823571654525552, -0.45808210592918697, 1 / 66)
BULGE = (-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902,
         47.37952196281928, -34.87065786149661, 2.5)
# fmt: on


class Tsitouras:
    order, is_implicit = 5, False

    def __init__(self, system: System, span: Span, y: Column, slope: Column) -> None:
        self._h, self._y, self._k = span.length, y, [slope]
        for weights in A:
            self._k.append(stage(system, weights, span, y, self._k))
        self.new, self.slope = system.point, self._k[6]
        self._error, self._bulge = ((self._h * first, rest) for first, rest in map(factored, (ERROR, BULGE)))

    def attempt(self, row: Index) -> Attempt:
        h, k, new = self._h, self._k, self.new[row]
        error, bulge = (scale * weighted(weights, k, row) for scale, weights in (self._error, self._bulge))
        # The cubic through both ends with their slopes, plus bulge × θ²(1 - θ)².
        rise, lead = new - self._y[row], h * k[0][row]
        cubic = fma(rise, -2.0, fma(h, k[6][row], lead))
        return Attempt(error, (lead, rise - lead - cubic + bulge, fma(bulge, -2.0, cubic), bulge))

    def gaps(self, row: Index) -> tuple[Lanes, Lanes]:
        """Return the last two stages' gap in slope, and in state over h: in the ratio h × fastest rate."""
        weights = [last - before for last, before in zip(A[5], (*A[4], 0), strict=True)]
        return self._k[6][row] - self._k[5][row], weighted(weights, self._k, row)
