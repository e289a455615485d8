"""The keys that go with a file's name, for other tables of the job to inherit."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mpisim.errors import show
from mpisim.job.fields import Formula, Positive, Table, number
from mpisim.tables.options import Combine, Dated, Decimal, Negative, Reading, TimeIs, Timing


def _cells(given: Any) -> Any:
    for cell in _several(given):
        if isinstance(cell, bool) or not isinstance(cell, str | int | float):
            raise ValueError(f"{show(cell)} will not do. Give text in quotes, a number, or a list of them.")
    if given == []:
        raise ValueError("the list is empty. Give at least one value, or remove the key.")
    cells = [cell if isinstance(cell, str) else number(cell) for cell in _several(given)]
    return cells if isinstance(given, list) else cells[0]


def _time_columns(given: Any) -> Any:
    if len(_several(given)) not in (1, 2) or not all(isinstance(name, str) for name in _several(given)):
        raise ValueError(f'{show(given)} will not do. Name a column in quotes, or two: ["year", "week"].')
    return given


def _sheet(given: Any) -> Any:
    if not isinstance(given, str) and (type(given) is not int or given < 1):
        raise ValueError(f"{show(given)} will not do. Give the sheet's name in quotes, or its place from 1.")
    return given


def _several(given: Any) -> tuple[Any, ...]:
    return () if given is None else tuple(given) if isinstance(given, list) else (given,)


Cells = Annotated[float | str | list[float | str], BeforeValidator(_cells)]


class FileTable(Table):
    """The keys for any file."""

    decimal: Decimal | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    sheet: Annotated[str | int, BeforeValidator(_sheet)] | None = None
    missing: Cells | None = None

    def reading(self) -> Reading:
        return Reading(self.decimal, self.dayfirst, self.encoding, self.sheet, _several(self.missing))


class LongFileTable(FileTable):
    """The keys for a file whose rows may be picked, and added up."""

    rows: dict[str, Cells] = Field(default_factory=dict)
    combine: Combine | None = None

    def reading(self) -> Reading:
        return replace(super().reading(), rows={name: _several(cells) for name, cells in self.rows.items()})


class TimedFileTable(LongFileTable):
    """The keys for a file of values over time."""

    time: Annotated[str | list[str], BeforeValidator(_time_columns)] | None = None
    time_is: TimeIs | None = None
    time_unit: Positive | None = None
    period: Positive | None = None
    dated: Dated | None = None
    negative: Negative | None = None
    first: Formula | None = None
    last: Formula | None = None

    def timing(self, start: str | None, place: str) -> Timing:
        """`start` is the job's date of t = 0, and `place` this table's own, such as `fit`."""
        keys = self.model_dump(include={*TimedFileTable.model_fields} - {*FileTable.model_fields, "rows"})
        keys["time"] = _several(self.time)
        return Timing(**keys, start=start, place=place)


# What a table with a `file` may hold beside it.
FILE_KEYS = frozenset(FileTable.model_fields)
