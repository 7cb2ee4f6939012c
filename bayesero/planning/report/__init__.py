"""A projection in words and pictures."""
