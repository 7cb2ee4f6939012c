"""Simulated worlds that share no formula with the fitted models, to test them against."""
