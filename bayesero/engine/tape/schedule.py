"""Arranges recorded operations for the kernel: unused ones go, additions merge, and like runs with like."""

from typing import NamedTuple

import numpy as np

from bayesero.engine.tape.functions import ADD
from bayesero.engine.tape.recorder import Recorder, lift

_LONGEST_MERGED = 8  # a longer sum would make each addition wait for the one before
_CODES = 32  # more than there are kinds of operation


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


class _Operations(NamedTuple):
    """All that was recorded, with a row for each slot and a column for each of two operands.

    The rows of one span were recorded together, and take their operands from earlier spans.
    """

    spans: list[slice]
    code: np.ndarray
    slot: np.ndarray
    scale: np.ndarray
    shift: np.ndarray


class _Terms(NamedTuple):
    """Each term adds `weight * value[source]` to the sum in slot `target`."""

    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray


def schedule(recorder: Recorder, result: np.ndarray) -> tuple[Schedule, int]:
    """The schedule for one scalar, and the slot that holds it."""
    inputs = recorder.size + 1
    operations = _gather(recorder, result)
    used = _used(operations, inputs)
    sums = used & (operations.code == ADD)
    merged, level = _merge(operations, used, sums)
    terms, constant = _terms_of_sums(operations, sums, merged)
    left, scale, further = _first_operands(operations, sums, terms)

    # Operations of one level do not depend on each other, so those that also share a code make a block.
    block_key = level * _CODES + operations.code
    kept, new_slot = _renumber(used & ~merged, block_key, inputs)
    starts = np.flatnonzero(np.diff(block_key[kept])) + 1
    stops = [*starts[1:], len(kept)]
    order, term_edges = _order_terms(new_slot[further.target], starts)
    blocks = np.column_stack([operations.code[kept[starts]], starts, stops, term_edges[:-1], term_edges[1:]])
    arranged = Schedule(
        blocks=np.ascontiguousarray(blocks, np.int64),
        left=new_slot[left[kept]],
        right=new_slot[operations.slot[kept, 1]],
        scale=scale[kept],
        shift=np.where(sums, constant, operations.shift[:, 0])[kept],
        target=new_slot[further.target[order]],
        source=new_slot[further.source[order]],
        weight=further.weight[order],
    )
    return arranged, int(new_slot[-1])


def _gather(recorder: Recorder, result: np.ndarray) -> _Operations:
    """The inputs, which have no code; the recorded operations; and one that adds zero to the result."""
    inputs = recorder.size + 1
    last = ADD, recorder.slots, np.stack([lift(result).reshape(1), lift([0])], axis=1)
    recorded = [*recorder.blocks, last]
    spans = [slice(first, first + len(rows)) for _, first, rows in recorded]
    code = np.concatenate([np.full(inputs, -1), *(np.full(len(rows), kind) for kind, _, rows in recorded)])
    operands = np.concatenate([lift(np.zeros((inputs, 2))), *(rows for _, _, rows in recorded)])
    slot, scale, shift = (np.ascontiguousarray(operands[part]) for part in ("slot", "scale", "shift"))
    return _Operations(spans, code, slot, scale, shift)


def _used(operations: _Operations, inputs: int) -> np.ndarray:
    """By slot: whether it is an input, or the result depends on it."""
    used = np.zeros(len(operations.code), bool)
    used[:inputs] = used[-1] = True
    for span in reversed(operations.spans):
        operands = operations.slot[span][used[span]]
        used[operands] = True
    return used


def _merge(operations: _Operations, used: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which additions feed just one other and can join it; and how many steps precede each operation."""
    slot = operations.slot
    uses, in_sums = (np.bincount(slot[rows].ravel(), minlength=len(slot)) for rows in (used, sums))
    merged = sums & (uses == 1) & (in_sums == 1)
    length, level = np.ones(len(slot), np.int64), np.zeros(len(slot), np.int64)
    for span in operations.spans:
        operands = slot[span]
        length[span] = np.where(merged[operands], length[operands], 1).sum(axis=1)
        merged[span] &= length[span] <= _LONGEST_MERGED
        level[span] = level[operands].max(axis=1) + ~merged[span]
    return merged, level


def _terms_of_sums(
    operations: _Operations, sums: np.ndarray, merged: np.ndarray
) -> tuple[_Terms, np.ndarray]:
    """What the sums add up once the merged additions are part of them: terms, and by slot a constant."""
    spans, _, slot, scale, shift = operations
    # For each addition: the sum that it has become part of, and its factor there.
    root, factor = np.arange(len(slot)), np.ones(len(slot))
    for span in reversed(spans):
        rows, sides = np.nonzero(merged[slot[span]] & sums[span, None])
        rows += span.start
        parts = slot[rows, sides]
        root[parts], factor[parts] = root[rows], factor[rows] * scale[rows, sides]
    constant = np.bincount(root[sums], factor[sums] * shift[sums].sum(axis=1), minlength=len(slot))
    rows, sides = np.nonzero(sums[:, None] & ~merged[slot] & (slot > 0))
    return _Terms(root[rows], slot[rows, sides], factor[rows] * scale[rows, sides]), constant


def _first_operands(
    operations: _Operations, sums: np.ndarray, terms: _Terms
) -> tuple[np.ndarray, np.ndarray, _Terms]:
    """By slot, the first operand and its scale; and the terms that remain. A sum starts at its first term."""
    left, scale = np.where(sums, 0, operations.slot[:, 0]), np.where(sums, 0, operations.scale[:, 0])
    targets, first = np.unique(terms.target, return_index=True)
    left[targets], scale[targets] = terms.source[first], terms.weight[first]
    return left, scale, _Terms(*(np.delete(column, first) for column in terms))


def _renumber(needed: np.ndarray, block_key: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The needed slots in running order, inputs first; and for each slot, its place in that order."""
    computed = np.flatnonzero(needed)[inputs:]
    kept = np.concatenate([np.arange(inputs), computed[_interleaved(block_key[computed], window=64)]])
    new_slot = np.zeros(len(needed), np.uint32)
    new_slot[kept] = np.arange(len(kept))
    return kept, new_slot


def _order_terms(targets: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that puts terms with the block of their target, and the edges between blocks in it."""
    by_target = np.argsort(targets, kind="stable")
    block = np.searchsorted(starts, targets[by_target], side="right") - 1
    return by_target[_interleaved(block, window=256)], np.searchsorted(block, np.arange(len(starts) + 1))


def _interleaved(keys: np.ndarray, window: int) -> np.ndarray:
    """The order that sorts by key, with neighbours drawn apart, since those often update the same slot."""
    order = np.argsort(keys, kind="stable")
    rank = np.arange(len(keys))
    return order[np.lexsort((rank * 39 % window, rank // window, keys[order]))]
