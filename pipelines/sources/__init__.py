"""The readers, a file each. Every one gives a `Grid` of text cells, and `registry` chooses among them."""
