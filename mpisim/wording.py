"""Numbers as a person would write them."""

import math


def rounded(value: float, digits: int) -> str:
    """Return at least `digits` digits. From 0.0001 to a thousand million there is no exponent."""
    if not 1 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
