"""Counts, or typed-in parameters, to each group's demand and the forecast. `models` is the stage."""
