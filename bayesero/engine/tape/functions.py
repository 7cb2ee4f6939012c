"""The tape's operations, and the value and slopes of those that are run one at a time."""

import math

from bayesero.engine.tape.elementary import inlined

# Operations on two operands come first. The common ones have loops of their own in the kernel.
ADD, MULTIPLY, SHIFT_MULTIPLY, DIVIDE, POWER, MAXIMUM, LESS, EQUAL, KEEP = range(9)
EXP, EXPM1, LOG, LOG1P, SIGMOID, SOFTPLUS, LOG1MEXP, SQRT, GAMMALN, ERFC, ERFCX = range(9, 20)

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


@inlined
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    s = 1 / (x * x)
    return (
        total + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    )


@inlined
def binary(code: int, x: float, y: float) -> tuple[float, float, float]:
    """The value, and its derivatives in x and y."""
    if code == DIVIDE:
        return x / y, 1 / y, -x / y / y
    if code == POWER:
        power = x**y
        if x == 0:
            return power, 1.0 if y == 1 else 0.0, 0.0
        return power, power * y / x, power * math.log(abs(x))
    if code == MAXIMUM:
        return (y, 0.0, 1.0) if x < y or y != y else (x, 1.0, 0.0)
    if code == LESS:
        return 1.0 if x < y else 0.0, 0.0, 0.0
    if code == EQUAL:
        return 1.0 if x == y else 0.0, 0.0, 0.0
    return (y, 0.0, 1.0) if x != 0 else (0.0, 0.0, 0.0)  # KEEP


@inlined
def unary(code: int, x: float) -> tuple[float, float]:
    """The value, and its derivative."""
    if code == LOG1MEXP:
        if x < -0.5:
            value = math.exp(x)
            return math.log1p(-value), value / (value - 1)
        value = math.expm1(x)
        return math.log(-value), (value + 1) / value
    if code == SQRT:
        value = math.sqrt(x)
        return value, 0.5 / value
    if code == GAMMALN:
        return math.lgamma(x), _digamma(x)
    if code == ERFC:
        return math.erfc(x), -_TWO_OVER_ROOT_PI * math.exp(-x * x)
    if x < 25:  # ERFCX
        value = math.exp(x * x) * math.erfc(x)
    else:
        s = 0.5 / (x * x)
        value = _TWO_OVER_ROOT_PI / (2 * x) * (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s)))))
    return value, 2 * x * value - _TWO_OVER_ROOT_PI
