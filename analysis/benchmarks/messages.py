"""The size of the agent engine's messages, for the estimates in docs/cluster.md.

mpiexec -n 2 python analysis/benchmarks/messages.py
"""

from collections import Counter

import numpy as np
from workloads import crowd

import mpisim
from mpisim.parallel.ranks import Ranks, world

sent: list[tuple[int, int]] = []
exchange = Ranks.exchange


def counted(ranks: Ranks, rows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    sent.append((rows.shape[1], rows.nbytes))
    return exchange(ranks, rows, targets)


Ranks.exchange = counted  # type: ignore[method-assign]
for name, pub in (("no pub", {}), ("a pub visit every 30 steps", {"pub_every": 30})):
    mpisim.run(crowd(10**6, 100, **pub))
    # The last 200 exchanges are those of the steps. A row of the halo is a position alone.
    totals: Counter[str] = Counter()
    for length, size in sent[-200:]:
        totals["halo" if length == 3 else "migration"] += size
    if world().is_root:
        print(
            f"{name}: " + ", ".join(f"{kind} {size / 100:,.0f} bytes a step" for kind, size in totals.items())
        )
