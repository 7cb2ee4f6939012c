"""Analysis files: reading one, running it, and writing its results."""
