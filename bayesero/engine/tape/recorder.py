"""Arithmetic on arrays of unknown values, recorded as scalar operations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesero.engine.tape import functions

# An element of an unknown array is `scale * value[slot] + shift`, so adding or multiplying by a known number
# is not an operation. A known element has slot 0 and scale 0.
ELEMENT = np.dtype([("slot", np.int64), ("scale", np.float64), ("shift", np.float64)])

_ON_NUMBERS: dict[int, Callable[..., Any]] = {
    functions.POWER: np.power,
    functions.DIVIDE: np.divide,
    functions.MAXIMUM: np.maximum,
    functions.LESS: np.less,
    functions.EQUAL: np.equal,
    functions.EXP: np.exp,
    functions.LOG: np.log,
    functions.LOG1P: np.log1p,
    functions.EXPM1: np.expm1,
    functions.SIGMOID: special.expit,
    functions.SOFTPLUS: lambda x: np.logaddexp(0, x),
    functions.LOG1MEXP: lambda x: np.where(x < -0.5, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
    functions.SQRT: np.sqrt,
    functions.GAMMALN: special.gammaln,
    functions.ERFC: special.erfc,
    functions.ERFCX: special.erfcx,
}
_ANY = (-np.inf, np.inf)
_RANGES = {functions.SIGMOID: (0, 1), functions.EXP: (0, np.inf), functions.SOFTPLUS: (0, np.inf)}


def is_unknown(array: Any) -> bool:
    return getattr(array, "dtype", None) == ELEMENT


def elements(slot: Any, scale: Any, shift: Any) -> np.ndarray:
    array = np.empty(np.broadcast_shapes(*map(np.shape, (slot, scale, shift))), ELEMENT)
    array["slot"], array["scale"], array["shift"] = np.where(scale == 0, 0, slot), scale, shift
    return array


def lift(array: Any) -> np.ndarray:
    return np.asarray(array) if is_unknown(array) else elements(0, 0, array)


def scaled(x: np.ndarray, factor: Any) -> np.ndarray:
    """Zero times anything is zero, as a count of zero times a log probability should be."""
    scale, shift = (
        np.where((x[part] == 0) | (factor == 0), 0, x[part] * factor) for part in ("scale", "shift")
    )
    return elements(x["slot"], scale, shift)


class Recorder:
    def __init__(self, size: int) -> None:
        self.size = size
        self.position = elements(np.arange(1, size + 1), 1, 0)
        self.blocks: list[tuple[int, int, np.ndarray]] = []  # operation, first slot, operands by row
        self.slots = size + 1

    def record(
        self, code: int, x: np.ndarray, y: np.ndarray, *, needed: Any, otherwise: np.ndarray
    ) -> np.ndarray:
        """`code` applied to x and y where `needed`, each distinct pair once; `otherwise` elsewhere."""
        x, y, needed, otherwise = np.broadcast_arrays(x, y, needed, otherwise)
        result = otherwise.copy()
        if needed.any():
            operands, which = _distinct(np.stack([x[needed], y[needed]], axis=1))
            self.blocks.append((code, self.slots, operands))
            result[needed] = elements(self.slots + which, 1, 0)
            self.slots += len(operands)
        return result

    def apply(self, code: int, *operands: np.ndarray) -> np.ndarray:
        x, y = (*operands, lift(0))[:2]
        known = lift(_ON_NUMBERS[code](*(each["shift"] for each in operands)))
        needed = (x["slot"] > 0) | (y["slot"] > 0)
        if code == functions.LESS:
            (x_least, x_most), (y_least, y_most) = self._range(x), self._range(y)
            known = np.where(needed, lift(x_most < y_least), known)
            needed = needed & ~(x_most < y_least) & ~(x_least >= y_most)
        record = self._on_two if len(operands) == 2 else self.record
        return record(code, x, y, needed=needed, otherwise=known)

    def _range(self, x: np.ndarray) -> np.ndarray:
        """Limits that x cannot pass. They settle most of the checks that priors make on their support."""
        block = np.searchsorted([first for _, first, _ in self.blocks], x["slot"], side="right")
        limits = np.array([_ANY, *(_RANGES.get(code, _ANY) for code, _, _ in self.blocks)])[block]
        ends = np.where(x["slot"] > 0, np.moveaxis(limits, -1, 0) * x["scale"], 0) + x["shift"]
        return np.sort(ends, axis=0)

    def _stored(self, x: np.ndarray, which: np.ndarray) -> np.ndarray:
        """x, with the chosen elements in slots of their own."""
        return self.record(functions.ADD, x, lift(0), needed=which, otherwise=x)

    def _on_two(
        self, code: int, x: np.ndarray, y: np.ndarray, *, needed: Any, otherwise: np.ndarray
    ) -> np.ndarray:
        """The kernel takes these operands straight from their slots."""
        if np.any(needed):
            x, y = (self._stored(each, (each["scale"] != 1) | (each["shift"] != 0)) for each in (x, y))
        return self.record(code, x, y, needed=needed, otherwise=otherwise)

    def add(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        merged = elements(np.maximum(x["slot"], y["slot"]), x["scale"] + y["scale"], x["shift"] + y["shift"])
        apart = (x["slot"] > 0) & (y["slot"] > 0) & (x["slot"] != y["slot"])
        return self.record(functions.ADD, x, y, needed=apart, otherwise=merged)

    def multiply(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        by_known = np.where(y["slot"] == 0, scaled(x, y["shift"]), scaled(y, x["shift"]))
        if not (needed := (x["slot"] > 0) & (y["slot"] > 0)).any():
            return by_known
        # The kernel can shift one operand. The other is shifted beforehand, which broadcasting makes cheap.
        y, x = sorted((x, y), key=lambda each: np.count_nonzero(_is_shifted(each)))
        y = self._stored(y, _is_shifted(y))
        if 2 * x.size <= needed.size:
            x = self._stored(x, _is_shifted(x))
        left = elements(x["slot"], 1, x["shift"] / np.where(x["slot"] > 0, x["scale"], 1))
        right, shifted = elements(y["slot"], 1, 0), _is_shifted(x)
        plain = self.record(functions.MULTIPLY, left, right, needed=needed & ~shifted, otherwise=by_known)
        product = self.record(functions.SHIFT_MULTIPLY, left, right, needed=needed & shifted, otherwise=plain)
        return np.where(needed, scaled(product, x["scale"] * y["scale"]), by_known)

    def divide(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        by_known = np.where(x["slot"] == 0, lift(x["shift"] / y["shift"]), scaled(x, 1 / y["shift"]))
        return self._on_two(functions.DIVIDE, x, y, needed=y["slot"] > 0, otherwise=by_known)

    def power(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if (y == lift(2)).all():
            return self.multiply(*np.broadcast_arrays(x, x, y)[:2])
        return self.apply(functions.POWER, x, y)

    def keep(self, condition: np.ndarray, x: np.ndarray) -> np.ndarray:
        """x where the condition holds, and zero elsewhere, even if x is not finite."""
        decided = np.where(condition["shift"] != 0, x, lift(0))
        needed = (condition["slot"] > 0) & (x != lift(0))
        return self._on_two(functions.KEEP, condition, x, needed=needed, otherwise=decided)

    def reduce(self, combine: Callable[..., np.ndarray], x: np.ndarray, empty: float) -> np.ndarray:
        """Combine along the last axis, in pairs."""
        if not x.shape[-1]:
            return lift(np.full(x.shape[:-1], empty))
        while (length := x.shape[-1]) > 1:
            even = length - length % 2
            x = np.concatenate([combine(x[..., 0:even:2], x[..., 1:even:2]), x[..., even:]], axis=-1)
        return x[..., 0]


def _is_shifted(x: np.ndarray) -> np.ndarray:
    return (x["slot"] > 0) & (x["shift"] != 0)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order of appearance, and each row's place among them. Linear, unlike sorting."""
    words = np.ascontiguousarray(rows).view(np.uint64).reshape(len(rows), -1)
    digest = np.zeros(len(rows), np.uint64)
    for column in words.T:
        digest = (digest ^ column) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    which, seen = pd.factorize(digest)
    example = np.empty(len(seen), np.int64)
    example[which] = np.arange(len(rows))
    if (words[example[which]] != words).any():  # two rows share a digest
        return rows, np.arange(len(rows))
    return rows[example], which
