"""The values that differ from agent to agent, from a distribution or a file."""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mpisim.engines.agents.machine import Machine
from mpisim.engines.agents.plan import Purpose
from mpisim.job.agent_rules import TRAITS, Rules
from mpisim.job.agent_schema import PerAgentTable
from mpisim.job.agent_setup import bounds_of
from mpisim.job.agent_study import AgentStudy

_FEW_CHOICES = 8
_KNOTS, _TAIL = 8192, 256


def trait_values(name: str, ids: np.ndarray, study: AgentStudy, rules: Rules, machine: Machine) -> np.ndarray:
    source = study.per_agent[name]
    if not isinstance(source, PerAgentTable):
        row = np.minimum(np.searchsorted(source["agent"], ids), len(source["agent"]) - 1)
        return np.where(source["agent"][row] == ids, source["value"][row], rules.values.get(name, np.nan))
    # Keyed by the name, so that one more value in a job leaves the others as they were.
    key = TRAITS.index(name) if name in TRAITS else len(TRAITS) + zlib.crc32(name.encode())
    values, bounds = (
        _quantiles(name, source, machine.uniform(Purpose.TRAIT, key, ids)),
        bounds_of(name, study.job),
    )
    low = rules.values["pub_stay"] + 1 if name == "pub_every" else bounds.low
    held = np.clip(np.rint(values) if bounds.whole else values, low, bounds.high)
    # Among listed choices, 0 is for those who never go to the pub.
    return np.where(values == 0, 0.0, held) if source.values and name == "pub_every" else held


def choose(values: Sequence[float], weights: Sequence[float] | None, shares: np.ndarray) -> np.ndarray:
    relative = np.divide(weights, max(weights)) if weights else np.ones(len(values))
    edges = relative.cumsum()[:-1] / relative.cumsum()[-1]
    return np.take(values, count_edges_up_to(edges, shares))


def count_edges_up_to(edges: Sequence[float] | np.ndarray, values: np.ndarray) -> np.ndarray:
    if len(edges) > _FEW_CHOICES:
        return np.searchsorted(edges, values, "right")
    # A search would mispredict its branches.
    return sum((values >= edge for edge in edges), np.zeros(len(values), np.int8))


def _quantiles(name: str, table: PerAgentTable, shares: np.ndarray) -> np.ndarray:
    if table.values is not None:
        return choose(table.values, table.weights, shares)
    if table.start is not None and table.to is not None:
        return table.start + shares * (table.to - table.start)
    from scipy import special

    assert table.mean is not None and table.sd is not None
    if table.distribution == "normal":
        return table.mean + table.sd * special.ndtri(shares)
    spread = min(max(table.sd / table.mean, 1e-100), 1e100) ** 2
    if table.distribution == "gamma":
        # The values of the built-in model keep the bits that they were released with.
        inverse = special.gammaincinv if name in TRAITS or not 1e-4 < spread < 10 else _quick_gamma
        return inverse(1 / spread, shares) * table.mean * spread
    variance = math.log1p(spread)
    # inv_boxcox(x, 0) is exp(x), by scalar code that rounds alike wherever x stands in its array.
    return table.mean * special.inv_boxcox(math.sqrt(variance) * special.ndtri(shares) - variance / 2, 0.0)


def _quick_gamma(shape: float, shares: np.ndarray) -> np.ndarray:
    """SciPy's inverse takes as long as a hundred steps, so it is interpolated but for the tails, to 1e-8."""
    from scipy import special

    along = shares * _KNOTS
    knot = along.astype(np.int64)
    (a, b, c, d), along = _gamma_cubics(shape).take(knot, axis=1), along - knot
    values, in_tail = a + along * (b + along * (c + along * d)), (knot < _TAIL) | (knot >= _KNOTS - _TAIL)
    values[in_tail] = special.gammaincinv(shape, shares[in_tail])
    return values


@lru_cache
def _gamma_cubics(shape: float) -> np.ndarray:
    """Return (power, knot), by Hermite's rule."""
    from scipy import special

    x = special.gammaincinv(shape, np.clip(np.arange(_KNOTS + 1), _TAIL, _KNOTS - _TAIL) / _KNOTS)
    slope, rise = (
        special.inv_boxcox(x + special.gammaln(shape) - special.xlogy(shape - 1, x), 0.0) / _KNOTS,
        np.diff(x),
    )
    return np.stack(
        [x[:-1], slope[:-1], 3 * rise - 2 * slope[:-1] - slope[1:], slope[:-1] + slope[1:] - 2 * rise]
    )
