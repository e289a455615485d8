"""The job that does what a course program does with its input file."""

import os
from pathlib import Path

from mpisim.course.getpot import agents_job, is_getpot
from mpisim.course.parameters_in import siqrd_job
from mpisim.errors import InputError
from mpisim.tables.text import read_text

Value = bool | int | float | str | list[str]


def convert(path: str | os.PathLike[str], *, end: float | None = None, steps: int | None = None) -> str:
    """Return the TOML job for a `parameters.in` or a GetPot `params.txt`, told apart by their content."""
    text = read_text(path)
    if not is_getpot(text):
        summary = "The SIQRD model under three methods, with every step saved."
        return _header(summary, path) + _toml(siqrd_job(text, str(path), end=end, steps=steps))
    if end is not None or steps is not None:
        raise InputError(
            f"{path}: --end and --steps apply only to a parameters.in. Leave them out, and set n_timesteps."
        )
    summary = "The agent model. Unlike in the C++ program, infection does not chain within a step."
    return _header(summary, path) + _toml(agents_job(text, str(path)))


def _header(summary: str, path: str | os.PathLike[str]) -> str:
    # A line break in the name would end the comment, and the rest would be read as TOML.
    name = "".join(letter if letter.isprintable() else "?" for letter in Path(path).name)
    return f"# {summary}\n# Converted from {name}. Save this as job.toml, then: mpisim run job.toml\n"


def _toml(tables: dict[str, dict[str, Value]]) -> str:
    """Write the tables in order. The one with no name holds the top-level keys."""
    lines = []
    for name, table in tables.items():
        lines += ["", f"[{name}]"] if name else [""]
        lines += [f"{key} = {_literal(value)}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


def _literal(value: Value) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str):
        return f'"{value}"'
    return repr(value).lower().removesuffix(".0")
