"""Exact derivatives of expressions."""

from collections.abc import Mapping

from mpisim.model.expressions import Call, Expression


def derivative(expression: Expression, rates: Mapping[str, Expression]) -> Expression:
    """Return the rate of change, given that of each name. Names that are not in `rates` are constant."""
    if isinstance(expression, float):
        return 0.0
    if isinstance(expression, str):
        return rates.get(expression, 0.0)
    changes = [derivative(argument, rates) for argument in expression.arguments]
    if all(change == 0.0 for change in changes):
        return 0.0
    match expression.function, *expression.arguments, *changes:
        case "+", _, _, da, db:
            return _plus(da, db)
        case "-", _, _, da, db:
            return _plus(da, _negative(db))
        case "neg", _, da:
            return _negative(da)
        case "*", a, b, da, db:
            return _plus(_times(da, b), _times(a, db))
        case "/", _, b, da, db:
            return _over(_plus(da, _negative(_times(expression, db))), b)
        case "**", a, b, da, db:
            # Divided by the reciprocal power, so that no change at a base of 0 gives 0 and not NaN.
            by_base = _over(_times(b, da), Call("**", (a, Call("-", (1.0, b)))))
            return _plus(by_base, _times(_times(expression, Call("log", (a,))), db))
        case "exp", _, da:
            return _times(expression, da)
        case "log", a, da:
            return _over(da, a)
        case "sqrt", _, da:
            return _over(_times(0.5, da), expression)
        case "sin", a, da:
            return _times(Call("cos", (a,)), da)
        case "cos", a, da:
            return _negative(_times(Call("sin", (a,)), da))
        case "abs", a, da:
            return if_above(0.0, a, _negative(da), da)
        case "max", a, b, da, db:
            return if_above(a, b, da, db)
        case "min", a, b, da, db:
            return if_above(b, a, da, db)
        case "if_above", a, b, _, _, _, _, d_then, d_otherwise:
            return if_above(a, b, d_then, d_otherwise)
    raise NotImplementedError(expression.function)


def if_above(left: Expression, right: Expression, then: Expression, otherwise: Expression) -> Expression:
    return Call("if_above", (left, right, then, otherwise))


def _plus(left: Expression, right: Expression) -> Expression:
    return right if left == 0.0 else left if right == 0.0 else Call("+", (left, right))


def _negative(value: Expression) -> Expression:
    return 0.0 if value == 0.0 else Call("neg", (value,))


def _times(left: Expression, right: Expression) -> Expression:
    return 0.0 if 0.0 in (left, right) else Call("*", (left, right))


def _over(top: Expression, bottom: Expression) -> Expression:
    return 0.0 if top == 0.0 else Call("/", (top, bottom))
