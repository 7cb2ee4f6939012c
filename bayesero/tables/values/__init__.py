"""From the text of one cell to a number, a date, an age band or a result."""
