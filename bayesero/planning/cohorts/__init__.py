"""Follows birth cohorts through each scenario."""
