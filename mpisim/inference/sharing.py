"""Work spread over the ranks, in pieces that do not depend on how many there are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from mpisim.parallel.ranks import Ranks
from mpisim.runner.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Sharing:
    ranks: Ranks
    progress: Progress

    def say(self, doing: str, share: float | None = None) -> None:
        if self.ranks.is_root:
            self.progress.say(doing, share)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item], doing: str) -> list[Result]:
        """Return `work(item)` for each item, in order, on every rank. Collective."""
        ranks, own = self.ranks, []
        for index in range(ranks.rank, len(items), ranks.size):
            self.say(doing, index / len(items))
            own.append(work(items[index]))
        ranks.wait()
        by_rank = ranks.gather(own)
        return [by_rank[index % ranks.size][index // ranks.size] for index in range(len(items))]

    def blocks(self, work: Callable[[slice], Result], count: int, size: int, doing: str) -> list[Result]:
        """Return `work(rows)` for each block of `size` among `count` rows. Collective."""
        return self.map(work, [slice(first, first + size) for first in range(0, count, size)], doing)


@contextmanager
def shared_among(ranks: Ranks) -> Iterator[Sharing]:
    with closing(Progress()) as progress:
        yield Sharing(ranks, progress)
