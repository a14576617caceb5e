"""Extracts to cleaned spells. After this stage no code knows a file's quirks."""
