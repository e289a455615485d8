"""The [fit] table of a job file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from mpisim.errors import show
from mpisim.job.data_schema import TimedFileTable
from mpisim.job.fields import Count, Formula, Number, Positive, Table
from mpisim.job.ranges import Range

LossName = Literal["squares", "log_squares", "poisson", "negative_binomial", "binomial"]

PARTICLES = 1000
# The key that says how far the data of each loss scatter.
NOISE_KEYS = {"squares": "sd", "log_squares": "sd", "negative_binomial": "dispersion", "binomial": "out_of"}


class FreeRange(Range):
    scale: Literal["auto", "linear", "log"] = "auto"  # type: ignore[assignment]


class PriorTable(Table):
    """`mean` and `sd` are those of the values, before the prior is cut to the bounds."""

    distribution: Literal["normal", "lognormal", "gamma", "beta", "exponential"]
    mean: Number
    sd: Positive | None = None

    @model_validator(mode="after")
    def _exists(self) -> "PriorTable":
        kind, mean, sd = self.distribution, self.mean, self.sd
        if kind == "exponential" and sd is not None:
            raise ValueError("an exponential prior has only a mean. Remove 'sd', or use gamma.")
        if kind != "exponential" and sd is None:
            raise ValueError(f"'sd' is missing. A {kind} prior takes the mean and sd of the values.")
        if kind != "normal" and mean <= 0:
            raise ValueError(
                f"a {kind} prior cannot have the mean {show(mean)}. Give that of the values, above 0."
            )
        if kind == "beta" and sd is not None and sd**2 >= mean * (1 - mean):
            raise ValueError(
                f"no beta prior has the mean {show(mean)} and the sd {show(sd)}. "
                "Give a mean below 1, and an sd below sqrt(mean * (1 - mean))."
            )
        return self


class NoiseTable(Table):
    dispersion: Formula | None = None
    sd: Formula | None = None
    out_of: str | None = None


class ObservedTable(NoiseTable):
    """An observed column with a loss and noise of its own. What it leaves out is taken from [fit]."""

    model: str
    loss: LossName | None = None


def _text(value: Any) -> Any:
    if not isinstance(value, str):
        raise ValueError(f"{show(value)} will not do. Give text in quotes, or {{ model, loss }}.")
    return value


Observed = Annotated[
    Annotated[ObservedTable, Tag("<table>")] | Annotated[str, BeforeValidator(_text), Tag("<text>")],
    Discriminator(lambda given: "<table>" if isinstance(given, dict | ObservedTable) else "<text>"),
]


class FitTable(NoiseTable, TimedFileTable):
    data: str | None = None
    start: str | None = None
    loss: LossName = "squares"
    observe: dict[str, Observed] = Field(default_factory=dict)
    free: dict[str, FreeRange] = Field(default_factory=dict)
    priors: dict[str, PriorTable] | None = None
    particles: Count | None = None

    @property
    def models(self) -> dict[str, str]:
        """What each column measures."""
        return {
            column: item if isinstance(item, str) else item.model for column, item in self.observe.items()
        }

    @property
    def own_series(self) -> dict[str, ObservedTable]:
        return {column: item for column, item in self.observe.items() if isinstance(item, ObservedTable)}

    @property
    def expressions(self) -> dict[str, str]:
        """The observations and the noises, by their place in the job."""
        tables = {"fit": self} | {f"fit.observe.{column}": item for column, item in self.own_series.items()}
        noises = {
            f"{place}.{key}": getattr(table, key)
            for place, table in tables.items()
            for key in ("dispersion", "sd")
        }
        observations = {f"fit.observe.{column}": text for column, text in self.models.items()}
        return observations | {place: text for place, text in noises.items() if isinstance(text, str)}

    def loss_of(self, column: str) -> str:
        own = self.own_series.get(column)
        return (own and own.loss) or self.loss

    def noise_of(self, column: str) -> tuple[str, float | str | None]:
        """Return where the column's noise is stated or would be, and its value, if its loss has one."""
        key, own = NOISE_KEYS.get(self.loss_of(column)), self.own_series.get(column)
        if key is None:
            return "", None
        if own and (getattr(own, key) is not None or getattr(self, key) is None):
            return f"fit.observe.{column}.{key}", getattr(own, key)
        return f"fit.{key}", getattr(self, key)


def particles_of(fit: FitTable | None) -> int:
    return (fit and fit.particles) or PARTICLES
