"""Which blocks share a loop. Alone, a block of a few operations would spend its time on loads and stores."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mpisim.model.builder import map_arrays
from mpisim.model.equations import Block, Rows
from mpisim.model.expressions import leaves

_MOST_PIECES, _LEAST_PIECE = 8, 4


def reads_per_item(block: Block) -> int:
    return block.terms * sum(1 for _ in leaves(block.value))


def fused(blocks: Iterable[Block], most_terms: int, most_reads: int) -> Iterator[list[Block]]:
    """Yield runs of blocks of one length, in which an item needs no other item of the run than its own."""
    loop: list[Block] = []
    for block in blocks:
        for piece in _pieces(block, len(loop[0].out)) if loop and block.terms <= most_terms else [block]:
            together = [*loop, piece]
            is_short = max(one.terms for one in together) <= most_terms
            is_short = is_short and sum(map(reads_per_item, together)) <= most_reads
            if loop and not (is_short and _can_follow(piece, loop)):
                yield loop
                together = [piece]
            loop = together
    if loop:
        yield loop


def _pieces(block: Block, length: int) -> list[Block]:
    """Cut a block that serves several compartments into one for each."""
    count, rest = divmod(len(block.out), length)
    if rest or not 1 < count <= _MOST_PIECES or length < _LEAST_PIECE:
        return [block]

    def piece(items: slice) -> Block:
        return replace(block, out=block.out[items], value=map_arrays(block.value, lambda array: array[items]))

    return [piece(slice(first, first + length)) for first in range(0, len(block.out), length)]


def _can_follow(block: Block, loop: list[Block]) -> bool:
    if not 1 < len(block.out) == len(loop[0].out):
        return False
    outs = np.array([member.out for member in loop])
    columns = (column for leaf in leaves(block.value) if isinstance(leaf, Rows) for column in leaf.index.T)
    return all((outs == column).all(axis=1).any() or not np.isin(column, outs).any() for column in columns)
