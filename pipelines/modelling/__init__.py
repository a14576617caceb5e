"""Counts to fitted groups, their footprints and the forecast."""
