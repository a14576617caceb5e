"""Spells to counts. Rows stay in DuckDB; later stages see only what is counted here."""
