"""Scenarios, projections and searches, from any family that hands over its cohorts."""
