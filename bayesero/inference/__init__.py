"""From a model to a `Fit`."""
