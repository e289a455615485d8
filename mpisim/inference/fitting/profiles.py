"""Profile likelihood: the least misfit with one parameter held, from the optimum out to the threshold."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mpisim.inference.fitting.descent import FINE, Care, Point, descend
from mpisim.inference.fitting.noise import Noise
from mpisim.inference.fitting.objective import Objective
from mpisim.inference.sharing import Sharing

# In standard errors: the step that is aimed for, and the longest that is kept.
_STRIDE, _LONGEST_STRIDE = 0.6, 1.5
# As shares of the bounds.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.01, 0.1, 1e-14
_MOST_STEPS = 80
_MOST_RIVALS = 16
# The fall in misfit at which a descent stops, as a share of that at one standard error.
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Side:
    """Half of a profile. `end` is the position at which the interval ends, 0 or 1 if at a bound."""

    points: list[Point]
    end: float
    # A second optimum, beyond a stretch that the data rule out, lies within the threshold too.
    has_rival: bool = False
    # The walk ran out of steps, so the interval is taken to the bound.
    gave_up: bool = False


def profiles(
    objective: Objective, best: Point, noise: Noise, errors: np.ndarray, ends: list[Point], sharing: Sharing
) -> list[tuple[Side, Side]]:
    """Return each parameter's lower and upper side. `ends` are other local optima. Collective."""
    steps = np.clip(_STRIDE * errors / objective.space.slopes(best.position), _SHORTEST_STEP, _FIRST_STEP)
    rivals = _rivals(best, ends, noise, steps)
    walks = [_Walk(objective, noise, axis, way, step) for axis, step in enumerate(steps) for way in (-1, 1)]
    sides = sharing.map(lambda walk: walk.side(best, rivals), walks, "following the profiles")
    return list(zip(sides[::2], sides[1::2], strict=True))


def _rivals(best: Point, ends: list[Point], noise: Noise, steps: np.ndarray) -> list[Point]:
    """Return the other optima under the threshold, each once."""
    distinct = [best]
    for end in sorted(ends, key=lambda end: end.misfit):
        is_new = all((np.abs(end.position - known.position) > steps).any() for known in distinct)
        if is_new and end.misfit < noise.threshold:
            distinct.append(end)
    return distinct[1 : 1 + _MOST_RIVALS]


@dataclass(frozen=True)
class _Walk:
    objective: Objective
    noise: Noise
    axis: int
    way: int
    first_step: float

    @property
    def bound(self) -> float:
        return float(self.way > 0)

    @property
    def care(self) -> Care:
        return Care(FINE.share, _TOLERANCE * self.noise.variance)

    def side(self, best: Point, rivals: list[Point]) -> Side:
        side = self._outwards(best)
        for rival in rivals:
            if side.end != self.bound:
                side = self._widened(side, rival)
        return side

    def _widened(self, side: Side, rival: Point) -> Side:
        """Go on along the valley of another optimum, if that stays under the threshold for longer."""
        is_apart = self._is_beyond(rival, side.end)
        origin = rival if is_apart else self._held_at(side.end, [rival])
        if origin.misfit > self.noise.threshold - self.noise.negligible:
            return side
        far = self._outwards(origin)
        near = [point for point in side.points if self.way * (self._place(point) - self._place(origin)) < 0]
        return Side([*near, origin, *far.points], far.end, side.has_rival or is_apart, far.gave_up)

    def _is_beyond(self, point: Point, place: float) -> bool:
        return self.way * (self._place(point) - place) > 0

    def _place(self, point: Point) -> float:
        return point.position[self.axis]

    def _outwards(self, origin: Point) -> Side:
        path, step = [origin], self.first_step
        for _ in range(_MOST_STEPS):
            last = path[-1]
            if self._place(last) == self.bound:
                return Side(path[1:], self.bound)
            point = self._held_at(np.clip(self._place(last) + self.way * step, 0, 1), path[-2:])
            stride = self.noise.distance(point.misfit) - self.noise.distance(last.misfit)
            # After too long a step, the other parameters may have lost the valley.
            if stride > _LONGEST_STRIDE and step > max(1e-3 * self.first_step, _SHORTEST_STEP):
                step /= 4
            elif point.misfit > self.noise.threshold:
                crossing = self._crossing(last, point)
                return Side([*path[1:], crossing, point], self._place(crossing))
            else:
                path.append(point)
                step = min(step * _STRIDE / max(stride, _STRIDE / 3), _LONGEST_STEP)
        return Side(path[1:], self.bound, gave_up=True)

    def _held_at(self, place: float, known: list[Point]) -> Point:
        """Descend from the line through the `known` points, or failing that from the last of them."""
        first, last = known[0].position, known[-1].position
        run = last[self.axis] - first[self.axis]
        along = last + (last - first) * ((place - last[self.axis]) / run if run else 0.0)
        for guess in (np.clip(along, 0, 1), last.copy()):
            guess[self.axis] = place
            point = descend(self.objective, guess, self.care, held=(self.axis,))
            if point.misfit < np.inf:
                break
        return point

    def _crossing(self, inside: Point, outside: Point) -> Point:
        known = {self._place(point): point for point in (inside, outside)}

        def excess(place: float) -> float:
            if place not in known:
                known[place] = self._held_at(place, [outside, inside])
            return min(self.noise.distance(known[place].misfit), 10 * self.noise.reach) - self.noise.reach

        width = abs(self._place(outside) - self._place(inside))
        return known[brentq(excess, self._place(inside), self._place(outside), xtol=1e-4 * width, disp=False)]
