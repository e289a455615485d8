"""The values that differ from agent to agent, from a distribution or a file."""

import math

import numpy as np

from mpisim.engines.agents.columns import Law, key_for
from mpisim.engines.agents.draws import TRAIT, uniform
from mpisim.jit.cache import kernel
from mpisim.job.agent_rules import PARAMETERS, TRAITS, Rules
from mpisim.job.agent_schema import PerAgentTable


def trait_values(name: str, ids: np.ndarray, rules: Rules, law: Law) -> np.ndarray:
    source = rules.per_agent[name]
    if not isinstance(source, PerAgentTable):
        row = np.minimum(np.searchsorted(source["agent"], ids), len(source["agent"]) - 1)
        return np.where(source["agent"][row] == ids, source["value"][row], getattr(rules, name))
    shares = np.empty(len(ids))
    _draw_shares(law, TRAITS.index(name), ids, shares)
    values, bounds = _quantiles(source, shares), PARAMETERS[name]
    low = rules.pub_stay + 1 if name == "pub_every" else bounds.low
    return np.clip(np.rint(values) if bounds.whole else values, low, bounds.high)


def _quantiles(table: PerAgentTable, shares: np.ndarray) -> np.ndarray:
    from scipy import special

    if table.start is not None and table.to is not None:
        return table.start + shares * (table.to - table.start)
    assert table.mean is not None and table.sd is not None
    if table.distribution == "normal":
        return table.mean + table.sd * special.ndtri(shares)
    spread = min(max(table.sd / table.mean, 1e-100), 1e100) ** 2
    if table.distribution == "gamma":
        return special.gammaincinv(1 / spread, shares) * table.mean * spread
    variance = math.log1p(spread)
    # inv_boxcox(x, 0) is exp(x), by scalar code that rounds alike wherever x stands in its array.
    return table.mean * special.inv_boxcox(math.sqrt(variance) * special.ndtri(shares) - variance / 2, 0.0)


@kernel
def _draw_shares(law: Law, which: int, ids: np.ndarray, shares: np.ndarray) -> None:
    key = key_for(law, TRAIT, 0, which)
    for slot in range(len(ids)):
        shares[slot] = uniform(key, ids[slot])
