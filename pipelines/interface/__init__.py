"""The stages joined to an output folder (`publishing`), and to Python's callers (`python`)."""
