"""Standard errors, from Fisher's information at the optimum."""

from collections.abc import Iterator

import numpy as np

from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective

# A direction with less effect than this, relative to the parameters' own, is lost in the differences' error.
_LEAST_EFFECT = 1e-6
_LEAST_SHARE = 1e-3


def standard_errors(objective: Objective, position: np.ndarray, noise: Noise) -> np.ndarray:
    """Return each parameter's error in its own units: infinite if others can make up for it entirely."""
    jacobian = np.concatenate(list(_effects(objective, position[None])))
    return np.sqrt(noise.variance * _variances(jacobian)) * objective.space.slopes(position)


def _effects(objective: Objective, positions: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the rows of a root of the information. A mean and a noise tell nothing about each other."""
    means, derivatives = objective.linearised(positions, True)
    parameters = objective.problem.parameters(objective.space.values(positions))
    for part in objective.likelihood.parts:
        mean, noise = means[:, part.points], part.noise(parameters)
        yield (derivatives[0, :, part.points] / part.loss.spread(mean, noise)).T
        if objective.has_free_noise(part):
            _, bend = objective.by_log_noise(part, mean, noise)
            yield np.sqrt(np.abs(bend) / 2) * objective.noise_slopes(part, positions)


def _variances(jacobian: np.ndarray) -> np.ndarray:
    """Return the diagonal of the inverse of JᵀJ."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    _, effects, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    seen = effects > _LEAST_EFFECT
    variances = np.square(directions[seen] / effects[seen, None]).sum(axis=0) / norms**2
    return np.where(np.linalg.norm(directions[~seen], axis=0) > _LEAST_SHARE, np.inf, variances)
