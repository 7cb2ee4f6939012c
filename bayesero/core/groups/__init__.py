"""Groups that several `by=` columns make: one axis inside a model, and a column each for users."""
