"""The global search: screen the bounds, then descend from the most promising points."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from mpisim.errors import InputError
from mpisim.inference.fitting.descent import ROUGH, Point, descend_all
from mpisim.inference.fitting.hopping import HASTY, hop_downhill
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.screening import EXACTLY, best_first, misfits_of, screen
from mpisim.inference.fitting.sweeps import Sweep
from mpisim.inference.sharing import Sharing
from mpisim.inference.space import Space

_STARTS_FROM_SWEEP = 8
# Where the starts disagree, the search is made once more with this many times the effort.
_SECOND_EFFORT = 4

Candidates = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Start:
    origin: str
    position: np.ndarray
    end: Point


@dataclass(frozen=True)
class Search:
    """`starts` has the best first. `surface` is the misfit of each case of the sweep."""

    starts: list[Start]
    # The starts' ends, and any other local optimum that was met.
    optima: list[Point]
    surface: np.ndarray | None


def search(objective: Objective, sweep: Sweep | None, sharing: Sharing) -> Search:
    """Collective."""
    space, surface = objective.space, None
    candidates = _screened(objective, sharing, effort=1)
    candidates += _from_job(objective, candidates[0][1] if candidates else space.centre)
    if sweep:
        values = _swept_values(space, sweep)
        surface = misfits_of(objective, values, sharing, EXACTLY)
        candidates += [
            ("sweep", space.position(values[case])) for case in best_first(surface)[:_STARTS_FROM_SWEEP]
        ]
    starts, optima = _descents(objective, candidates, sharing)
    if not starts or not mostly_agree(objective, starts, starts[0].end):
        more_starts, more_optima = _descents(
            objective, _screened(objective, sharing, _SECOND_EFFORT), sharing
        )
        starts, optima = _best_first(starts + more_starts), optima + more_optima
    if not starts:
        _refuse_bounds(objective)
    objective.problem.check_case(space.values(starts[0].end.position))
    return Search(starts, optima, surface)


def agreeing(objective: Objective, starts: list[Start], best: Point) -> np.ndarray:
    """Mark the starts that ended as low as `best`."""
    noise = Noise.at(objective, best.misfit)
    return np.array([start.end.misfit <= best.misfit + noise.negligible for start in starts])


def mostly_agree(objective: Objective, starts: list[Start], best: Point) -> bool:
    return 2 * agreeing(objective, starts, best).sum() >= len(starts)


def _screened(objective: Objective, sharing: Sharing, effort: int) -> Candidates:
    free = len(objective.problem.model_names)
    points, starts = 256 * 2 ** min(free, 6), min(max(4 * free, 8), 32)
    found = screen(objective, effort * points, objective.problem.job.seed + effort - 1, sharing)
    return [("screen", position) for position in found.best_apart(effort * starts)]


def _from_job(objective: Objective, filling: np.ndarray) -> Candidates:
    """Return the start under [parameters]. The position `filling` gives what it leaves out."""
    space, given = objective.space, objective.problem.job.parameters
    if given.keys().isdisjoint(space.names):
        return []
    values = [given.get(name, value) for name, value in zip(space.names, space.values(filling), strict=True)]
    return [("job", space.position(np.array(values)))]


def _swept_values(space: Space, sweep: Sweep) -> np.ndarray:
    centre = space.named(np.tile(space.values(space.centre), (sweep.cases.count, 1)))
    return np.transpose(list((centre | sweep.values).values()))


def _descents(
    objective: Objective, candidates: Candidates, sharing: Sharing
) -> tuple[list[Start], list[Point]]:
    positions = np.reshape([position for _, position in candidates], (-1, len(objective.space.names)))
    care = HASTY if objective.is_time.any() else ROUGH
    ends = descend_all(objective, positions, sharing, f"descending from {len(positions)} starts", care)
    starts = _best_first([Start(*candidate, end) for candidate, end in zip(candidates, ends, strict=True)])
    ends, optima = hop_downhill(objective, [start.end for start in starts], sharing)
    return _best_first([replace(start, end=end) for start, end in zip(starts, ends, strict=True)]), optima


def _best_first(starts: list[Start]) -> list[Start]:
    """Return the starts that gave numbers, in order of misfit."""
    return [starts[index] for index in best_first(np.array([start.end.misfit for start in starts]))]


def _refuse_bounds(objective: Objective) -> NoReturn:
    objective.problem.check_case(objective.space.values(objective.space.centre))
    raise InputError(
        "fit.free: wherever it was tried within these bounds, the model went negative or gave no numbers. "
        "Check the bounds, the solver's step and [fit.observe]; `mpisim run` shows how one case ends."
    )
