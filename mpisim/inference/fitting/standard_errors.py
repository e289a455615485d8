"""Standard errors, from Fisher's information at the optimum."""

import numpy as np

from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.observation.dispersion import dispersion_error

# A direction with less effect than this, relative to the parameters' own, is lost in the differences' error.
_LEAST_EFFECT = 1e-6
_LEAST_SHARE = 1e-3


def standard_errors(objective: Objective, position: np.ndarray, noise: Noise) -> np.ndarray:
    """Return each parameter's error in its own units: infinite if others can make up for it entirely."""
    count, dispersion = len(objective.names), objective.dispersion(position)
    mean, derivatives = objective.linearised(position, np.arange(count))
    scaled = derivatives / objective.loss.spread(mean, dispersion)[:, None]
    errors = np.sqrt(noise.variance * _variances(scaled)) * objective.space.slopes(position)[:count]
    if dispersion is None:
        return errors
    return np.append(errors, dispersion_error(objective.loss.observed, mean, dispersion))


def _variances(jacobian: np.ndarray) -> np.ndarray:
    """Return the diagonal of the inverse of JᵀJ."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    _, effects, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    seen = effects > _LEAST_EFFECT
    variances = np.square(directions[seen] / effects[seen, None]).sum(axis=0) / norms**2
    return np.where(np.linalg.norm(directions[~seen], axis=0) > _LEAST_SHARE, np.inf, variances)
