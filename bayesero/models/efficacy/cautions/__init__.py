"""Reasons to doubt an efficacy fit."""
