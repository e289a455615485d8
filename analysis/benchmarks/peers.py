"""What a user could pick instead. An ODE peer takes rates (case, 5) and gives (compartment, case, day)."""

import ctypes
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.spatial import cKDTree
from workloads import DAYS, INITIAL, SEASONAL_DAYS, SEASONAL_INITIAL

Peer = Callable[[np.ndarray], np.ndarray]
TIMES, START = np.arange(DAYS + 1.0), np.array(list(INITIAL.values()), float)


def slopes(y: Any, _t: Any, beta: Any, mu: Any, gamma: Any, alpha: Any, delta: Any) -> list[Any]:
    S, I, Q, R, _ = y
    infection, waning, ill = beta * S * I / (S + I + R), mu * R, I + Q
    leaving = gamma + alpha
    return [
        waning - infection,
        infection - (leaving + delta) * I,
        delta * I - leaving * Q,
        gamma * ill - waning,
        alpha * ill,
    ]


def c_heun(function: str, folder: Path, *flags: str) -> Peer:
    library = folder / f"heun{''.join(flags)}.so"
    options = ["-O3", "-march=native", *flags, "-shared", "-fPIC", "-o", library]
    subprocess.run(["cc", *map(str, options), str(Path(__file__).with_name("heun.c"))], check=True)
    compiled = getattr(ctypes.CDLL(str(library)), function)

    def solve(rates: np.ndarray) -> np.ndarray:
        out = np.empty((len(START), len(rates), len(TIMES)))
        compiled(ctypes.c_long(len(rates)), rates.ctypes, out.ctypes)
        return out

    return solve


def heyoka_peer(
    system: Any, start: np.ndarray, times: np.ndarray, width: int, tolerance: float, **options: Any
) -> Peer:
    import heyoka

    integrator = heyoka.taylor_adaptive_batch(system, np.ones((len(start), width)), tol=tolerance, **options)
    grid = np.repeat(times[:, None], width, axis=1)

    def solve(rates: np.ndarray) -> np.ndarray:
        out = np.empty((len(start), len(rates), len(times)))
        for first in range(0, len(rates), width):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = start[:, None], rates[first : first + width].T
            out[:, first : first + width] = integrator.propagate_grid(grid)[1].transpose(1, 2, 0)
        return out

    return solve


def heyoka_batches(width: int, tolerance: float, **options: bool) -> Peer:
    import heyoka

    state = heyoka.make_vars(*INITIAL)
    system = list(zip(state, slopes(state, None, *(heyoka.par[n] for n in range(5))), strict=True))
    return heyoka_peer(system, START, TIMES, width, tolerance, **options)


def heyoka_seasonal(width: int, tolerance: float, **options: bool) -> Peer:
    import heyoka

    S, I, R = heyoka.make_vars(*SEASONAL_INITIAL)
    beta, swing, p, gamma, mu = (heyoka.par[n] for n in range(5))
    infection = beta * (1 + swing * heyoka.cos(2 * np.pi / 365 * heyoka.time)) * S * I**p / (S + I + R)
    system = [(S, mu * R - infection), (I, infection - gamma * I), (R, gamma * I - mu * R)]
    start = np.array(list(SEASONAL_INITIAL.values()), float)
    return heyoka_peer(system, start, np.arange(SEASONAL_DAYS + 1.0), width, tolerance, **options)


def odeint_loop(rates: np.ndarray) -> np.ndarray:
    def in_floats(y: np.ndarray, t: float, *case: float) -> list[float]:
        return slopes(y.tolist(), t, *case)

    cases = [odeint(in_floats, START, TIMES, tuple(case), rtol=1e-8, atol=1e-8) for case in rates.tolist()]
    return np.array(cases).transpose(2, 0, 1)


def numpy_agents(job: dict[str, Any]) -> int:
    """Return how many were ever infected. The tree holds the infected, who are the fewer."""
    rules, rng = job["parameters"], np.random.default_rng(0)
    count, box = rules["agents"], rules["box"]
    position = rng.uniform(0, box, (count, 2))
    # In rows of neighbours, so that queries walk the same branches of the tree.
    position = position[np.lexsort((position[:, 0], position[:, 1] // 16))]
    infected_on = np.full(count, np.inf)
    infected_on[rng.choice(count, rules["infected"], replace=False)] = 0

    def stepped(points: np.ndarray) -> np.ndarray:
        angle = rng.uniform(0, 2 * np.pi, len(points))
        return points + rules["step_length"] * np.column_stack([np.cos(angle), np.sin(angle)])

    for step in range(1, job["time"]["steps"] + 1):
        goal = stepped(position)
        outside = np.unique(np.flatnonzero((goal < 0) | (goal > box)) // 2)
        while len(outside):
            goal[outside] = again = stepped(position[outside])
            outside = outside[((again < 0) | (again > box)).any(axis=1)]
        position, susceptible = goal, np.flatnonzero(infected_on == np.inf)
        spreads = (infected_on < step) & (infected_on >= step - rules["recovery_steps"])
        tree = cKDTree(position[spreads], balanced_tree=False)
        distance, _ = tree.query(position[susceptible], distance_upper_bound=rules["radius"])
        infected_on[susceptible[distance < np.inf]] = step
    return int(np.isfinite(infected_on).sum())
