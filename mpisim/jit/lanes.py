"""`Lanes`: a Numba value that holds rows of SIMD vectors, and its arithmetic.

A state of 5 compartments for 32 cases is one value of 5 rows and 32 lanes, so `y + h * k` reads as
in a textbook and is vector code by construction. Every lane gets the same IEEE operations, which
is why a case's bits do not depend on its neighbours. A single row is repeated to suit its partner,
and a plain number is first rounded to the lanes' precision.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# In annotations: a value of LanesType, and one that holds booleans.
Lanes = Any
Mask = Any


class LanesType(types.Type):
    def __init__(self, element: Any, rows: int, width: int) -> None:
        self.element, self.rows, self.width = element, rows, width
        super().__init__(f"Lanes({element}, {rows}, {width})")

    def changed(self, element: Any = None, rows: int | None = None) -> "LanesType":
        return LanesType(element or self.element, rows or self.rows, self.width)

    @property
    def vector(self) -> Any:
        scalars = {
            types.float64: ir.DoubleType(),
            types.float32: ir.FloatType(),
            types.boolean: ir.IntType(1),
        }
        return ir.VectorType(scalars[self.element], self.width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.vector, kind.rows))


def vectors_of(context: Any, builder: Any, value: Any, kind: Any, like: LanesType) -> list[Any]:
    """Return the LLVM vector for each row of `like`, from lanes or from a number."""
    if isinstance(kind, LanesType):
        vectors = [builder.extract_value(value, row) for row in range(kind.rows)]
        return vectors * (like.rows // kind.rows)
    scalar, unset = context.cast(builder, value, kind, like.element), like.vector(ir.Undefined)
    first = builder.insert_element(unset, scalar, ir.IntType(32)(0))
    return [builder.shuffle_vector(first, unset, ir.VectorType(ir.IntType(32), like.width)(None))] * like.rows


def joined(builder: Any, vectors: Sequence[Any]) -> Any:
    return cgutils.pack_array(builder, vectors)


def _common_type(kinds: Sequence[Any]) -> LanesType | None:
    lanes = [kind for kind in kinds if isinstance(kind, LanesType)]
    if not lanes:
        return None
    # The last is a value wherever the first is a mask.
    common = lanes[-1].changed(rows=max(kind.rows for kind in lanes))
    fits = (k.rows in (1, common.rows) and k.element in (common.element, types.boolean) for k in lanes)
    return common if all(fits) else None


def _row_by_row(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        like = _common_type(signature.args)
        assert like
        pairs = zip(arguments, signature.args, strict=True)
        columns = [vectors_of(context, builder, value, kind, like) for value, kind in pairs]
        return joined(builder, [emit(builder, *operands) for operands in zip(*columns, strict=True)])

    return generate


def _binary_operator(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(left, right):  # type: ignore[no-untyped-def]  # Numba refuses annotations here.
        common = _common_type((left, right))
        return common and common.changed(result)

    type_callable(function)(lambda context: typer)
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(_row_by_row(emit))


def _unary_operator(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda value: _common_type((value,)))
    lower_builtin(function, LanesType)(_row_by_row(emit))


def elementwise(emit: Callable[..., Any], arity: int) -> Any:
    """Return a function on lanes, from `emit(builder, *vectors)`, which makes one row of it."""

    def typed(*kinds: Any) -> Any:
        common = _common_type(kinds)
        return common and (common(*kinds), _row_by_row(emit))

    definitions = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(definitions[arity - 1])


def llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(vectors))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), vectors)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _quotient(builder: Any, top: Any, bottom: Any) -> Any:
    zero = top.type(None)
    return builder.select(builder.fcmp_ordered("==", top, zero), zero, builder.fdiv(top, bottom))


_binary_operator(operator.add, ir.IRBuilder.fadd)
_binary_operator(operator.sub, ir.IRBuilder.fsub)
_binary_operator(operator.mul, ir.IRBuilder.fmul)
_binary_operator(operator.truediv, ir.IRBuilder.fdiv)
_binary_operator(operator.and_, ir.IRBuilder.and_)
_binary_operator(operator.or_, ir.IRBuilder.or_)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary_operator(getattr(operator, _name), _comparison(_symbol), types.boolean)
_unary_operator(operator.neg, ir.IRBuilder.fneg)
_unary_operator(operator.invert, lambda builder, mask: builder.xor(mask, mask.type([1] * mask.type.count)))
_unary_operator(abs, llvm_function("fabs"))

where = elementwise(ir.IRBuilder.select, 3)
# a * b + c, rounded once where the CPU can.
fma = elementwise(llvm_function("fmuladd"), 3)
# As the CPU's instructions do, these give the second argument if either is NaN.
maximum = elementwise(larger, 2)
minimum = elementwise(_smaller, 2)
# A division in which 0/0 is 0.
quotient = elementwise(_quotient, 2)
