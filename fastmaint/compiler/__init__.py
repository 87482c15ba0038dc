"""Compiler options, the cache of compiled code, and the vector type."""
