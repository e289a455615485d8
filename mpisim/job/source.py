"""A job as it was given: the TOML file or dict, `--set` overrides, and the files that it names."""

import hashlib
import logging
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.errors import InputError, placed
from mpisim.job.fields import are_numbers
from mpisim.tables.text import read_text

JobLike = str | os.PathLike[str] | Mapping[str, Any]
Columns = dict[str, np.ndarray]

log = logging.getLogger("mpisim")


@dataclass(frozen=True)
class Source:
    document: dict[str, Any]
    label: str = "job"
    folder: Path = Path()
    # The named files once read, by the key that names them. A store keeps its own copy.
    inputs: dict[str, Columns] = field(default_factory=dict)
    # The job of a bare Dataset has none. Its study can be looked at, and not run.
    has_files: bool = True

    def input(self, place: str, file: str, read: Callable[[Path], Columns]) -> Columns:
        if place not in self.inputs:
            with placed(place):
                self.inputs[place] = read(self.folder / file)
        return self.inputs[place]

    def input_digests(self) -> dict[str, str]:
        """Return a hash of each file's values, which saving it in another style does not change."""
        return {place: _digest(columns) for place, columns in self.inputs.items()}


def read_source(job: JobLike, overrides: Sequence[str] = ()) -> Source:
    if isinstance(job, Mapping):
        source = Source(_plain(job))
    elif isinstance(job, str | os.PathLike):
        source = Source(_plain(_read_toml(Path(job))), str(job), Path(job).parent)
    else:
        raise InputError(f"job: {job!r} is no job. Give a path, or a dict of the TOML's shape.")
    for override in overrides:
        _override(source.document, override)
    return source


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        cure = "Correct it."
        if not line.isascii():
            cure = 'Use straight quotes and plain spaces, and put a name like "β" in quotes.'
        elif re.search(r"= *-?\d+,\d", line):
            cure = "Write decimals with a point."
        raise InputError(f"{path}: not valid TOML: {error}{f': {line!r}' if line else ''}. {cure}") from None


def _plain(value: Any) -> Any:
    """Return a copy made of the types that TOML and JSON share."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return list(value) if are_numbers(value) else [_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _override(document: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    # Messages write an item of a list as pulses[0], so that is taken beside pulses.0.
    dotted = re.sub(r"\[(\d+)]", r".\1", key)
    *tables, last = parts = [part.strip().strip("\"'") for part in dotted.split(".")]
    if not equals or not text.strip() or not all(parts):
        raise InputError(f"--set {override!r}: not KEY=VALUE. Write, say, --set parameters.beta=0.3.")
    table: Any = document
    try:
        for name in tables:
            table = table[int(name)] if isinstance(table, list) else table.setdefault(name, {})
        table[int(last) if isinstance(table, list) else last] = _toml_value(text)
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(
            f"--set {override!r}: '{'.'.join(tables)}' is no table, or no list with that item. Check the key."
        ) from None
    sweep = document.get("sweep")
    if tables in (["parameters"], ["solver"]) and isinstance(sweep, dict) and last in sweep:
        log.warning("--set %s has no effect, because '%s' is swept. Set sweep.%s instead.", key, last, last)


def _toml_value(text: str) -> Any:
    try:
        return _plain(tomllib.loads(f"value = {text}")["value"])
    except (ValueError, RecursionError):
        # The shell has eaten the quotes of solver.method="heun".
        return text.strip()


def _digest(columns: Columns) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(columns.items()):
        is_text = values.dtype.kind == "U"
        content = "\0".join(values).encode() if is_text else values.astype("<f8").tobytes()
        digest.update(name.encode() + b"\0" + content)
    return digest.hexdigest()
