"""What people see: the published tables, the report, the workbook, the terminal and a notebook's summary."""
