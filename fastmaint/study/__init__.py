"""Study files and case tables, and the table that maps a task to the code that does it."""
