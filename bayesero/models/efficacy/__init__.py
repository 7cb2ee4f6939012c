"""Vaccine efficacy over time, from the cases of an outbreak."""
