"""What a figure calls things, with their units."""

from mpisim.analysis.selection import describe_values
from mpisim.analysis.view import REPEATS, View


def parameter_label(view: View, name: str) -> str:
    return with_unit(name, view.study.units)


def with_unit(name: str, units: dict[str, str]) -> str:
    return f"{name} ({units[name]})" if name in units else name


def count_label(view: View) -> str:
    return view.study.counted


def summary_label(view: View, summary: str, compartment: str) -> str:
    if summary == "peak_time":
        return f"time of peak {compartment} (days)"
    return f"{summary} {compartment} ({count_label(view)})"


def repeats_label(view: View) -> str:
    kinds = [name for name in REPEATS if view.sizes.get(name, 1) > 1]
    return f"{view.repeats:,} {kinds[0] if len(kinds) == 1 else 'case'}s"


def held_values(view: View) -> str:
    """Return the values of the dimensions that have been narrowed to one."""
    held = [name for name, size in view.sizes.items() if size == 1]
    return describe_values({name: view.coordinate(name)[0] for name in held})
