"""Python's collector of cycles, for a process that is ours alone."""

import gc

_NEW_OBJECTS = 100_000
"""Between collections. At Python's own 700, searching the libraries' objects takes a quarter of their import."""


def collect_seldom() -> None:
    gc.set_threshold(_NEW_OBJECTS)
