"""Immunity under routine doses and campaigns, and the fitted curves behind it."""
