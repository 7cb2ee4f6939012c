"""Waning immunity from repeated surveys of the same birth cohorts."""
