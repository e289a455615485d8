"""Writing functions in LLVM IR: their memory, their branches and their loops.

Every function that can be called from outside is `int64 f(memory, int64)`, where the memory is a Frame's.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from llvmlite import ir

from mpisim.jit.cpu import vector_bytes
from mpisim.jit.frame import Field, Frame
from mpisim.jit.vectors import Lanes, Operand, element_type, where

Index = Lanes | int
MOST_WRITTEN_OUT = 8
_BYTE, _WHOLE = ir.IntType(8), ir.IntType(64)


class Module:
    """Functions with one frame. A row is `parts` of the CPU's vectors of `real`, or with 0 one lane."""

    def __init__(self, real: Any, parts: int) -> None:
        self.real = np.dtype(real)
        self.width: int = vector_bytes() // self.real.itemsize if parts else 1
        self.parts = max(parts, 1)
        self.frame = Frame(self.width * self.parts)
        self.ir = ir.Module()
        self.entries: list[str] = []

    def declare(self, name: str, result: Any, arguments: Sequence[Any]) -> Any:
        return self.ir.globals.get(name) or ir.Function(self.ir, ir.FunctionType(result, arguments), name)

    @contextmanager
    def function(self, name: str) -> Iterator["Code"]:
        """Write a function that Numba code, Python and `Code.call` can call. By default it returns 0."""
        code = Code(self, self.declare(name, _WHOLE, [_BYTE.as_pointer(), _WHOLE]))
        self.entries.append(name)
        yield code
        if not code.builder.block.is_terminated:
            code.leave(0)


class Variable:
    """A value that loops and branches can change. It ends up in registers."""

    def __init__(self, code: "Code", initial: Lanes) -> None:
        with code.builder.goto_entry_block():
            self._cells = [code.builder.alloca(part.type) for part in initial.parts]
        self._like = initial
        self.value = initial

    @property
    def value(self) -> Lanes:
        code = self._like.code
        return Lanes(code, self._like.dtype, [code.builder.load(cell) for cell in self._cells])

    @value.setter
    def value(self, new: Operand) -> None:
        lanes = self._like.like(new)
        for part, cell in zip(
            (lanes if self._like.is_scalar else lanes.spread()).parts, self._cells, strict=True
        ):
            lanes.code.builder.store(part, cell)


