"""Seeing where a variable starts or stops rising, with one integer addition a step.

Read as an integer, a slope less 1 is negative if the slope is 0 or below. So a variable's `course`
is -1 if it was last seen rising, and -1 with the sign bit flipped if not, and the sum of slope and
course is negative at a turn. A slope of -0, which only losses give, counts as rising.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpisim.jit.lanes import elementwise, joined, vectors_of


def _as_integers(builder: Any, vector: Any) -> Any:
    bits = 64 if vector.type.element == ir.DoubleType() else 32
    return builder.bitcast(vector, ir.VectorType(ir.IntType(bits), vector.type.count))


def _level_course(builder: Any, like: Any) -> Any:
    integers = _as_integers(builder, like).type
    return builder.bitcast(integers([2 ** (integers.element.width - 1) - 1] * integers.count), like.type)


# The course of variables that are not rising. It is kept as floats, and negated at each turn.
level_course = elementwise(_level_course, 1)


def _steady_slope(builder: Any, course: Any) -> Any:
    return builder.bitcast(builder.neg(_as_integers(builder, course)), course.type)


# A slope that does not turn from its course.
steady_slope = elementwise(_steady_slope, 1)


def _sums(context: Any, builder: Any, arguments: Any, lanes: Any) -> list[Any]:
    slopes, courses = (vectors_of(context, builder, value, lanes, lanes) for value in arguments)
    pairs = zip(slopes, courses, strict=True)
    return [builder.add(_as_integers(builder, a), _as_integers(builder, b)) for a, b in pairs]


@intrinsic
def turns(_: Any, slope: Any, course: Any) -> Any:
    """Return a mask of the variables that turn."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = _sums(context, builder, arguments, slope)
        return joined(builder, [builder.icmp_signed("<", row, row.type(None)) for row in sums])

    return slope.changed(types.boolean)(slope, course), generate


@intrinsic
def any_turns(_: Any, slope: Any, course: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        merged, bits = reduce(builder.or_, _sums(context, builder, arguments, slope)), ir.IntType(slope.width)
        signs = builder.bitcast(builder.icmp_signed("<", merged, merged.type(None)), bits)
        return builder.icmp_unsigned("!=", signs, bits(0))

    return types.boolean(slope, course), generate
