"""Age at vaccination, and the chance that a dose protects."""
