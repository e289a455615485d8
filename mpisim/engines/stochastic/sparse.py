"""After each event, only the rows that it changes are worked out anew. It takes one case at a time."""

import numpy as np

from mpisim.engines.compartments.program import Program
from mpisim.engines.stochastic.graph import BRANCHES, in_short_sums, mean_reach, readers_of
from mpisim.engines.stochastic.plan import Plan
from mpisim.engines.stochastic.rows import LEAST_RATE
from mpisim.jit.code import Code, Variable
from mpisim.jit.instructions import first_lane, lowest_bit
from mpisim.jit.sheet import Sheet, size_of
from mpisim.jit.vectors import Lanes, minimum, where
from mpisim.model.builder import Builder
from mpisim.model.equations import NONE, Block, Rows
from mpisim.model.rules import rule

# Measured nanoseconds, which decide between the two ways. They are the same on every machine, as bits must
# be.
_DENSE_TERM, _DENSE_EVENT, _SPARSE_NODE, _SPARSE_TERM = 0.15, 0.45, 12.0, 0.5
_LEAST_SPARSE, _TRIALS = 100.0, 6


def is_faster_sparse(plan: Plan) -> bool:
    dense = _DENSE_TERM * size_of(plan.moving) + _DENSE_EVENT * len(plan.weights)
    if dense < _LEAST_SPARSE:
        return False
    builder, events = Builder(plan.builder.rows), plan.events
    blocks, _ = _graph(plan, builder)
    changes = np.zeros((plan.equations.states + 1, _TRIALS))
    tried = np.linspace(0, len(plan.weights), _TRIALS + 2).astype(np.int64)[1:-1]
    for ends, sign in ((events.source, -1), (events.target, 1)):
        changes[ends[tried], np.arange(_TRIALS)] += sign
    reach = mean_reach(blocks, builder.rows, changes[:NONE])
    each = [_SPARSE_NODE + _SPARSE_TERM * size_of([block]) / len(block.out) for block in blocks]
    return float(np.dot(reach, each)) < dense


def _graph(plan: Plan, builder: Builder) -> tuple[list[Block], list[np.ndarray]]:
    """Return the blocks, and the levels of a tree of sums over the weights, from its root.

    A level has BRANCHES rows for each that is used in the level above. The spare ones stay 0.
    """
    blocks = [part for block in plan.moving for part in in_short_sums(block, builder)]
    weight = Rows(plan.weights[:, None])
    value, count = rule("where(w < least, -inf, max(0, w))", w=weight, least=LEAST_RATE), len(plan.weights)
    levels: list[np.ndarray] = []
    while count > 1 or len(levels) < 2:
        level = builder.new_rows(count + -count % BRANCHES)
        blocks.append(Block(level[:count], value, BRANCHES if levels else 1))
        levels.insert(0, level)
        value, count = Rows(level.reshape(-1, BRANCHES)), len(level) // BRANCHES
    root = builder.new_rows(1)
    return [*blocks, Block(root, value, BRANCHES)], [root, *levels]


