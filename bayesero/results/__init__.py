"""A `Fit`: its summaries, its verdict and its report."""
