"""The course's parameters.in: seven numbers, as Fortran reads them, and then any notes."""

import math
import re
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

from mpisim.errors import InputError

_NAMES = ("beta", "mu", "gamma", "alpha", "delta", "S0", "I0")
_EXPECTED = f"The file starts with seven numbers: {' '.join(_NAMES)}."
_DEFAULT_END, _DEFAULT_STEPS = 30, 150
# Fortran writes 2*0.5 for 0.5 0.5, and drops the exponent's letter in 1.0-100.
_NUMBER = re.compile(
    r"(?:(?P<repeat>[1-7])\*)?(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))"
    r"(?:[edq](?P<exponent>[-+]?\d+)|(?P<bare_exponent>[-+]\d{3}))?",
    re.IGNORECASE | re.ASCII,
)


def siqrd_job(text: str, path: str, *, end: float | None, steps: int | None) -> dict[str, dict[str, Any]]:
    *rates, susceptible, infected = _seven_numbers(text, path)
    return {
        "model": {"name": "siqrd"},
        "parameters": dict(zip(_NAMES[:5], rates, strict=True)),
        "initial": {"S": susceptible, "I": infected},
        "time": {"end": _checked_end(end), "save_every": "step"},
        "solver": {"steps": _checked_steps(steps)},
        "sweep": {"method": ["euler", "heun", "backward_euler"]},
    }


def _checked_end(end: float | None) -> float:
    if end is None:
        return _DEFAULT_END
    if not (isinstance(end, Real) and 0 < end < 1e300):
        raise InputError(f"--end is {end!r}. Give a number of days above 0.")
    return float(end)


def _checked_steps(steps: float | None) -> int:
    if steps is None:
        return _DEFAULT_STEPS
    if not (isinstance(steps, Integral | float) and 1 <= steps < 2**63 and steps == int(steps)):
        raise InputError(f"--steps is {steps!r}. Give a whole number, 1 or more.")
    return int(steps)


def _seven_numbers(text: str, path: str) -> list[float]:
    values: list[float] = []
    seen, place = "", path
    for number, line in _content_lines(text):
        place, seen = f"{path}: line {number}", f"{seen} {line}"
        for token in _tokens(line):
            values += _values(token, len(values), place)
        if len(values) >= len(_NAMES):
            break
    _refuse_decimal_commas(seen, place)
    if len(values) < len(_NAMES):
        raise InputError(f"{place}: the file ends with no value for {_NAMES[len(values)]}. {_EXPECTED}")
    if len(values) > len(_NAMES):
        raise InputError(f"{place}: {len(values)} numbers by the end of this line. {_EXPECTED}")
    return values


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(text.split("\n"), start=1):
        line = re.split(r"[!#]|//|/\s*$", raw, maxsplit=1)[0].strip()
        is_legend = re.findall(r"\w+", line.lower()) == [name.lower() for name in _NAMES]
        if line.strip(",; \t") and not is_legend:
            yield number, line


def _tokens(line: str) -> list[str]:
    """Return the line's values. A remark may follow a lone value, or all seven."""
    tokens = re.split(r"\s*[,;]\s*|\s+", line.rstrip(",; \t").removeprefix(",").strip())
    remark = next((index for index, token in enumerate(tokens) if re.match(r"[^-+.\d]\D", token)), None)
    return tokens[:remark] if remark in (1, len(_NAMES)) and not _resumes(tokens[remark:]) else tokens


def _resumes(remark: list[str]) -> bool:
    """Tell a word that stands in for a value, as in `0.5 none 0.2 0.005`, from a remark."""
    return len(remark) > 2 and all(map(_NUMBER.fullmatch, remark[1:]))


def _values(token: str, index: int, place: str) -> list[float]:
    name = _NAMES[index] if index < len(_NAMES) else "the value after I0"
    match = _NUMBER.fullmatch(token)
    if not match:
        raise InputError(f"{place}: {name} is '{token[:40]}', which is not a number. {_EXPECTED}")
    value = float(f"{match['digits']}e{match['exponent'] or match['bare_exponent'] or 0}")
    if not 0 <= value < math.inf:
        raise InputError(f"{place}: {name} is {token[:40]}. Give a finite number, 0 or more.")
    return [abs(value)] * int(match["repeat"] or 1)


def _refuse_decimal_commas(numbers: str, place: str) -> None:
    """Read as Fortran does, `0,5 0 0,2 0,005` would be seven valid numbers."""
    pair = re.search(r"\d+,\d+", numbers)
    if pair and "." not in numbers and re.search(r"\d[\s;]+\d", numbers):
        raise InputError(
            f"{place}: '{pair[0]}' can be one number or two. Use a decimal point, or add a space."
        )
