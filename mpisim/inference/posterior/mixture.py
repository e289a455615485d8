"""A mixture of Student's t distributions in the shape of the particles, and steps that leave it as it is."""

from dataclasses import dataclass

import numpy as np

_MOST_COMPONENTS = 6
# The effective particles that a component needs for each of its parameters.
_PARTICLES_A_PARAMETER = 3
_ROUNDS = 5
# Each covariance is drawn towards the whole population's by this share, so that none can collapse.
_LEAST_SHARE = 1e-8


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray
    means: np.ndarray
    # (component, axis, axis): the Cholesky factors of the covariances, and their inverses.
    roots: np.ndarray
    inverse_roots: np.ndarray

    @classmethod
    def fitted(cls, places: np.ndarray, weights: np.ndarray, random: np.random.Generator) -> "Mixture":
        """By expectation and maximisation."""
        weights = weights / weights.sum()
        effective, axes = 1 / np.square(weights).sum(), places.shape[1]
        parameters = (axes + 1) * (axes + 2) / 2
        count = int(np.clip(effective // (_PARTICLES_A_PARAMETER * parameters), 2, _MOST_COMPONENTS))
        # Rows of particles are what NumPy is quick at.
        columns = np.ascontiguousarray(places.T)
        floor = np.diag(_LEAST_SHARE * (weights @ np.square(places - weights @ places)) + 1e-24)
        whole = cls._of(columns, weights[None], effective, floor)
        if effective < 4 * (axes + 1):
            return whole
        shares = _first_shares(whole._whitened(columns)[0], weights, count, random)
        for _ in range(_ROUNDS):
            mixture = cls._of(columns, shares * weights, effective, floor)
            shares, heights = mixture._shares(mixture._squares(columns))
        gain = effective * weights @ (heights - whole._shares(whole._squares(columns))[1])
        # Akaike's criterion, with room for how much more a mixture overfits than it says.
        return mixture if gain > 1.5 * (len(mixture.weights) - 1) * parameters else whole

    @classmethod
    def _of(cls, columns: np.ndarray, shares: np.ndarray, effective: float, floor: np.ndarray) -> "Mixture":
        shares = shares[shares.sum(axis=1) > 1e-9]
        weights = shares.sum(axis=1)
        means = shares @ columns.T / weights[:, None]
        offsets = columns - means[..., None]
        scatter = (offsets * shares[:, None]) @ offsets.transpose(0, 2, 1)
        # A component of few particles leans on the shape of all, but keeps its own size.
        pooled, lent = scatter.sum(axis=0) + floor, (len(columns) + 1) / effective
        sizes = np.einsum("ij,kji->k", np.linalg.inv(pooled), scatter) / weights / len(columns)
        covariances = (scatter + lent * sizes[:, None, None] * pooled) / (weights + lent)[:, None, None]
        roots = np.linalg.cholesky(covariances + floor)
        return cls(weights / weights.sum(), means, roots, np.linalg.inv(roots))

    @property
    def freedom(self) -> int:
        """Tails that are heavier than any posterior's, yet cost few rejections in many dimensions."""
        return 8 + self.means.shape[1]

    def step(
        self, places: np.ndarray, sizes: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """Return proposals, and the log of the mixture's density at each place over that at its proposal.

        A size of 1 is a fresh draw. A smaller one is Crank and Nicolson's step within the place's component.
        """
        count, axes = places.shape
        squares, is_fresh = self._squares(places.T), sizes == 1
        shares, density_here = self._shares(squares)
        chances = np.where(is_fresh, self.weights[:, None], shares)
        component = (chances.cumsum(axis=0)[:-1] < random.random(count)).sum(axis=0)
        # Student's t is a normal with a random variance, of which the place says something.
        known = np.where(is_fresh, 0, squares[component, np.arange(count)])
        variance = (self.freedom + known) / random.chisquare(self.freedom + axes * ~is_fresh)
        noise = (self.roots @ random.standard_normal((axes, count)))[component, :, np.arange(count)]
        centre, kept = self.means[component], np.sqrt(1 - sizes**2)[:, None]
        proposals = centre + kept * (places - centre) + (sizes * np.sqrt(variance))[:, None] * noise
        return proposals, density_here - self._shares(self._squares(proposals.T))[1]

    def _whitened(self, columns: np.ndarray) -> np.ndarray:
        return self.inverse_roots @ (columns - self.means[..., None])

    def _squares(self, columns: np.ndarray) -> np.ndarray:
        return np.square(self._whitened(columns)).sum(axis=1)

    def _shares(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each component's share (component, particle), and the log-density but for a constant."""
        heights = np.log(self.weights) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        power = (self.freedom + self.means.shape[1]) / 2
        logs = heights[:, None] - power * np.log(self.freedom + squares)
        shares = np.exp(logs - (top := logs.max(axis=0)))
        return shares / (total := shares.sum(axis=0)), top + np.log(total)


def _first_shares(
    columns: np.ndarray, weights: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Give each particle to the nearest of some that lie apart, as k-means++ does."""
    squares, chances = [], weights
    for _ in range(count):
        chosen = chances.cumsum().searchsorted(random.random() * chances.sum() * (1 - 1e-9))
        squares.append(np.square(columns - columns[:, chosen, None]).sum(axis=0))
        chances = weights * np.min(squares, axis=0)
    return (np.argmin(squares, axis=0) == np.arange(count)[:, None]).astype(float)
