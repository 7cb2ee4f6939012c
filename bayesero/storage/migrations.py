"""Brings the manifest of an earlier format up to the present one. Arrays never change."""

from collections.abc import Callable
from typing import Any

type Entry = dict[str, Any]

_UNWEIGHTED = "The results describe the sample, and may not hold for its population."


def migrate(entry: Entry, version: int) -> None:
    """In place, for a result and all its parts."""
    for step in _STEPS[version - 1 :]:
        step(entry)
    for part in entry["parts"].values():
        migrate(part, version)


def _from_1(entry: Entry) -> None:
    """Cautions became values, and models gained theirs and an edition."""
    about = entry["about"]
    if entry["kind"] == "family":
        weights = [note for note in about["notes"] if note.endswith(_UNWEIGHTED)]
        about["cautions"] = [{"concerns": "data", "sentence": note} for note in weights]
        about["edition"] = 1
    elif entry["name"] == "fit":
        told = about["_narrative"]
        told["cautions"] = [{"concerns": "unsorted", "sentence": each} for each in told["cautions"]]


_STEPS: tuple[Callable[[Entry], None], ...] = (_from_1,)
FORMAT = len(_STEPS) + 1