class Sparse:
    """A bit is set for each node that reads a changed row, and one for each word of those that has any."""

    fires_in_lanes = False

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._blocks, self._levels = _graph(plan, plan.builder)
        self.total = int(self._levels[0][0])
        # A copy of the totals, whose nodes also raise the peaks.
        totals = np.array(list(plan.totals.values()), np.int64)
        self._peaks = Block(plan.builder.new_rows(len(totals)), Rows(totals[:, None]))
        self._blocks += [self._peaks] * bool(len(totals))

    def join(self, program: Program) -> None:
        self._program, frame, equations = program, program.module.frame, program.equations
        self._outs = np.concatenate([block.out for block in self._blocks])
        self._marks = frame.numbers(len(self._outs) // 64 + 1, np.int64)
        self._words = frame.numbers(len(self._outs) // 64**2 + 1, np.int64)
        changing = np.concatenate([np.arange(equations.states), [equations.time], self._outs])
        self._readers = readers_of(self._blocks, equations.rows, changing)
        with program.module.function("touch") as code:
            self._mark_readers(code, code.argument)
        with program.module.function("catch_up") as code:
            self._work_off_marks(code)

    def restart(self, code: Code) -> None:
        """Work everything out, after changes that were not told to `touch`."""
        Sheet(code, self._program.sheet, in_registers=False).run(self._blocks)

    def touch(self, code: Code, row: Lanes | int) -> None:
        code.call("touch", row)

    def catch_up(self, code: Code) -> None:
        code.call("catch_up")

    def choose(self, code: Code, pick: Lanes) -> Lanes:
        sheet, count = self._program.sheet.flat, len(self._plan.weights)
        left = first_lane(pick)
        node, is_none = code.index(0), ~(left < code[sheet, self.total])
        for level in self._levels[1:]:
            first = node * BRANCHES
            passed, running, before = code.index(0), code.constant(0.0), code.constant(0.0)
            for branch in range(BRANCHES):
                running = running + code[sheet, first + (int(level[0]) + branch)]
                passed, before = (
                    passed + (running <= left).to(np.int64),
                    where(running <= left, running, before),
                )
            # Rounding can leave a pick just past the last branch.
            is_none = is_none | (passed == BRANCHES)
            node, left = where(is_none, code.index(0), first + passed), left - before
        return where(is_none, count, minimum(node, count)).spread()

    def weigh(self, code: Code, now: Lanes) -> tuple[Lanes, Lanes]:
        """As `Dense.weigh`, but a negative weight makes both results -inf."""
        self.catch_up(code)
        total = code[self._program.sheet, self.total]
        return total, total

    def _mark_readers(self, code: Code, row: Lanes) -> None:
        starts, nodes = (code.module.frame.table(array.astype(np.int32)) for array in self._readers)
        for place in code.range(code[starts, row].to(np.int64), code[starts, row + 1].to(np.int64)):
            node = code[nodes, place].to(np.int64)
            code[self._marks, node >> 6] |= code.index(1) << (node & 63)
            code[self._words, node >> 12] |= code.index(1) << (node >> 6 & 63)

    def _work_off_marks(self, code: Code) -> None:
        """The lowest node comes first, so each is worked out once, after all that it reads."""
        sheet = self._program.sheet
        for page in code.range(0, self._words.rows):
            with code.loop() as go_on:
                words = code[self._words, page]
                go_on(words != 0)
                word = page * 64 + lowest_bit(words)
                marks = code[self._marks, word]
                code[self._marks, word] = rest = marks & (marks - 1)
                code[self._words, page] = where(rest == 0, words & (words - 1), words)
                node = word * 64 + lowest_bit(marks)
                value, row = self._value_of(code, node), code.pick(self._outs, node)
                with code.when(value != code[sheet, row]):
                    code[sheet, row] = value
                    self._mark_readers(code, row)

    def _value_of(self, code: Code, node: Lanes) -> Lanes:
        sizes, builder = [len(block.out) for block in self._blocks], code.builder
        value, end = code.zeroed(), builder.append_basic_block()
        switch = builder.switch(code.pick(np.arange(len(sizes)).repeat(sizes), node).parts[0], end)
        for number, first in enumerate((np.cumsum(sizes) - sizes).tolist()):
            switch.add_case(number, body := builder.append_basic_block())
            builder.position_at_end(body)
            self._work_out(code, self._blocks[number], node - first if sizes[number] > 1 else 0, value)
            builder.branch(end)
        builder.position_at_end(end)
        return value.value

    def _work_out(self, code: Code, block: Block, item: Lanes | int, value: Variable) -> None:
        program = self._program
        value.value = Sheet(code, program.sheet, in_registers=False).value_of(block, item)
        if block is self._peaks:
            total = code.pick(np.array(list(self._plan.totals)), item)
            program.raise_peak(code, total, value.value, code[program.sheet, program.equations.time])
