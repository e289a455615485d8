"""Random blocks as emitted code, against NumPy. Whole numbers keep both exact."""

import numpy as np
import pytest

from mpisim.jit.code import Module
from mpisim.jit.fusion import fused
from mpisim.jit.machine import compile_module
from mpisim.jit.sheet import Sheet
from mpisim.model.equations import Block, Numbers, Rows
from mpisim.model.expressions import Call
from mpisim.model.numeric import RowValues


def random_blocks(rng, levels):
    """Each reads earlier rows: level by level, shifted, one for all, or at random."""
    columns, blocks = [np.arange(levels)], []

    def column():
        own = columns[max(len(columns) - rng.geometric(0.4), 0)]
        forms = [own, np.roll(own, 1), own[[0] * levels], rng.integers(columns[-1][-1], size=levels)]
        return forms[rng.choice(4, p=[0.85, 0.05, 0.05, 0.05])]

    for _ in range(14):
        pieces, terms = rng.choice([1, 1, 2, 3]), rng.choice([1, 1, 2, 11])
        index = np.vstack([np.column_stack([column() for _ in range(terms)]) for _ in range(pieces)])
        signs = Numbers(rng.choice([-1.0, 1.0], index.shape))
        out = columns[-1][-1] + 1 + np.arange(pieces * levels)
        blocks.append(Block(out, Call("*", (signs, Rows(index))), int(terms)))
        columns += np.split(out, pieces)
    return blocks


@pytest.mark.parametrize("seed", range(12))
def test_blocks_that_share_loops_give_what_numpy_does(seed):
    rng, levels = np.random.default_rng(seed), [2, 5, 16][seed % 3]
    blocks, module = random_blocks(rng, levels), Module(np.float64, 1 + seed % 2)
    assert any(len(loop) > 1 for loop in fused(blocks, 8, 50))
    field = module.frame.rows(int(blocks[-1].out[-1]) + 1, np.float64)
    with module.function("work") as code:
        Sheet(code, field, in_registers=False).run(blocks)
    memory, expected = module.frame.allocate(), RowValues(field.rows)
    field.of(memory)[:levels] = given = rng.integers(-9, 10, (levels, field.lanes)).astype(float)
    expected[np.arange(levels)] = given
    expected.work_out(blocks)
    compile_module(module).call("work", memory)
    np.testing.assert_array_equal(field.of(memory), expected[np.arange(field.rows)])
