"""The reasons not to take a fit at face value."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from mpisim.inference.fitting.borders import about_borders
from mpisim.inference.fitting.estimation import Inference
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.fitting.search import agreeing, mostly_agree
from mpisim.inference.fitting.task import Task
from mpisim.observation.likelihood import Measure, Part
from mpisim.wording import rounded

_UNLIKELY = 1e-3
_SCATTER = "the {} vary {{}} times as much as {}, so the intervals are too narrow. {}"
_TOO_SCATTERED = {
    "poisson": _SCATTER.format("counts", "Poisson counts would", 'Use loss = "negative_binomial".'),
    "binomial": _SCATTER.format("counts", "binomial counts would", "Check that the model can follow them."),
    "negative_binomial": _SCATTER.format("counts", "their dispersion says", "Lower it, or leave it out."),
} | dict.fromkeys(
    ("squares", "log_squares"), _SCATTER.format("data", "their sd says", "Raise it, or leave it out.")
)
# As a share of the bounds. A descent starts afresh from within 1e-10 of 0.
_FINEST_PLACE = 1e-9


def cautions(task: Task, inference: Inference, fitted: np.ndarray) -> list[str]:
    """`fitted` is (series, time)."""
    axes = range(len(task.objective.space.names))
    return [
        *about_borders(task.objective, inference),
        *(message for axis in axes for message in _about_parameter(task, inference, axis)),
        *_about_search(task, inference),
        *_about_zeros(task, fitted),
        *_about_scatter(task.objective, inference.best.position[None]),
    ]


def _about_parameter(task: Task, inference: Inference, axis: int) -> Iterator[str]:
    space, (below, above) = task.objective.space, inference.profiles[axis]
    name, place = space.names[axis], inference.best.position[axis]
    bounds = (f"its lower bound, {space.low[axis]:.6g}", f"its upper bound, {space.high[axis]:.6g}")
    if place == 1 and Measure("negative_binomial", name) in task.objective.likelihood.measures:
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


def _about_search(task: Task, inference: Inference) -> Iterator[str]:
    objective, starts, best = task.objective, inference.search.starts, inference.best
    if not mostly_agree(objective, starts, best):
        agree = agreeing(objective, starts, best)
        yield (
            f"the starts disagree on {', '.join(_disputed(task, inference, agree))}: {agree.sum()} of "
            f"{len(starts)} reached the best optimum, so a better one may exist."
            " Narrow the bounds, or try another seed."
        )
    if not best.converged or not inference.is_settled:
        yield "the optimiser stopped with the loss still falling. Narrow the bounds, or free fewer names."


def _disputed(task: Task, inference: Inference, agree: np.ndarray) -> list[str]:
    """Return the parameters that some losing start left outside their intervals, or else all."""
    ends = np.array([start.end.position for start in inference.search.starts])[~agree]
    lower, upper = np.array([(below.end, above.end) for below, above in inference.profiles]).T
    outside = ((ends < lower) | (ends > upper)).any(axis=0)
    return np.array(task.objective.space.names)[outside | ~outside.any()].tolist()


def _about_zeros(task: Task, fitted: np.ndarray) -> Iterator[str]:
    measures = task.objective.likelihood.measures
    least, most = np.transpose([measure.loss.means for measure in measures])[..., None]
    if point := task.data.first_where(fitted > most + 1e-9):
        yield f"{point}, where the model gives a share above 1. A binomial observation is a share: divide it."
    if point := task.data.first_where((fitted <= least) & (task.data.values > 0)):
        yield (
            f"{point}, where the model gives 0, so the true loss is infinite and the one shown is not to be "
            "compared. Start the model earlier, or cut the row with fit.first."
        )


def _about_scatter(objective: Objective, positions: np.ndarray) -> Iterator[str]:
    """Pearson's test, where the noise is not free to take up the scatter."""
    values = objective.space.values(positions)
    means, parameters = objective.means_at(values)[0], objective.problem.parameters(values)
    squares: dict[str, list[float]] = {}
    for part in objective.likelihood.parts:
        if objective.is_likelihood and not objective.has_free_noise(part):
            with np.errstate(all="ignore"):
                found = _pearson_squares(part, means[part.points], part.noise(parameters))
            squares.setdefault(part.measure.loss_name, []).extend(found.ravel())
    for name, terms in squares.items():
        freedom = len(terms) * objective.degrees_of_freedom / len(means)
        if chdtrc(freedom, sum(terms)) < _UNLIKELY:
            yield _TOO_SCATTERED[name].format(rounded(sum(terms) / freedom, 3))


def _pearson_squares(part: Part, mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
    if not part.loss.is_count:
        return np.square(part.loss.residuals(part.observed, mean, noise))
    size = noise if part.measure.loss_name == "binomial" else 1.0
    # The statistic needs expected counts of about 1 or more.
    return np.square(part.observed - size * mean) / np.fmax(
        np.square(size * part.loss.spread(mean, noise)), 1
    )
