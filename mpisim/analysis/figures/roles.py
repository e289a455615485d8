"""Which variables a figure shows, where the user has not said."""

from mpisim.analysis.view import View


def shown_variables(view: View) -> list[str]:
    """Return those selected, or else all, save those that the job keeps at 0."""
    if "compartment" in view.chosen:
        return view.chosen["compartment"]
    return [name for name in view.study.variables if name not in view.study.idle_variables]


def infected_in(view: View) -> str:
    names = _counting_people(view)
    return "I" if "I" in names else names[min(1, len(names) - 1)]


def removed_in(view: View) -> str:
    names = _counting_people(view)
    return "R" if "R" in names else names[-1]


def _counting_people(view: View) -> list[str]:
    study = view.study
    names = [name for name in study.compartments if name not in (*study.definitions, *study.idle_variables)]
    return names or list(study.compartments)
