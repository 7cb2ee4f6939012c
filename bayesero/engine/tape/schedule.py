"""Arranges recorded operations for the kernel: unused ones go, additions merge, and like runs with like."""

from typing import NamedTuple

import numpy as np

from bayesero.engine.tape.functions import ADD
from bayesero.engine.tape.recorder import Recorder, lift

_LONGEST_MERGED = 8  # a longer sum would make each addition wait for the one before


class Schedule(NamedTuple):
    """Slot 0 holds zero, the next hold the position, and each later one an operation's result.

    A block is a code, a range of slots and a range of terms. An operation on two takes `value[left]` and
    `value[right]`. A function takes `scale * value[left] + shift`. A sum starts at that, and each
    further term adds `weight * value[source]` to `value[target]`.
    """

    blocks: np.ndarray
    left: np.ndarray
    right: np.ndarray
    scale: np.ndarray
    shift: np.ndarray
    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray


def schedule(recorder: Recorder, result: np.ndarray) -> tuple[Schedule, int]:
    """The schedule for one scalar, and the slot that holds it."""
    inputs, count = recorder.size + 1, recorder.slots + 1
    recorded = [*recorder.blocks, (ADD, count - 1, np.stack([lift(result).reshape(1), lift([0])], axis=1))]
    spans = [slice(first, first + len(rows)) for _, first, rows in recorded]
    code = np.concatenate([np.full(inputs, -1), *(np.full(len(rows), kind) for kind, _, rows in recorded)])
    operands = np.concatenate([lift(np.zeros((inputs, 2))), *(rows for _, _, rows in recorded)])
    slot, scale, shift = (np.ascontiguousarray(operands[part]) for part in ("slot", "scale", "shift"))

    used = (np.arange(count) < inputs) | (np.arange(count) == count - 1)
    for span in reversed(spans):
        used[slot[span][used[span]]] = True
    sums = used & (code == ADD)
    merged, level = _merge(spans, slot, used, sums)

    # Each merged addition passes its terms up to the sum that it has become part of.
    root, factor = np.arange(count), np.ones(count)
    for span in reversed(spans):
        rows, sides = np.nonzero(merged[slot[span]] & sums[span, None])
        rows += span.start
        root[slot[rows, sides]], factor[slot[rows, sides]] = root[rows], factor[rows] * scale[rows, sides]
    constant = np.bincount(root[sums], factor[sums] * shift[sums].sum(axis=1), count)
    rows, sides = np.nonzero(sums[:, None] & ~merged[slot] & (slot > 0))

    first = np.unique(root[rows], return_index=True)[1]
    left, slope = np.where(sums, 0, slot[:, 0]), np.where(sums, 0, scale[:, 0])
    leading = rows[first], sides[first]
    left[root[leading[0]]], slope[root[leading[0]]] = slot[leading], factor[leading[0]] * scale[leading]
    rows, sides = np.delete(rows, first), np.delete(sides, first)

    kept = np.flatnonzero(used & ~merged)[inputs:]
    kept = np.concatenate([np.arange(inputs), kept[_interleaved(level[kept] * 32 + code[kept], 64)]])
    place = np.zeros(count, np.uint32)
    place[kept] = np.arange(len(kept))
    starts = np.flatnonzero(np.diff(level[kept] * 32 + code[kept])) + 1

    by_sum = np.argsort(place[root[rows]], kind="stable")
    block = np.searchsorted(starts, place[root[rows[by_sum]]], side="right") - 1
    rows, sides = (each[by_sum[_interleaved(block, 256)]] for each in (rows, sides))
    terms = np.searchsorted(block, np.arange(len(starts) + 1))
    blocks = np.column_stack([code[kept[starts]], starts, [*starts[1:], len(kept)], terms[:-1], terms[1:]])
    arranged = Schedule(
        np.ascontiguousarray(blocks, np.int64),
        place[left[kept]],
        place[slot[kept, 1]],
        slope[kept],
        np.where(sums, constant, shift[:, 0])[kept],
        place[root[rows]],
        place[slot[rows, sides]],
        factor[rows] * scale[rows, sides],
    )
    return arranged, int(place[-1])


def _merge(
    spans: list[slice], slot: np.ndarray, used: np.ndarray, sums: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which additions feed just one other and can join it; and how many steps precede each operation."""
    uses, in_sums = (np.bincount(slot[rows].ravel(), minlength=len(slot)) for rows in (used, sums))
    merged = sums & (uses == 1) & (in_sums == 1)
    length, level = np.ones(len(slot), np.int64), np.zeros(len(slot), np.int64)
    for span in spans:
        own = np.where(merged[slot[span]], length[slot[span]], 1).sum(axis=1)
        merged[span] &= own <= _LONGEST_MERGED
        length[span], level[span] = own, level[slot[span]].max(axis=1) + ~merged[span]
    return merged, level


def _interleaved(keys: np.ndarray, window: int) -> np.ndarray:
    """The order that sorts by key, with neighbours drawn apart, since those often update the same slot."""
    order = np.argsort(keys, kind="stable")
    rank = np.arange(len(keys))
    return order[np.lexsort((rank * 39 % window, rank // window, keys[order]))]
