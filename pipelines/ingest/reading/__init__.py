"""Files to records: their columns, their dates and their order."""
