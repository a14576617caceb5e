"""Targets, constraints and the optimiser. It sees patients only as footprints."""
