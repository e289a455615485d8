"""The kinds of value in a job file, and pydantic's complaints in a user's words."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Tag,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from mpisim.errors import InputError, show, suggest

AnyTable = TypeVar("AnyTable", bound="Table")


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        quotes = ", without quotes" if isinstance(value, str) else ""
        raise ValueError(f"{show(value)} is not a number. Give a number{quotes}.")
    if abs(value) > 1.7e308 or math.isnan(value):
        raise ValueError(f"{show(value)} is not finite. Give a finite number.")
    return float(value)


def are_numbers(values: Iterable[Any]) -> bool:
    """A quick way past the rows of a large matrix."""
    return set(map(type, values)) <= {int, float}


def _positive(value: Any) -> float:
    if number(value) <= 0:
        raise ValueError(f"{show(value)} is not positive. Give a number above 0.")
    return float(value)


def _not_negative(value: Any) -> float:
    if number(value) < 0:
        raise ValueError(f"{show(value)} is negative. Give 0 or more.")
    return float(value)


def _whole_from(least: int) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if not number(value).is_integer() or not least <= value < 2**63:
            raise ValueError(f"{show(value)} will not do. Give a whole number from {least} to below 2**63.")
        return int(value)

    return check


def one_of(choices: Any, value: Any) -> Any:
    """Return `value` if the Literal `choices` holds it."""
    if value not in get_args(choices):
        raise ValueError(f"unknown value {show(value)}. {suggest(str(value), map(str, get_args(choices)))}")
    return value


def _or_number(kind: Any) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, kind) else number(value))


def _no_list(value: Any) -> Any:
    if isinstance(value, list):
        raise ValueError(
            f"{show(value)} is not a number. Give one, or name the stratum: {{ age = [...] }}. "
            "Values to try in turn go under [sweep]."
        )
    return value


def _formulas(values: Any) -> list[float | str]:
    if not isinstance(values, list):
        raise ValueError(f"{show(values)} will not do. Give a list in square brackets.")
    with suppress(OverflowError):
        if are_numbers(values) and math.isfinite(sum(values)):
            return list(map(float, values))
    return [value if isinstance(value, str) else number(value) for value in values]


def _step_or_positive(value: Any) -> float | str:
    return one_of(Literal["step"], value) if isinstance(value, str) else _positive(value)


def shown_as(*types: str, **limits: Any) -> WithJsonSchema:
    """Say in JSON Schema what a validator lets through. The limits are those of the first type."""
    first, *others = ({"type": name} for name in types)
    return WithJsonSchema({"anyOf": [first | limits, *others]})


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, BeforeValidator(_positive), shown_as("number", exclusiveMinimum=0)]
NotNegative = Annotated[float, BeforeValidator(_not_negative), shown_as("number", minimum=0)]
Count = Annotated[int, BeforeValidator(_whole_from(1)), shown_as("integer", minimum=1)]
Whole = Annotated[int, BeforeValidator(_whole_from(0)), shown_as("integer", minimum=0)]
Formula = Annotated[float | str, _or_number(str)]
Formulas = Annotated[Any, BeforeValidator(_formulas), shown_as("array", items={"type": ["number", "string"]})]
# Such a table is read once the strata are known.
FormulaOrTable = Annotated[
    Any, _or_number(str | dict), BeforeValidator(_no_list), shown_as("number", "string", "object")
]
NumberOrTable = Annotated[Any, _or_number(dict), BeforeValidator(_no_list), shown_as("number", "object")]
NumberOrSwitch = Annotated[float | bool, _or_number(bool)]
Interval = Annotated[Positive | Literal["step"], BeforeValidator(_step_or_positive)]


class Table(BaseModel):
    """A table of the job file."""

    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {show(key)}. {suggest(str(key), known)}")
        return given

    def as_dict(self) -> dict[str, Any]:
        """Return the table in the TOML's shape."""
        return self.model_dump(by_alias=True, exclude_none=True, warnings=False)


def table_or(table: type[Table], other: Any) -> Any:
    """Return the type of a key that takes a table, or something plainer."""
    return Annotated[
        Annotated[table, Tag("<table>")] | Annotated[other, Tag("<other>")],
        Discriminator(lambda given: "<table>" if isinstance(given, dict | table) else "<other>"),
    ]


def validated(table: type[AnyTable], given: Any) -> AnyTable:
    try:
        return table.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(_place(first["loc"])).removeprefix(".")
        raise InputError(f"{place}: {_problem(first)}" if place else _problem(first)) from None


def _place(location: tuple[int | str, ...]) -> Iterator[str]:
    for part in location:
        if isinstance(part, int):
            yield f"[{part}]"
        # Tags in angle brackets tell the members of a union apart, and are no keys.
        elif not part.startswith("<"):
            yield f".{part}"


_WANTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
    "bool_type": "true or false",
}


def _problem(error: Mapping[str, Any]) -> str:
    kind, value = error["type"], error["input"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return "missing. Add it to the job."
    if kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"unknown value {show(value)}. {suggest(str(value), choices)}"
    if kind in _WANTED:
        return f"{show(value)} will not do. Give {_WANTED[kind]}."
    return f"{show(value)} will not do. {error['msg']}."
