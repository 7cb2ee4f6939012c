"""One folder for each family."""
