"""The keys that go with a file's name, for other tables of the job to inherit."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mpisim.errors import show
from mpisim.job.fields import Formula, Positive, Table
from mpisim.tables.options import Combine, Dated, Decimal, Negative, Reading, TimeIs, Timing, several, unmet


def _valid(key: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if wanted := unmet(key, value):
            raise ValueError(f"{show(value)} will not do. Give {wanted}.")
        return value

    return BeforeValidator(check)


Cells = float | str | list[float | str]


class FileTable(Table):
    """The keys for any file."""

    decimal: Decimal | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    sheet: Annotated[str | int, _valid("sheet")] | None = None
    missing: Annotated[Cells, _valid("missing")] | None = None

    def reading(self) -> Reading:
        return Reading(self.decimal, self.dayfirst, self.encoding, self.sheet, several(self.missing))


class LongFileTable(FileTable):
    """The keys for a file whose rows may be picked, and added up."""

    rows: Annotated[dict[str, Cells], _valid("rows")] = Field(default_factory=dict)
    combine: Combine | None = None

    def reading(self) -> Reading:
        return replace(super().reading(), rows={name: several(cells) for name, cells in self.rows.items()})


class TimedFileTable(LongFileTable):
    """The keys for a file of values over time."""

    time: Annotated[str | list[str], _valid("time")] | None = None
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
        keys["time"] = several(self.time)
        return Timing(**keys, start=start, place=place, own_start=getattr(self, "start", None) is not None)


# What a table with a `file` may hold beside it.
FILE_KEYS = frozenset(FileTable.model_fields)
