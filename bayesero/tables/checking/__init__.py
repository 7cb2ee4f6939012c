"""What `bayesero check` does: tells a table's kind, reads it as a model would, and gives an account."""
