"""One element of a quantity set against another, draw by draw."""
