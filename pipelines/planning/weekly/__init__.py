"""The weekly quota: its volumes, targets and limits, and the moves that lead to it."""
