"""Decides `Coverage`: where the records end, how their rows were selected, and which days they lack."""
