"""The Dormand–Prince 5(4) pair, with Shampine's dense output of order 4."""

from collections.abc import Callable

from mpisim.engines.ode.system import Attempt, System
from mpisim.jit.lanes import Lanes, fma
from mpisim.jit.options import inline

ORDER = 5
IS_STIFF = False

C2, C3, C4, C5 = 1 / 5, 3 / 10, 4 / 5, 8 / 9
A21 = 1 / 5
A31, A32 = 3 / 40, 9 / 40
A41, A42, A43 = 44 / 45, -56 / 15, 32 / 9
A51, A52, A53, A54 = 19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729
A61, A62, A63, A64, A65 = 9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656
B1, B3, B4, B5, B6 = 35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84
E1, E3, E4, E5, E6, E7 = 71 / 57600, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40
D1, D3, D4 = -12715105075 / 11282082432, 87487479700 / 32700410799, -10690763975 / 1880347072
D5, D6, D7 = 701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423


def build(system: System) -> Callable[..., Attempt]:
    f = system.slopes

    @inline
    def attempt(t: Lanes, y: Lanes, k1: Lanes, h: Lanes, p: Lanes) -> Attempt:
        k2 = f(t + C2 * h, fma(A21 * h, k1, y), p)
        k3 = f(t + C3 * h, fma(h, fma(A32, k2, A31 * k1), y), p)
        k4 = f(t + C4 * h, fma(h, fma(A43, k3, fma(A42, k2, A41 * k1)), y), p)
        k5 = f(t + C5 * h, fma(h, fma(A54, k4, fma(A53, k3, fma(A52, k2, A51 * k1))), y), p)
        y6 = fma(h, fma(A65, k5, fma(A64, k4, fma(A63, k3, fma(A62, k2, A61 * k1)))), y)
        k6 = f(t + h, y6, p)
        rise = h * fma(B6, k6, fma(B5, k5, fma(B4, k4, fma(B3, k3, B1 * k1))))
        y7 = y + rise
        k7 = f(t + h, y7, p)
        error = h * fma(E7, k7, fma(E6, k6, fma(E5, k5, fma(E4, k4, fma(E3, k3, E1 * k1)))))

        # The cubic through both ends with their slopes, plus bulge × θ²(1 - θ)².
        bulge = h * fma(D7, k7, fma(D6, k6, fma(D5, k5, fma(D4, k4, fma(D3, k3, D1 * k1)))))
        lead = h * k1
        cubic = fma(-2.0, rise, fma(h, k7, lead))
        dense = (lead, rise - lead - cubic + bulge, fma(-2.0, bulge, cubic), bulge)
        return Attempt(y7, k7, error, dense, k7, h * (k7 - k6), y7 - y6)

    return attempt
