"""The kit that a family is written with."""
