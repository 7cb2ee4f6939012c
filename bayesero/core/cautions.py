"""Reasons to doubt a result. Any one of them turns a verdict from green to amber."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

type Concern = Literal[
    "data",  # what the tables lack, or what was left out of them
    "assumption",  # something taken as true that could move a headline
    "fit",  # the model and the data disagree
    "prior",  # a prior answers in place of the data
    "computation",  # an approximation may be poor
    "unsorted",  # format 1 saved only the sentence
]


@dataclass(frozen=True)
class Caution:
    """`grave` says that these data show a number to be wrong, and not merely that it could be."""

    concerns: Concern
    sentence: str
    grave: bool = False


def gravest_first(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    """Each sentence once."""
    distinct = {caution.sentence: caution for caution in cautions}
    return tuple(sorted(distinct.values(), key=lambda caution: not caution.grave))


def sentences(cautions: Iterable[Caution]) -> list[str]:
    return [caution.sentence for caution in cautions]
