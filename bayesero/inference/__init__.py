"""Fitting and checking any model that offers the interface in `interface.py`."""
