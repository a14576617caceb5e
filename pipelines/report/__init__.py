"""The offline HTML report, for a ward manager."""
