"""The levels of a job's strata, and its values by level: typed, or in files."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError, placed, show
from mpisim.job.fields import number, validated
from mpisim.job.ode_schema import ColumnTable, OdeJob
from mpisim.job.source import Columns, Source
from mpisim.model.expressions import Call
from mpisim.model.leaves import Level, Table
from mpisim.model.parser import parse
from mpisim.model.states import MAX_STATES
from mpisim.model.values import check_stratum, level_index

MAX_STRATA = 12


def with_levels(job: OdeJob, source: Source) -> OdeJob:
    """Return the job with its levels as lists of text. So stored, it names them without its files."""
    if not job.model.strata:
        return job
    if len(job.model.strata) > MAX_STRATA:
        raise InputError(
            f"model.strata: there are {len(job.model.strata)}, and the limit is {MAX_STRATA}. Merge some."
        )
    strata = {}
    for name, given in job.model.strata.items():
        with placed(f"model.strata.{name}"):
            if name in ("file", "stages"):
                raise InputError(
                    f"the name '{name}' is taken: it is a key of tables by level. Choose another."
                )
            strata[name] = _checked_levels(
                given if isinstance(given, list) else _read_levels(name, given, source)
            )
    return job.model_copy(update={"model": job.model.model_copy(update={"strata": strata})})


def _read_levels(name: str, keys: ColumnTable, source: Source) -> list[str]:
    from mpisim.job.level_files import read_levels

    return read_levels(source.folder / keys.file, keys, keys.column or name)["levels"].tolist()


def _checked_levels(given: list[Any]) -> list[str]:
    if not 0 < len(given) <= MAX_STATES:
        raise InputError(f"has {len(given):,} levels. Give 1 to {MAX_STATES:,}.")
    for level in given:
        if isinstance(level, bool) or not isinstance(level, str | int | float) or not str(level).strip():
            raise InputError(f'{show(level)} cannot be a level. Give text in quotes, such as "0-4".')
    levels = [level if isinstance(level, str) else show(level) for level in given]
    for level, count in Counter(levels).items():
        if count > 1:
            raise InputError(f"the level {level!r} comes twice. Give each level once.")
    return levels


@dataclass(frozen=True)
class Reader:
    """From what a job gives for a value to the tree of its expression."""

    source: Source
    strata: Mapping[str, tuple[str, ...]]
    matrices: Collection[str]
    # Stands in for the files, where the source has none.
    file_strata: Mapping[str, list[str]]

    def formula(self, given: str | float, place: str) -> Any:
        return parse(given, place, (), self.matrices)

    def file(self, place: str, name: str, read: Callable[[Path], Columns]) -> Columns | None:
        return self.source.input(_input_key(place), name, read) if self.source.has_files else None

    def unknown(self, place: str) -> Table:
        """Return NaN in the shape of a file that is not at hand."""
        strata = tuple(self.file_strata[_input_key(place)])
        return Table(strata, np.full([len(self.strata[name]) for name in strata], np.nan))

    def value(self, given: Any, place: str, named: tuple[str, ...] = ()) -> Any:
        """`named` are the strata of the tables that it lies in."""
        if isinstance(given, dict):
            return self._from_file(given, place) if "file" in given else self._table(given, place, named)
        if isinstance(given, str):
            return self.formula(given, place)
        try:
            return number(given)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None

    def stages(self, given: Any, place: str) -> tuple[Any, ...]:
        """Return an initial value for the first stage, or one for each."""
        counts = set(_stage_counts(given, place))
        if len(counts) > 1:
            raise InputError(f"{place}: gives {min(counts)} stages, and {max(counts)}. Give the same number.")
        return tuple(self.value(_at_stage(given, stage), place) for stage in range(max(counts, default=1)))

    def _table(self, given: dict[str, Any], place: str, named: tuple[str, ...]) -> Any:
        with placed(place):
            stratum = self._stratum_of(given, named)
        inner, place, named = given[stratum], f"{place}.{stratum}", (*named, stratum)
        if not isinstance(inner, list) and not self._is_by_label(inner, stratum):
            return Call("at_each_level", (self.value(inner, place, named), Level(stratum)))
        with placed(place):
            entries = self._entries(inner, stratum)
        values = [self.value(entry, f"{place}[{label!r}]", named) for label, entry in entries]
        if all(isinstance(value, float) for value in values):
            return Table((stratum,), np.array(values))
        return Call("by_level", (Level(stratum), *values))

    def _stratum_of(self, given: dict[str, Any], named: tuple[str, ...]) -> str:
        if not self.strata:
            raise InputError(f"{show(given)} is not a number, and the model has no strata. Give a number.")
        for key in given:
            if key not in self.strata and (owner := self._owner_of(key)):
                raise InputError(
                    f'{key!r} is a level. Name its stratum: {{ {owner} = {{ "{key}" = ... }} }}.'
                )
            check_stratum(self.strata, key)
        if len(given) != 1:
            raise InputError(
                f"names {len(given)} strata. Name one; tables nest for two, as in {{ age = {{ dose = 1 }} }}."
            )
        if (stratum := next(iter(given))) in named:
            raise InputError(f"names {stratum} a second time. Give a value here, or another stratum.")
        return stratum

    def _owner_of(self, label: str) -> str | None:
        return next((name for name, levels in self.strata.items() if label in levels), None)

    def _is_by_label(self, inner: Any, stratum: str) -> bool:
        if not isinstance(inner, dict):
            return False
        is_value = any(key in self.strata or key == "file" for key in inner)
        return not is_value or all(key in self.strata[stratum] for key in inner)

    def _entries(self, inner: list[Any] | dict[str, Any], stratum: str) -> list[tuple[str, Any]]:
        levels = self.strata[stratum]
        if isinstance(inner, dict):
            inner = {str(label): entry for label, entry in inner.items()}
            for label in inner.keys() - set(levels):
                level_index(self.strata, stratum, label)
            return [(label, inner.get(label, 0.0)) for label in levels]
        if len(inner) != len(levels):
            raise InputError(f"has {len(inner)} values for {len(levels)} levels. Give one for each level.")
        return list(zip(levels, inner, strict=True))

    def _from_file(self, given: dict[str, Any], place: str) -> Table:
        with placed(place):
            keys = validated(ColumnTable, given)
            if not self.strata:
                raise InputError("a file gives values by level, and the model has no strata. Give a number.")
        column = keys.column or place.rpartition(".")[2]

        def read(path: Path) -> Columns:
            from mpisim.job.level_files import read_by_level

            return read_by_level(path, keys, column, self.strata)

        found = self.file(place, keys.file, read)
        return Table(tuple(found["strata"].tolist()), found["values"]) if found else self.unknown(place)


def with_file_strata(job: OdeJob, source: Source) -> OdeJob:
    """Return the job with a record of what its files were by, once they have been read."""
    found = {
        place: columns["strata"].tolist() for place, columns in source.inputs.items() if _is_by_level(columns)
    }
    return job.model_copy(update={"file_strata": found or None}) if source.has_files else job


def _is_by_level(columns: Columns) -> bool:
    return "strata" in columns and columns["strata"].dtype.kind == "U"


def _input_key(place: str) -> str:
    """A store keeps the colon for itself, and a level may hold one."""
    return place.replace(":", ";")


def _stage_counts(given: Any, place: str) -> Iterator[int]:
    if isinstance(given, dict) and "stages" in given:
        if len(given) > 1 or not isinstance(given["stages"], list) or not given["stages"]:
            raise InputError(f"{place}: {show(given)} will not do. Write, say, {{ stages = [30, 20, 0] }}.")
        yield len(given["stages"])
    elif isinstance(given, dict | list):
        for item in given.values() if isinstance(given, dict) else given:
            yield from _stage_counts(item, place)


def _at_stage(given: Any, stage: int) -> Any:
    if isinstance(given, list):
        return [_at_stage(item, stage) for item in given]
    if not isinstance(given, dict) or "file" in given:
        return 0.0 if stage else given
    if "stages" in given:
        return given["stages"][stage]
    return {key: _at_stage(item, stage) for key, item in given.items()}
