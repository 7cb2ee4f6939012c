"""How a survey drew its people: weights, clusters and strata, or a stated design effect."""
