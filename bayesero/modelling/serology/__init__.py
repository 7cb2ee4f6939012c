"""How sera are observed, for every family that has them."""
