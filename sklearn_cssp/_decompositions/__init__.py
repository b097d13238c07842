"""Decompositions that are built on chosen columns: interpolative, CUR and DEIM."""
