"""The two ways to get values and gradients from a graph."""
