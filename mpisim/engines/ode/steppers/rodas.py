"""Hairer and Wanner's RODAS: a stiffly accurate Rosenbrock 4(3) pair, with dense output of order 3."""

from collections.abc import Callable

from mpisim.engines.ode.linear import build_linear_solver, finite_or_zero
from mpisim.engines.ode.system import Attempt, System
from mpisim.jit.lane_access import full_like
from mpisim.jit.lanes import Lanes
from mpisim.jit.options import inline

ORDER = 4
IS_STIFF = True

GAMMA = 0.25
T2, T3, T4 = 0.386, 0.21, 0.63
D1, D2, D3, D4 = 0.25, -0.1043, 0.1035, -0.0362
A21 = 1.544
A31, A32 = 0.9466785280815826, 0.2557011698983284
A41, A42, A43 = 3.314825187068521, 2.896124015972201, 0.9986419139977817
A51, A52, A53, A54 = 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895
C21 = -5.6688
C31, C32 = -2.430093356833875, -0.2063599157091915
C41, C42, C43 = -0.1073529058151375, -9.594562251023355, -20.47028614809616
C51, C52, C53, C54 = 7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616
C61, C62, C63 = 8.083246795921522, -7.981132988064893, -31.52159432874371
C64, C65 = 16.31930543123136, -6.058818238834054
P1, P2, P3 = 10.12623508344586, -7.487995877610167, -34.80091861555747
P4, P5 = -7.992771707568823, 1.025137723295662
Q1, Q2, Q3 = -0.6762803392801253, 6.087714651680015, 16.43084320892478
Q4, Q5 = 24.76722511418386, -6.594389125716872


def build(system: System) -> Callable[..., Attempt]:
    f, tangent = system.slopes, system.tangent
    new_matrix, factor, solve = build_linear_solver(system)

    @inline
    def attempt(t: Lanes, y: Lanes, slope: Lanes, h: Lanes, p: Lanes) -> Attempt:
        m, zero = new_matrix(), full_like(y, 0.0)
        factor(m, t, y, p, GAMMA * h)
        drift = h * h * finite_or_zero(tangent(t, y, p, full_like(t, 1.0), zero))
        k1 = GAMMA * solve(m, h * slope + D1 * drift)
        k2 = GAMMA * solve(m, h * f(t + T2 * h, y + A21 * k1, p) + C21 * k1 + D2 * drift)
        y3 = y + (A31 * k1 + A32 * k2)
        k3 = GAMMA * solve(m, h * f(t + T3 * h, y3, p) + C31 * k1 + C32 * k2 + D3 * drift)
        y4 = y + (A41 * k1 + A42 * k2 + A43 * k3)
        k4 = GAMMA * solve(m, h * f(t + T4 * h, y4, p) + C41 * k1 + C42 * k2 + C43 * k3 + D4 * drift)
        y5 = y + (A51 * k1 + A52 * k2 + A53 * k3 + A54 * k4)
        k5 = GAMMA * solve(m, h * f(t + h, y5, p) + C51 * k1 + C52 * k2 + C53 * k3 + C54 * k4)
        y6 = y5 + k5
        k6 = GAMMA * solve(m, h * f(t + h, y6, p) + C61 * k1 + C62 * k2 + C63 * k3 + C64 * k4 + C65 * k5)
        y7 = y6 + k6

        # The chord, plus θ(1 - θ)(bow + θ skew).
        bow = P1 * k1 + P2 * k2 + P3 * k3 + P4 * k4 + P5 * k5
        skew = Q1 * k1 + Q2 * k2 + Q3 * k3 + Q4 * k4 + Q5 * k5
        dense = (y7 - y + bow, skew - bow, -skew, zero)
        return Attempt(y7, f(t + h, y7, p), k6, dense, y7 - y - bow - skew, zero, zero)

    return attempt
