"""`transient` and `simulate`."""
