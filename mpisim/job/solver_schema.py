"""The [solver] table of a compartment job."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from mpisim.errors import InputError, show
from mpisim.job.fields import (
    Count,
    NotNegative,
    Positive,
    Table,
)
from mpisim.job.methods import METHODS
from mpisim.model.expressions import names_in
from mpisim.model.functions import evaluate
from mpisim.model.parser import parse

Method: Any = Literal[tuple(METHODS)]
Precision = Literal["float64", "float32"]
NewtonStop = Literal["residual", "update"]


def worked_out(value: Any) -> Any:
    """A step such as "1/7" cannot be typed as a number."""
    if not isinstance(value, str):
        return value
    with suppress(InputError):
        if not names_in(expression := parse(value, "")):
            return float(evaluate(expression, {}))
    raise ValueError(f'{show(value)} will not do. Give a number, or arithmetic on numbers such as "1/7".')


class SolverTable(Table):
    method: Method = "adaptive"
    precision: Precision = "float64"
    dt: Annotated[Positive, BeforeValidator(worked_out)] | None = None
    steps: Count | None = None
    rtol: Positive | None = None
    atol: NotNegative | None = None
    max_step: Positive | None = None
    newton_stop: NewtonStop | None = None
    newton_tol: Positive | None = None
