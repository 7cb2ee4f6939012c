"""What an optimum says of one element of a quantity."""

from enum import IntEnum


class Status(IntEnum):
    """Saved fits hold these numbers."""

    INTERIOR = 0
    BOUNDARY = 1
    UNIDENTIFIED = 2
    FOLLOWS_BOUNDARY = 3  # a function of a parameter that is on the boundary
    FIXED = 4
    NEAR_LIMIT = 5  # depends on a parameter whose Wald interval would leave its prior's range
    CORNERED = 6  # depends on a parameter whose prior has a corner
