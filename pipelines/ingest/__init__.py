"""Extracts to records (`loading`), and records to cleaned `spells`. After that, no code knows a file's quirks."""
