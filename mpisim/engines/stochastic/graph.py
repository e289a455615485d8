"""Which rows a change reaches. A *node* is an item of a block. They are numbered in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpisim.model.builder import Builder, map_arrays
from mpisim.model.equations import Block, Rows
from mpisim.model.numeric import RowValues

BRANCHES = 8


class Readers(NamedTuple):
    """The nodes that read a row are `nodes[starts[row] : starts[row + 1]]`."""

    starts: np.ndarray
    nodes: np.ndarray


def readers_of(blocks: Sequence[Block], rows: int, changing: np.ndarray) -> Readers:
    """Only the rows `changing` are given readers."""
    count, first, pairs = sum(len(block.out) for block in blocks), 0, []
    is_changing = np.isin(np.arange(rows), changing)
    for block in blocks:
        reads = _reads_by_node(block)
        nodes = np.arange(first, first := first + len(block.out))[:, None]
        pairs.append((reads * count + nodes)[is_changing[reads]])
    read, nodes = np.divmod(np.unique(np.concatenate(pairs)), count)
    return Readers(read.searchsorted(np.arange(rows + 1)), nodes)


def in_short_sums(block: Block, builder: Builder) -> list[Block]:
    """Return blocks that add a long sum up as a tree, so that a change in one term costs its depth."""
    if block.terms <= 2 * BRANCHES:
        return [block]
    count, (groups, rest) = len(block.out), divmod(block.terms, BRANCHES)
    partial, whole = builder.new_rows(count * (groups + bool(rest))).reshape(count, -1), groups * BRANCHES
    full = map_arrays(block.value, lambda array: array[:, :whole].reshape(-1, BRANCHES))
    blocks = [Block(partial[:, :groups].ravel(), full, BRANCHES)]
    if rest:
        blocks.append(Block(partial[:, -1], map_arrays(block.value, lambda array: array[:, whole:]), rest))
    return [*blocks, *in_short_sums(Block(block.out, Rows(partial), partial.shape[1]), builder)]


def mean_reach(blocks: Sequence[Block], rows: int, changes: np.ndarray) -> list[float]:
    """Return how many nodes of each block read a row that differs after one of the `changes` (state, trial).

    It is tried on made-up numbers, since the graph does not show that S + I + R stays as it is.
    """
    made_up, values, (states, trials) = np.random.default_rng(0), RowValues(rows), changes.shape
    values[np.arange(rows)] = made_up.uniform(0.1, 0.9, (rows, 1))
    people = made_up.integers(100, 200, (states, 1))
    values[np.arange(states)] = people + np.column_stack([np.zeros(states), changes])
    values.work_out(blocks)
    found = np.nan_to_num(values[np.arange(rows)])
    differs = found[:, 1:] != found[:, :1]
    return [differs[_reads_by_node(block)].any(axis=1).sum() / trials for block in blocks]


def _reads_by_node(block: Block) -> np.ndarray:
    count = len(block.out)
    return block.reads.reshape(-1, count, block.terms).swapaxes(0, 1).reshape(count, -1)
