"""Simulated surveys that share no formula with the fitted model, to test it against."""
