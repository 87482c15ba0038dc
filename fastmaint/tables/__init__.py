"""From CSV files and workbooks to columns."""
