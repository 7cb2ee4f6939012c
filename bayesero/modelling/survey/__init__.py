"""Tables of sampled people, with their weights and clusters, on their way into a likelihood."""
