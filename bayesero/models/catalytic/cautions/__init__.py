"""Reasons to doubt a catalytic fit."""
