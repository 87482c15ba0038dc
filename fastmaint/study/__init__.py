"""Study files, and the one table of tasks."""
