"""Numbers, values and paths as a person would write them."""

import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def rounded(value: float, digits: int) -> str:
    """Return at least `digits` digits. From 0.0001 to a thousand million there is no exponent."""
    if not 1 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def show_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def show_seconds(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def quoted(path: Path | str) -> str:
    """Return a path as it is typed in a command."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def finite_or_none(value: Any) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def shown(value: Any) -> str:
    """Return a word, a truth or a number as it is typed."""
    if isinstance(value, str):
        return value
    # NumPy's truths are no bools.
    return str(value).lower() if str(value) in ("True", "False") else f"{value:.15g}"


def describe_values(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
