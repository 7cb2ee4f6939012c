"""Dates of birth and of being seen: the ages that they give, and the doubts that they raise."""
