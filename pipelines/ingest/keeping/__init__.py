"""The store: which files it takes, which version of a stay stands, and what it forgets."""
