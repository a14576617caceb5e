"""Queueing mathematics: stay distributions, load, peakedness, loss, networks and simulation."""
