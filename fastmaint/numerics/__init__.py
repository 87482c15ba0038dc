"""Compiled building blocks that know only arrays."""

from . import vector_math  # noqa: F401  (it teaches `**` and `math` the vector type)
