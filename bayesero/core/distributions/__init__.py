"""The mathematics of each prior distribution, in NumPy and SciPy."""