class Code:
    """A function as it is written. `code[field, row]` reads or writes a row, and `code[field]` the first."""

    def __init__(self, module: Module, function: Any) -> None:
        self.module, self.width, self.parts = module, module.width, module.parts
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._first_lane = 0
        self.memory = function.args[0]
        self.argument = Lanes(self, np.int64, function.args[1:2])

    def groups(self, parts: int) -> list["Code"]:
        """Return this function for each group of so many vectors, whose work may then fit the registers."""
        groups = [copy(self) for _ in range(0, self.parts, parts)]
        for number, group in enumerate(groups):
            group.parts, group._first_lane = parts, number * parts * self.width
        return groups

    def constant(self, value: float, dtype: Any = None) -> Lanes:
        dtype = np.dtype(dtype or self.module.real)
        with np.errstate(over="ignore"):
            number = float(dtype.type(value)) if dtype.kind == "f" else int(value)
        return Lanes(self, dtype, [element_type(dtype)(number)], number)

    def variable(self, initial: Lanes) -> Variable:
        """It is a scalar or lanes for good, as `initial` is."""
        return Variable(self, initial)

    def zeroed(self) -> Variable:
        """Return a variable of lanes that starts at 0."""
        return self.variable(self.constant(0.0).spread())

    def __getitem__(self, place: Field | tuple[Field, Index]) -> Lanes:
        field, pointers = self._pointers(place)
        return Lanes(self, field.dtype, [self.builder.load(pointer, align=1) for pointer in pointers])

    def __setitem__(self, place: Field | tuple[Field, Index], value: Operand) -> None:
        field, pointers = self._pointers(place)
        lanes = value if isinstance(value, Lanes) else self.constant(value, field.dtype)
        for part, pointer in zip((lanes.spread(self) if field.lanes else lanes).parts, pointers, strict=True):
            self.builder.store(part, pointer, align=1)

    def overwrite(self, field: Field, row: Index, value: Lanes) -> None:
        """Write lanes that are partly what is there. LLVM would mask the store, which is slow on AMD."""
        self.fence()
        self[field, row] = value

    def set_where(self, field: Field, row: Index, mask: Lanes, value: Operand) -> None:
        self.overwrite(field, row, where(mask, value, self[field, row]))

    def load(self, address: Lanes, dtype: Any, is_scalar: bool = False) -> Lanes:
        """Read from memory outside the frame, at an address in bytes."""
        pointers = self._at(self.builder.inttoptr(address.parts[0], _BYTE.as_pointer()), 0, dtype, is_scalar)
        return Lanes(self, dtype, [self.builder.load(pointer, align=1) for pointer in pointers])

    def store(self, address: Lanes, value: Lanes) -> None:
        base = self.builder.inttoptr(address.parts[0], _BYTE.as_pointer())
        for part, pointer in zip(value.parts, self._at(base, 0, value.dtype, value.is_scalar), strict=True):
            self.builder.store(part, pointer, align=1)

    def fence(self) -> None:
        """Keep LLVM from carrying what it knows of memory across this point."""
        self.builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)

    def cut(self) -> None:
        """Start a new basic block, since the time that LLVM takes over one grows faster than its length."""
        with self.when(self.argument == -(2**63), is_likely=False):
            self.fence()

    @contextmanager
    def when(self, condition: Lanes, is_likely: bool | None = None) -> Iterator[None]:
        """Run the body if any lane of `condition` is true."""
        with self.builder.if_then(condition.any().parts[0], is_likely):
            yield

    @contextmanager
    def loop(self) -> Iterator[Callable[[Lanes], None]]:
        """Repeat the body, which is given `go_on(mask)`: it leaves the loop unless some lane is true."""
        builder = self.builder
        top, end = builder.append_basic_block(), builder.append_basic_block()

        def go_on(condition: Lanes) -> None:
            rest = builder.append_basic_block()
            builder.cbranch(condition.any().parts[0], rest, end)
            builder.position_at_end(rest)

        builder.branch(top)
        builder.position_at_end(top)
        yield go_on
        builder.branch(top)
        builder.position_at_end(end)

    def range(self, start: Index, stop: Index, step: int = 1) -> Iterator[Lanes]:
        """In a `for`, write the body once, as a loop over a scalar int64."""
        counter = self.variable(self.index(start))
        with self.loop() as go_on:
            now = counter.value
            go_on(now < stop if step > 0 else now > stop)
            yield now
            counter.value = now + step

    def each(self, count: int) -> Iterator[Index]:
        """In a `for`, write the body for each of a few items, or once as a loop over many."""
        return iter(range(count)) if count <= MOST_WRITTEN_OUT else self.range(0, count)

    def pick(self, values: np.ndarray, item: Index) -> Any:
        """Return an item of an array of integers."""
        if isinstance(item, Lanes):
            return self[self.module.frame.table(np.asarray(values, np.int64)), item]
        return int(values[item])

    def index(self, value: Index) -> Lanes:
        return value if isinstance(value, Lanes) else self.constant(value, np.int64)

    def call(self, name: str, argument: Index = 0) -> Lanes:
        function = self.module.declare(name, _WHOLE, [_BYTE.as_pointer(), _WHOLE])
        return Lanes(
            self, np.int64, [self.builder.call(function, [self.memory, self.index(argument).parts[0]])]
        )

    def leave(self, result: Index) -> None:
        self.builder.ret(self.index(result).parts[0])

    def _pointers(self, place: Field | tuple[Field, Index]) -> tuple[Field, list[Any]]:
        field, row = place if isinstance(place, tuple) else (place, 0)
        stride = max(field.lanes, 1) * field.dtype.itemsize
        if isinstance(row, Lanes):
            base, offset = self.builder.gep(self.memory, [(row.to(np.int64) * stride).parts[0]]), field.offset
        else:
            base, offset = self.memory, field.offset + int(row) * stride
        offset += self._first_lane * field.dtype.itemsize if field.lanes else 0
        return field, self._at(base, offset, field.dtype, not field.lanes)

    def _at(self, base: Any, offset: int, dtype: Any, is_scalar: bool) -> list[Any]:
        kind, size = element_type(np.dtype(dtype)), self.width * np.dtype(dtype).itemsize
        kind = kind if is_scalar else ir.VectorType(kind, self.width)
        places = (offset + part * size for part in range(1 if is_scalar else self.parts))
        return [
            self.builder.bitcast(self.builder.gep(base, [_WHOLE(at)]), kind.as_pointer()) for at in places
        ]


def shared(body: Callable[..., Lanes]) -> Callable[..., Lanes]:
    """Emit a long function of float64 lanes once in a module, and call it from wherever it is used."""

    def call(*operands: Lanes) -> Lanes:
        code = operands[0].code
        parts = [part for operand in operands for part in operand.to(np.float64).spread().parts]
        kind = ir.LiteralStructType([parts[0].type] * code.parts)
        function = code.module.declare(
            f"{body.__name__}_of_{code.parts}", kind, [part.type for part in parts]
        )
        if function.is_declaration:
            function.linkage = "internal"
            function.attributes.add("nounwind")
            inner = Code(code.module, function)
            inner.parts = code.parts
            starts = range(0, len(parts), code.parts)
            result = body(*(Lanes(inner, np.float64, function.args[at : at + code.parts]) for at in starts))
            whole = kind(ir.Undefined)
            for n, part in enumerate(result.parts):
                whole = inner.builder.insert_value(whole, part, n)
            inner.builder.ret(whole)
        # The same call twice is made once, as long as the first is sure to have run.
        made = code.builder.block.__dict__.setdefault("calls", {})
        key = (body, *(str(part.get_reference()) for operand in operands for part in operand.parts))
        if key not in made:
            whole = code.builder.call(function, parts)
            results = [code.builder.extract_value(whole, n) for n in range(code.parts)]
            made[key] = Lanes(code, np.float64, results).to(operands[0].dtype)
        return made[key]

    return call
