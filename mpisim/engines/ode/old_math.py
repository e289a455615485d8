"""Mathematical functions on `Lanes`."""

from typing import Any

from llvmlite import ir

from mpisim.jit.lanes import elementwise, llvm_function

sqrt = elementwise(llvm_function("sqrt"), 1)
# These call the C library once for each lane.
exp = elementwise(llvm_function("exp"), 1)
log = elementwise(llvm_function("log"), 1)
sin = elementwise(llvm_function("sin"), 1)
cos = elementwise(llvm_function("cos"), 1)
power = elementwise(llvm_function("pow"), 2)


def _rough_power(builder: Any, base: Any, exponent: Any) -> Any:
    # Read as an integer, a float32 is close to a linear function of its own logarithm.
    width = base.type.count
    floats, integers = ir.VectorType(ir.FloatType(), width), ir.VectorType(ir.IntType(32), width)
    one = floats([float(127 << 23)] * width)
    logarithm = builder.fsub(
        builder.sitofp(builder.bitcast(builder.fptrunc(base, floats), integers), floats), one
    )
    scaled = builder.fadd(builder.fmul(logarithm, builder.fptrunc(exponent, floats)), one)
    return builder.fpext(builder.bitcast(builder.fptosi(scaled, integers), floats), base.type)


# base ** exponent to about 7 %, for a positive base and an exponent well inside ±1.
rough_power = elementwise(_rough_power, 2)
