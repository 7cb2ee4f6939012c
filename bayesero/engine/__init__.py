"""A graph's log density, its gradient and its quantities."""
