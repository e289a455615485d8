"""`Lanes`: a value in a function that is being emitted, with one number for each case.

`y + h * k` on lanes writes vector instructions. Every lane gets the same IEEE operations, which is why a
case's bits do not depend on its neighbours. Nothing is fused or reordered unless the source says so.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir

if TYPE_CHECKING:
    from mpisim.jit.code import Code


def element_type(dtype: np.dtype) -> Any:
    if dtype.kind == "f":
        return ir.DoubleType() if dtype.itemsize == 8 else ir.FloatType()
    return ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)


class Lanes:
    """Several of the CPU's vectors side by side, so that one's latency hides behind the others' work.

    A value that is the same in all lanes is a single scalar, and is spread when it meets a vector. A Python
    number takes the dtype of its partner.
    """

    def __init__(self, code: "Code", dtype: Any, parts: Sequence[Any], known: float | None = None) -> None:
        self.code, self.dtype, self.parts = code, np.dtype(dtype), tuple(parts)
        # Its value, if it is a constant.
        self.known = known
        # The mask that it was made from, if it is 1 or 0.
        self.truth: Lanes | None = None

    @property
    def is_scalar(self) -> bool:
        return not isinstance(self.parts[0].type, ir.VectorType)

    def like(self, other: "Operand") -> "Lanes":
        if not isinstance(other, Lanes):
            return self.code.constant(other, self.dtype)
        assert other.dtype == self.dtype, f"{other.dtype} meets {self.dtype}"
        return other

    def spread(self, code: "Code | None" = None) -> "Lanes":
        if not self.is_scalar:
            return self
        code, scalar = code or self.code, self.parts[0]
        kind = ir.VectorType(scalar.type, code.width)
        if isinstance(scalar, ir.Constant):
            vector = kind([scalar] * code.width)
        else:
            first = code.builder.insert_element(kind(ir.Undefined), scalar, ir.IntType(32)(0))
            zeros = ir.VectorType(ir.IntType(32), code.width)(None)
            vector = code.builder.shuffle_vector(first, kind(ir.Undefined), zeros)
        return Lanes(code, self.dtype, [vector] * code.parts, self.known)

    def to(self, dtype: Any) -> "Lanes":
        """Convert as `astype` does."""
        old, new, builder = self.dtype, np.dtype(dtype), self.code.builder
        grows = new.itemsize > old.itemsize or old.kind == "b"
        if old.kind == "f":
            convert = (builder.fpext if grows else builder.fptrunc) if new.kind == "f" else builder.fptosi
        elif new.kind == "f":
            convert = builder.sitofp if old.kind == "i" else builder.uitofp
        else:
            convert = (builder.sext if old.kind == "i" else builder.zext) if grows else builder.trunc
        return self if old == new else self._recast(convert, new)

    def view(self, dtype: Any) -> "Lanes":
        """Read the same bits as another type of the same size."""
        return self._recast(self.code.builder.bitcast, np.dtype(dtype))

    def bits(self) -> "Lanes":
        """Return a scalar int64 with a bit set for each true lane of a mask."""
        code, whole = self.code, ir.IntType(64)
        total = whole(0)
        for n, part in enumerate(self.spread().parts):
            own = code.builder.zext(code.builder.bitcast(part, ir.IntType(code.width)), whole)
            total = code.builder.or_(total, code.builder.shl(own, whole(n * code.width)))
        return Lanes(code, np.int64, [total])

    def count(self) -> "Lanes":
        return intrinsic("ctpop", self.bits())

    def any(self) -> "Lanes":
        if self.is_scalar:
            return self
        builder, whole = self.code.builder, ir.IntType(self.parts[0].type.count)
        joined = builder.bitcast(reduce(builder.or_, self.parts), whole)
        return Lanes(self.code, bool, [builder.icmp_unsigned("!=", joined, whole(0))])

    def _recast(self, convert: Callable[..., Any], dtype: np.dtype) -> "Lanes":
        kind = element_type(dtype) if self.is_scalar else ir.VectorType(element_type(dtype), self.code.width)
        return apply(lambda part: convert(part, kind), dtype, self)

    def _binary(self, for_floats: str, for_integers: str, other: "Operand") -> "Lanes":
        emit = getattr(self.code.builder, for_floats if self.dtype.kind == "f" else for_integers)
        return apply(emit, self.dtype, self, self.like(other))

    def _compare(self, symbol: str, other: "Operand") -> "Lanes":
        builder = self.code.builder
        floats = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        emit = {"f": floats, "i": builder.icmp_signed}.get(self.dtype.kind, builder.icmp_unsigned)
        return apply(lambda left, right: emit(symbol, left, right), bool, self, self.like(other))

    def __add__(self, other: "Operand") -> "Lanes":
        return self._binary("fadd", "add", other)

    def __sub__(self, other: "Operand") -> "Lanes":
        return self._binary("fsub", "sub", other)

    def __mul__(self, other: "Operand") -> "Lanes":
        return self._binary("fmul", "mul", other)

    def __truediv__(self, other: "Operand") -> "Lanes":
        return self._binary("fdiv", "", other)

    def __and__(self, other: "Operand") -> "Lanes":
        return self._binary("", "and_", other)

    def __or__(self, other: "Operand") -> "Lanes":
        return self._binary("", "or_", other)

    def __xor__(self, other: "Operand") -> "Lanes":
        return self._binary("", "xor", other)

    def __lshift__(self, other: "Operand") -> "Lanes":
        return self._binary("", "shl", other)

    def __rshift__(self, other: "Operand") -> "Lanes":
        return self._binary("", "ashr" if self.dtype.kind == "i" else "lshr", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Lanes":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Lanes":
        return self.like(other) / self

    def __neg__(self) -> "Lanes":
        builder = self.code.builder
        return apply(builder.fneg if self.dtype.kind == "f" else builder.neg, self.dtype, self)

    def __invert__(self) -> "Lanes":
        return self ^ (1 if self.dtype.kind == "b" else -1)

    def __abs__(self) -> "Lanes":
        return intrinsic("fabs", self)

    def __lt__(self, other: "Operand") -> "Lanes":
        return self._compare("<", other)

    def __le__(self, other: "Operand") -> "Lanes":
        return self._compare("<=", other)

    def __gt__(self, other: "Operand") -> "Lanes":
        return self._compare(">", other)

    def __ge__(self, other: "Operand") -> "Lanes":
        return self._compare(">=", other)

    def __eq__(self, other: "Operand") -> "Lanes":  # type: ignore[override]
        return self._compare("==", other)

    def __ne__(self, other: "Operand") -> "Lanes":  # type: ignore[override]
        return self._compare("!=", other)

    def __bool__(self) -> bool:
        raise TypeError("lanes have no value until the code runs: use `where` or `Code.when`")

    # NumPy's scalars then leave `scalar * lanes` to this class.
    __array_ufunc__ = None


Operand = Lanes | float


def apply(emit: Callable[..., Any], dtype: Any, *operands: Lanes) -> Lanes:
    """Return the lanes that `emit` makes of each part of the operands."""
    code = next((operand.code for operand in operands if not operand.is_scalar), None)
    operands = tuple(operand.spread(code) for operand in operands) if code else operands
    parts = zip(*(operand.parts for operand in operands), strict=True)
    return Lanes(code or operands[0].code, dtype, [emit(*part) for part in parts])


def alike(*operands: Operand) -> list[Lanes]:
    first = next(operand for operand in operands if isinstance(operand, Lanes))
    return [first.like(operand) for operand in operands]


def intrinsic(name: str, *operands: Operand) -> Lanes:
    """Call one of LLVM's own functions, whose result has the type of its arguments."""
    lanes = alike(*operands)
    code = lanes[0].code

    def emit(*parts: Any) -> Any:
        kind = parts[0].type
        is_vector = isinstance(kind, ir.VectorType)
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
        return code.builder.call(
            code.module.declare(f"llvm.{name}.{suffix}", kind, [kind] * len(parts)), parts
        )

    return apply(emit, lanes[0].dtype, *lanes)


def where(mask: Lanes, then: Operand, otherwise: Operand) -> Lanes:
    values = alike(then, otherwise)
    return apply(mask.code.builder.select, values[0].dtype, mask, *values)


def fma(a: Operand, b: Operand, c: Operand) -> Lanes:
    """Return a * b + c, rounded once where the CPU can."""
    return intrinsic("fmuladd", a, b, c)


def maximum(a: Operand, b: Operand) -> Lanes:
    """As the CPU's instruction does, this and `minimum` give the second argument if either is NaN."""
    a, b = alike(a, b)
    return where(a > b, a, b)


def minimum(a: Operand, b: Operand) -> Lanes:
    a, b = alike(a, b)
    return where(a < b, a, b)
