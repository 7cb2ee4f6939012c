"""Plots and HTML. Presents what a result holds; computes no statistics, and names no family."""
