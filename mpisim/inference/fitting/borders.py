"""Finding cases that fail beside an optimum or an interval's end. The search cannot see past them."""

from collections.abc import Iterator

import numpy as np

from mpisim.inference.fitting.descent import Point
from mpisim.inference.fitting.estimation import Inference
from mpisim.inference.fitting.objective import Objective
from mpisim.wording import describe_values

# Beside a point is within this share of each interval's width, and at most this share of the bounds.
_OF_INTERVAL, _OF_BOUNDS = 0.02, 1e-3
_CURE = "Give those values to `mpisim run` to see why, then mend the model or narrow the bounds."


def about_borders(objective: Objective, inference: Inference) -> Iterator[str]:
    widths = np.array([above.end - below.end for below, above in inference.profiles])
    reach = np.minimum(_OF_INTERVAL * widths, _OF_BOUNDS)
    if case := _failure_beside(objective, inference.best, reach):
        yield (
            f"the optimum borders on cases that failed, such as {case}. It may be only the edge of what "
            f"could be solved: trust neither the estimates nor the intervals. {_CURE}"
        )
        return
    for name, sides in zip(objective.space.names, inference.profiles, strict=True):
        for word, side in zip(("lower", "upper"), sides, strict=True):
            # The last two points are the end and the one beyond it.
            cases = (_failure_beside(objective, point, reach) for point in side.points[-2:])
            if side.end not in (0, 1) and (case := next(filter(None, cases), None)):
                yield (
                    f"the {word} end of the interval of {name} borders on cases that failed, such as {case}, "
                    f"so the interval may be too narrow. {_CURE}"
                )


def _failure_beside(objective: Objective, point: Point, reach: np.ndarray) -> str | None:
    space = objective.space
    steps = np.diag(np.maximum(reach, space.steps(point.position)))
    positions = np.clip(point.position + np.concatenate([0 * steps[:1], steps, -steps]), 0, 1)
    values = space.values(positions)
    with np.errstate(all="ignore"):
        failed = values[np.isinf(objective.misfits(objective.means_at(values), values))]
    if not len(failed):
        return None
    return describe_values(
        {name: float(f"{value:.8g}") for name, value in zip(space.names, failed[0], strict=True)}
    )
