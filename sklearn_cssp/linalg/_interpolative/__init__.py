"""The interpolative decomposition, and SVDs from low-rank forms."""
