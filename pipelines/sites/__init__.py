"""Several sites in one run: each is planned by itself, into a folder of its own."""
