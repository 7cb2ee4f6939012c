"""What a projection is asked for, checked before any draw is touched."""
