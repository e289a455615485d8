"""The methods that solve a compartment model: one row for each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tableau:
    """An explicit Runge–Kutta method. `a` has a row for each stage after the first."""

    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]


@dataclass(frozen=True)
class Method:
    # The module in `mpisim.engines` whose `solve_into(results, task)` takes its cases.
    solver: str
    # The keys of [solver] that it uses, beside `precision`.
    keys: tuple[str, ...]
    # How often it works out the rates: in a step if it has `dt`, else for a person if random, else in a case.
    slopes: int
    order: int = 0
    tableau: Tableau | None = None
    is_implicit: bool = False
    is_random: bool = False


def _explicit(order: int, *rows: tuple[float, ...]) -> Method:
    return Method("ode.fixed", ("dt", "steps"), len(rows), order, Tableau(rows[:-1], rows[-1]))


METHODS = {
    "adaptive": Method("ode.adaptive", ("rtol", "atol", "max_step"), 8000),
    "euler": _explicit(1, (1,)),
    "heun": _explicit(2, (1,), (1 / 2, 1 / 2)),
    "rk4": _explicit(4, (1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    "backward_euler": Method(
        "ode.fixed", ("dt", "steps", "newton_stop", "newton_tol"), 20, 1, is_implicit=True
    ),
    "gillespie": Method("stochastic.gillespie", (), 16, is_random=True),
    "binomial": Method("stochastic.binomial", ("dt", "steps"), 100, is_random=True),
}
MOST_IMPLICIT_STATES = 1000
