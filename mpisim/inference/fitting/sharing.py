"""Work spread over the ranks, in pieces that do not depend on how many there are."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from mpisim.parallel.ranks import Ranks

Item = TypeVar("Item")
Result = TypeVar("Result")


def shared_map(ranks: Ranks, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `work(item)` for each item, in order, on every rank. Collective."""
    own = [work(item) for item in items[ranks.rank :: ranks.size]]
    ranks.wait()
    by_rank = ranks.gather(own)
    return [by_rank[index % ranks.size][index // ranks.size] for index in range(len(items))]
