"""What the names and values of columns show about a table, and the questions that remain."""
