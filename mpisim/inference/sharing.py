"""Work spread over the ranks, in pieces that do not depend on how many there are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from mpisim.errors import MpisimError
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

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], doing: str, share: float | None = None
    ) -> list[Result]:
        """Return `work(item)` for each item, in order, or raise one's error, on every rank. Collective.

        `share` is that of the whole work which is done. By default, that of the items is shown.
        """
        ranks, own, failure = self.ranks, [], None
        try:
            for index in range(ranks.rank, len(items), ranks.size):
                self.say(doing, index / len(items) if share is None else share)
                own.append(work(items[index]))
        except MpisimError as error:
            failure = error
        ranks.wait()
        by_rank, failures = zip(*ranks.gather((own, failure)), strict=True)
        for failure in filter(None, failures):
            raise failure
        return [by_rank[index % ranks.size][index // ranks.size] for index in range(len(items))]

    def blocks(
        self, work: Callable[[slice], Result], count: int, size: int, doing: str, share: float | None = None
    ) -> list[Result]:
        """Return `work(rows)` for each block of `size` among `count` rows. Collective."""
        return self.map(work, [slice(first, first + size) for first in range(0, count, size)], doing, share)

    def led(self, lead: Callable[[Callable[[Item], Any]], Result], serve: Callable[[Item], Any]) -> Result:
        """Return the root's `lead(ask)`, whose every `ask(item)` is `serve(item)` on all ranks. Collective.

        Only the root decides, so ranks whose last bits differ cannot part ways.
        """

        def leading() -> Result:
            try:
                return lead(lambda item: serve(self._from_root(item)))
            finally:
                self._from_root(None)

        while not self.ranks.is_root and (item := self._from_root(None)) is not None:
            # The root has the same error, and passes it on at the end.
            with suppress(MpisimError):
                serve(item)
        return self.ranks.from_root(leading)

    def _from_root(self, item: Any) -> Any:
        self.ranks.wait()
        return self.ranks.broadcast(item)


@contextmanager
def shared_among(ranks: Ranks) -> Iterator[Sharing]:
    with closing(Progress()) as progress:
        yield Sharing(ranks, progress)
