"""The model families, and the pieces that they share."""
