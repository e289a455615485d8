"""The reproduction number of an agent study, from who infected whom."""

from dataclasses import dataclass

import numpy as np

from mpisim.analysis.view import View, reading
from mpisim.job.status import Status
from mpisim.store.datasets import open_group

MOST_INFECTIONS, _MOST_CASES = 20_000_000, 100


@dataclass
class Offspring:
    """Sums over some cases, each along the steps."""

    # The agents infected on that step, and the infections that they went on to cause.
    infected: np.ndarray
    caused: np.ndarray
    # The infections that came so many steps after that of their source.
    intervals: np.ndarray
    cases: int = 0


def has_infections(view: View) -> bool:
    return view.path is not None and "infections" in view.layout.contents.groups


def offspring_of(view: View) -> Offspring:
    """Pool the view's sound cases, for as long as they are few and small enough."""
    assert view.path
    steps, room = len(view.study.times), MOST_INFECTIONS
    found = Offspring(*np.zeros((3, steps), np.int64))
    for case in view.case_numbers()[view.status == Status.OK][:_MOST_CASES]:
        group = open_group(view.path / "infections" / str(case))
        if (room := room - group.sizes["event"]) < 0:
            break
        with reading(view.label):
            counted = np.isin(group.transition.values, view.study.infecting)
            step, agent, source = (group[name].values[counted] for name in ("step", "agent", "source"))
        # An agent may be infected more than once: its latest infection counts. The first cases have none.
        in_order = np.sort(np.append(agent * steps + step, -1))
        infector, since = np.divmod(in_order[np.searchsorted(in_order, source * steps + step) - 1], steps)
        is_known = infector == source
        found.infected += np.bincount(step, minlength=steps)
        found.caused += np.bincount(since[is_known], minlength=steps)
        found.intervals += np.bincount((step - since)[is_known], minlength=steps)
        found.cases += 1
    return found
