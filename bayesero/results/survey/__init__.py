"""Wider intervals for whatever was estimated from a cluster survey."""
