"""What a survey's clusters add to the variance of anything that was estimated from it."""
