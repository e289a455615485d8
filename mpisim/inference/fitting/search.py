"""The global search: screen the bounds, then descend from the most promising points."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from mpisim.errors import InputError
from mpisim.inference.fitting.descent import Point, descend
from mpisim.inference.fitting.hopping import hop_downhill
from mpisim.inference.fitting.model_checks import check_case
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.problem import Problem
from mpisim.inference.fitting.screening import best_first, misfits_of, screen
from mpisim.inference.fitting.sharing import shared_map
from mpisim.parallel.ranks import Ranks

_STARTS_FROM_SWEEP = 8
# Where the starts disagree, the search is made once more with this many times the effort.
_SECOND_EFFORT = 4


@dataclass(frozen=True)
class Start:
    origin: str
    position: np.ndarray
    end: Point


@dataclass(frozen=True)
class Search:
    """`starts` has the best first. `surface` is the misfit of each case of the problem's sweep."""

    starts: list[Start]
    # The starts' ends, and any other local optimum that was met.
    optima: list[Point]
    surface: np.ndarray | None


def search(problem: Problem, ranks: Ranks) -> Search:
    """Collective."""
    objective, surface = problem.objective, None
    screened = _screened(problem, ranks, effort=1)
    candidates = [("screen", position) for position in screened] + _from_job(problem, screened)
    if problem.sweep:
        surface = misfits_of(objective, problem.sweep.values, ranks)
        candidates += _from_sweep(objective, problem.sweep.values, surface)
    starts, optima = _descents(objective, candidates, ranks)
    if not starts or not mostly_agree(objective, starts, starts[0].end):
        more = [("screen", position) for position in _screened(problem, ranks, _SECOND_EFFORT)]
        more_starts, more_optima = _descents(objective, more, ranks)
        starts, optima = _best_first(starts + more_starts), optima + more_optima
    if not starts:
        _refuse_bounds(problem)
    _check_case(problem, starts[0].end.position)
    return Search(starts, optima, surface)


def agreeing(objective: Objective, starts: list[Start], best: Point) -> np.ndarray:
    """Mark the starts that ended as low as `best`."""
    noise = Noise.at(objective, best.misfit)
    return np.array([start.end.misfit <= best.misfit + noise.negligible for start in starts])


def mostly_agree(objective: Objective, starts: list[Start], best: Point) -> bool:
    return 2 * agreeing(objective, starts, best).sum() >= len(starts)


def _screened(problem: Problem, ranks: Ranks, effort: int) -> np.ndarray:
    free = len(problem.objective.names)
    points, starts = 256 * 2 ** min(free, 6), min(max(4 * free, 8), 32)
    seed = problem.job.seed + effort - 1
    return screen(problem.objective, effort * points, seed, ranks).best_apart(effort * starts)


def _from_job(problem: Problem, screened: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Return the start under [parameters]. The best screened point fills in what it leaves out."""
    space, given = problem.objective.space, problem.job.parameters
    if given.keys().isdisjoint(space.names):
        return []
    filling = space.values(screened[0] if len(screened) else _centre(problem))
    values = [given.get(name, value) for name, value in zip(space.names, filling, strict=True)]
    return [("job", space.position(np.array(values)))]


def _from_sweep(
    objective: Objective, values: dict[str, np.ndarray], surface: np.ndarray
) -> list[tuple[str, np.ndarray]]:
    space, cases = objective.space, best_first(surface)[:_STARTS_FROM_SWEEP]
    best = np.tile(space.low, (len(cases), 1))
    best[:, : len(objective.names)] = np.transpose([values[name][cases] for name in objective.names])
    return [("sweep", position) for position in space.position(best)]


def _descents(
    objective: Objective, candidates: list[tuple[str, np.ndarray]], ranks: Ranks
) -> tuple[list[Start], list[Point]]:
    starts = _best_first(
        shared_map(ranks, lambda item: Start(*item, descend(objective, item[1])), candidates)
    )
    ends, optima = hop_downhill(objective, [start.end for start in starts], ranks)
    return _best_first([replace(start, end=end) for start, end in zip(starts, ends, strict=True)]), optima


def _best_first(starts: list[Start]) -> list[Start]:
    """Return the starts that gave numbers, in order of misfit."""
    return [starts[index] for index in best_first(np.array([start.end.misfit for start in starts]))]


def _centre(problem: Problem) -> np.ndarray:
    return np.full(len(problem.objective.space.names), 0.5)


def _check_case(problem: Problem, position: np.ndarray) -> None:
    predictor = problem.objective.predictor
    free = {name: float(column[0]) for name, column in problem.objective.named(position[None]).items()}
    check_case(problem.job, predictor.model, {**predictor.fixed, **free})


def _refuse_bounds(problem: Problem) -> NoReturn:
    _check_case(problem, _centre(problem))
    raise InputError(
        "fit.free: wherever it was tried within these bounds, the model went negative or gave no numbers. "
        "Check the bounds, the solver's step and [fit.observe]; `mpisim run` shows how one case ends."
    )
