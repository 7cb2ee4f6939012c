"""The posterior mode and the maximum likelihood, with their intervals."""
