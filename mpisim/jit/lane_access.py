"""Moving `Lanes` to and from memory, taking them apart, and folding their rows."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpisim.jit.lanes import Lanes, LanesType, joined, larger, vectors_of
from mpisim.jit.options import inline
from mpisim.jit.scalars import keep_in_memory

_CACHE_LINE = 64


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any, lanes: LanesType) -> list[Any]:
    """Return where each row lies. The first argument is an array, and the last may be an index into it."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    if isinstance(signature.args[-1], types.Integer):
        data = builder.gep(data, [arguments[-1]])
    rows = (builder.gep(data, [ir.IntType(64)(row * lanes.width)]) for row in range(lanes.rows))
    return [builder.bitcast(row, lanes.vector.as_pointer()) for row in rows]


def _is_contiguous(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


def loader(rows: int, width: int) -> Any:
    """Return a function that reads `rows` × `width` items of an array as lanes, from `start` on."""

    @intrinsic
    def load(_: Any, array: Any, start: Any = None) -> Any:
        lanes = LanesType(array.dtype, rows, width)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointers = _pointers(context, builder, signature, arguments, lanes)
            return joined(builder, [builder.load(pointer, align=1) for pointer in pointers])

        return (lanes(array, start or types.Omitted(None)), generate) if _is_contiguous(array) else None

    return load


@intrinsic
def store(_: Any, array: Any, lanes: Any, start: Any = None) -> Any:
    """Write `lanes` over the items of `array` from `start` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for row, pointer in enumerate(_pointers(context, builder, signature, arguments, lanes)):
            builder.store(builder.extract_value(arguments[1], row), pointer, align=1)

    fits = _is_contiguous(array) and array.dtype == lanes.element
    return (types.none(array, lanes, start or types.Omitted(None)), generate) if fits else None


@inline
def overwrite(array: Any, lanes: Lanes) -> None:
    """`store`, for lanes that are partly what is there. LLVM would mask the store, which is slow on AMD."""
    keep_in_memory()
    store(array, lanes)


def scratch(dtype: Any, *shape: int) -> Any:
    """Return a function that gives an array of zeros on the kernel's stack, aligned for lanes.

    Call it in the outermost function that uses the array, and outside any loop.
    """
    kind = types.Array(numba.from_dtype(dtype), len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(kind.dtype)
        strides = [context.get_abi_sizeof(element)]
        for size in reversed(shape):
            strides.insert(0, strides[0] * size)
        with builder.goto_entry_block():
            memory = builder.alloca(ir.ArrayType(ir.IntType(8), strides[0]))
        memory.align = _CACHE_LINE
        cgutils.memset(builder, memory, cgutils.intp_t(strides[0]), 0)
        # An empty instruction that takes the address, or LLVM splits the vectors into scalars.
        builder.asm(ir.FunctionType(ir.VoidType(), [memory.type]), "", "r", [memory], side_effect=True)
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.bitcast(memory, element.as_pointer()),
            shape=[cgutils.intp_t(size) for size in shape],
            strides=[cgutils.intp_t(stride) for stride in strides[1:]],
            itemsize=strides[-1],
            meminfo=None,
        )
        return array._getvalue()

    return intrinsic(lambda _: (kind(), generate))


@intrinsic
def item(_: Any, record: Any, index: Any) -> Any:
    """Return a named tuple of arrays, or of such tuples, with `array[index]` for each array."""

    def type_of(kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return kind.copy(ndim=kind.ndim - 1)
        return types.BaseTuple.from_types([type_of(part) for part in kind], kind.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def taken(value: Any, kind: Any) -> Any:
            if isinstance(kind, types.Array):
                getitem = context.get_function(operator.getitem, type_of(kind)(kind, index))
                return getitem(builder, (value, arguments[1]))
            parts = map(taken, cgutils.unpack_tuple(builder, value), kind)
            return context.make_tuple(builder, type_of(kind), list(parts))

        return taken(arguments[0], record)

    return type_of(record)(record, index), generate


@intrinsic
def rows(_: Any, lanes: Any) -> Any:
    """Return the rows as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = vectors_of(context, builder, arguments[0], lanes, lanes)
        return context.make_tuple(builder, signature.return_type, [joined(builder, [row]) for row in vectors])

    return types.UniTuple(lanes.changed(rows=1), lanes.rows)(lanes), generate


@intrinsic
def stack(_: Any, like: Any, items: Any) -> Any:
    """Return lanes of the same type as `like`, from a tuple with one row or one number for each row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(cgutils.unpack_tuple(builder, arguments[1]), items, strict=True)
        return joined(
            builder, [vectors_of(context, builder, *pair, like.changed(rows=1))[0] for pair in pairs]
        )

    return like(like, items), generate


@intrinsic
def full_like(_: Any, like: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return joined(builder, vectors_of(context, builder, arguments[1], number, like))

    return like(like, number), generate


def caster(dtype: Any) -> Any:
    """Return a function that rounds or widens lanes to `dtype`."""

    @intrinsic
    def cast(_: Any, lanes: Any) -> Any:
        result = lanes.changed(numba.from_dtype(dtype))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # llvmlite passes on a value that has the wanted type already.
            convert = builder.fpext if result.element == types.float64 else builder.fptrunc
            vectors = vectors_of(context, builder, arguments[0], lanes, lanes)
            return joined(builder, [convert(vector, result.vector) for vector in vectors])

        return result(lanes), generate

    return cast


def _fold(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def fold(_: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vectors = vectors_of(context, builder, arguments[0], lanes, lanes)
            return joined(builder, [reduce(lambda left, right: emit(builder, left, right), vectors)])

        return lanes.changed(rows=1)(lanes), generate

    return fold


# Each gives one row: a lane's result depends on that lane alone.
total = _fold(ir.IRBuilder.fadd)
largest = _fold(larger)
any_row = _fold(ir.IRBuilder.or_)


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """Return an integer with a bit set for each true lane of a one-row mask."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.extract_value(arguments[0], 0), ir.IntType(mask.width))
        return builder.zext(bits, ir.IntType(64))

    return (types.int64(mask), generate) if mask.rows == 1 else None
