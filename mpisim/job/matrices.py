"""[matrices]: typed, in a file, or made of others."""

from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError, placed
from mpisim.job.by_level import Reader
from mpisim.job.ode_schema import MatrixTable
from mpisim.job.source import Columns
from mpisim.model.description import Definition
from mpisim.model.expressions import Call
from mpisim.model.leaves import Entries
from mpisim.model.values import check_stratum


def read_matrix_definition(name: str, given: MatrixTable | str, reader: Reader) -> Definition:
    place = f"matrices.{name}"
    if isinstance(given, str):
        return Definition("matrix", place, reader.formula(given, place), given)
    _check_keys(given, place, reader)
    if given.file is None:
        return Definition("matrix", place, _typed(given, place, reader))
    return Definition("matrix", place, _from_file(given, place, reader), given.file)


def _check_keys(table: MatrixTable, place: str, reader: Reader) -> None:
    if (table.file is None) == (table.values is None):
        raise InputError(f"{place}: needs 'file' or 'values'. Give exactly one of them.")
    if table.over is None:
        example = next(iter(reader.strata), "age")
        raise InputError(
            f'{place}.over: missing. Name the stratum of its rows and columns, as in over = "{example}".'
        )
    with placed(f"{place}.over"):
        check_stratum(reader.strata, table.over)
    if table.rows is None:
        raise InputError(
            f"{place}.rows: missing, and a matrix read the wrong way round gives wrong results. Say what its "
            'rows are: "participant" or "contact" for contacts, "from" or "to" for travel.'
        )


def _oriented(square: np.ndarray, table: MatrixTable) -> np.ndarray:
    return (square if table.rows in ("participant", "to") else square.T).ravel()


def _typed(table: MatrixTable, place: str, reader: Reader) -> Call:
    over, rows = str(table.over), table.values or []
    count = len(reader.strata[over])
    for index, size in enumerate([len(rows), *map(len, rows)]):
        if size != count:
            found = f"row {index} has {size} values" if index else f"has {size} rows"
            raise InputError(
                f"{place}.values: {found}, but {over} has {count} levels. Give {count} × {count} values."
            )
    entries: Any = _oriented(np.array(rows, object), table)
    keys = np.flatnonzero(entries != 0.0)
    values = [reader.formula(entry, f"{place}.values") for entry in entries[keys]]
    if all(isinstance(value, float) for value in values):
        return Call("matrix", (Entries(over, keys, np.array(values)),))
    return Call("matrix", (Entries(over, keys, np.zeros(len(keys))), *values))


def _from_file(table: MatrixTable, place: str, reader: Reader) -> Call:
    over = str(table.over)

    def read(path: Path) -> Columns:
        from mpisim.job.level_files import read_matrix

        entries = _oriented(read_matrix(path, table, over, reader.strata[over], table.rows)["values"], table)
        return {"keys": np.flatnonzero(entries), "values": entries[entries != 0]}

    unknown = {"keys": np.zeros(1, np.int64), "values": np.full(1, np.nan)}
    found = reader.file(place, str(table.file), read) or unknown
    return Call("matrix", (Entries(over, found["keys"], found["values"]),))
