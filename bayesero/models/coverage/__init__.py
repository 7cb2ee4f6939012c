"""Vaccination coverage from serology for several antigens."""
