"""The posterior, by NUTS."""
