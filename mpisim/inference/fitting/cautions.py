"""The reasons not to take a fit at face value."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from mpisim.inference.fitting.estimation import Inference
from mpisim.inference.fitting.problem import Problem
from mpisim.inference.fitting.search import agreeing, mostly_agree
from mpisim.observation.losses import LEAST_MEAN

_UNLIKELY = 1e-3
# As a share of the bounds. SciPy comes no nearer to a bound than 1e-10.
_FINEST_PLACE = 1e-9


def cautions(problem: Problem, inference: Inference, fitted: np.ndarray) -> list[str]:
    """`fitted` is (series, time)."""
    axes = range(len(problem.objective.space.names))
    return [
        *(message for axis in axes for message in _about_parameter(problem, inference, axis)),
        *_about_search(problem, inference),
        *_about_zeros(problem, fitted),
        *_about_scatter(problem, fitted),
    ]


def _about_parameter(problem: Problem, inference: Inference, axis: int) -> Iterator[str]:
    space, (below, above) = problem.objective.space, inference.profiles[axis]
    name, place = space.names[axis], inference.best.position[axis]
    bounds = (f"its lower bound, {space.low[axis]:.6g}", f"its upper bound, {space.high[axis]:.6g}")
    if axis == len(problem.objective.names) and place == 1:
        yield f'{name} is on {bounds[1]}. If the counts are not overdispersed, use loss = "poisson".'
    elif np.isinf(inference.errors[axis]) or (below.end, above.end) == (0, 1):
        yield f"the data cannot determine {name}: other values fit as well. Fix it, or observe more."
    elif place in (0, 1):
        yield f"{name} is on {bounds[int(place)]}, so its error means little. Widen the bounds, or fix it."
    elif place < _FINEST_PLACE:
        yield f"{name} is too small beside {bounds[1]}, to be found exactly. Narrow the bounds."
    elif below.gave_up or above.gave_up:
        yield f"the profile of {name} could not be followed, so its interval is taken to the bound."
    elif below.end == 0 or above.end == 1:
        yield f"the data limit {name} on one side only: it may reach {bounds[int(above.end == 1)]}."
    if np.isfinite(inference.errors[axis]) and (below.has_rival or above.has_rival):
        yield f"the starts disagree on {name}: its interval spans separate optima that fit about as well."


def _about_search(problem: Problem, inference: Inference) -> Iterator[str]:
    objective, starts, best = problem.objective, inference.search.starts, inference.best
    if not mostly_agree(objective, starts, best):
        agree = agreeing(objective, starts, best)
        yield (
            f"the starts disagree on {', '.join(_disputed(problem, inference, agree))}: {agree.sum()} of "
            f"{len(starts)} reached the best optimum, so a better one may exist."
            " Narrow the bounds, or try another seed."
        )
    if not best.converged or not inference.is_settled:
        yield "the optimiser stopped with the loss still falling. Narrow the bounds, or free fewer names."


def _disputed(problem: Problem, inference: Inference, agree: np.ndarray) -> list[str]:
    """Return the parameters that some losing start left outside their intervals, or else all."""
    ends = np.array([start.end.position for start in inference.search.starts])[~agree]
    lower, upper = np.array([(below.end, above.end) for below, above in inference.profiles]).T
    outside = ((ends < lower) | (ends > upper)).any(axis=0)
    return np.array(problem.objective.space.names)[outside | ~outside.any()].tolist()


def _about_zeros(problem: Problem, fitted: np.ndarray) -> Iterator[str]:
    point = problem.data.first_where((fitted <= LEAST_MEAN) & (problem.data.values > 0))
    if point and problem.objective.loss.needs_positive_mean:
        yield (
            f"{point}, where the model gives 0, so the true loss is infinite and the one shown is not to be "
            "compared. Start the model earlier, or cut the row with fit.first."
        )


def _about_scatter(problem: Problem, fitted: np.ndarray) -> Iterator[str]:
    objective = problem.objective
    if objective.loss.is_likelihood and not objective.has_dispersion:
        # Pearson's statistic needs expected counts of about 1 or more.
        mean = np.maximum(fitted[problem.data.counted], 0)
        pearson = (np.square(objective.loss.observed - mean) / np.maximum(mean, 1)).sum()
        if chdtrc(objective.degrees_of_freedom, pearson) < _UNLIKELY:
            yield (
                f"the counts vary {pearson / objective.degrees_of_freedom:.3g} times as much as Poisson "
                'counts would, so the intervals are too narrow. Use loss = "negative_binomial".'
            )
