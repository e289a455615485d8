"""What a figure calls things, with their units."""

from mpisim.analysis.measures import LIKELIHOOD, Measure
from mpisim.analysis.view import REPEATS, View
from mpisim.job.outline import listed
from mpisim.wording import describe_values


def parameter_label(view: View, name: str) -> str:
    return with_unit(name, view.study.units)


def with_unit(name: str, units: dict[str, str]) -> str:
    return f"{name} ({units[name]})" if name in units else name


def count_label(view: View, variable: str = "") -> str:
    return variable if variable in view.study.definitions else view.study.counted


def measure_label(view: View, measure: Measure) -> str:
    summary, name = measure
    unit = "" if name in view.study.definitions else f" ({view.study.counted})"
    return {
        "peak_time": f"time of peak {name} (days)",
        "first_on": f"first start of {name} (days)",
        "time_on": f"time in {name} (days)",
        LIKELIHOOD: "log-likelihood",
    }.get(summary, f"{summary} {name}{unit}")


def repeats_label(view: View) -> str:
    kinds = [name for name in REPEATS if view.sizes.get(name, 1) > 1]
    return f"{view.repeats:,} {kinds[0] if len(kinds) == 1 else 'case'}s"


def held_values(view: View) -> str:
    """Return the values of the dimensions that have been narrowed to one, and the selected levels."""
    held = {name: view.coordinate(name)[0] for name, size in view.sizes.items() if size == 1}
    return describe_values(held | _added_levels(view))


def total_label(view: View, *variables: str) -> str:
    """Say what the total of these is over, if they have strata."""
    strata = {stratum for name in variables for stratum in view.study.strata_of(name)}
    picked = {name: levels for name, levels in _added_levels(view).items() if name in strata}
    return describe_values(picked) or "in all" * bool(strata)


def _added_levels(view: View) -> dict[str, str]:
    return {name: listed(levels, 4).replace(", ", " + ") for name, levels in view.picked_levels.items()}
