"""The unit of a bare number: from another column, from the file's own words, or from the cells around it."""
