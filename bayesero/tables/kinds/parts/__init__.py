"""What several kinds of table are read with."""
