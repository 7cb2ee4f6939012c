"""Questions put to fits."""
