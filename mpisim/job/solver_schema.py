"""The [solver] table of a compartment job."""

from typing import Literal

from mpisim.job.fields import (
    Count,
    NotNegative,
    Positive,
    Table,
)

Method = Literal["adaptive", "euler", "heun", "rk4", "backward_euler"]
Precision = Literal["float64", "float32"]
NewtonStop = Literal["residual", "update"]


class SolverTable(Table):
    method: Method = "adaptive"
    precision: Precision = "float64"
    dt: Positive | None = None
    steps: Count | None = None
    rtol: Positive | None = None
    atol: NotNegative | None = None
    newton_stop: NewtonStop | None = None
    newton_tol: Positive | None = None
