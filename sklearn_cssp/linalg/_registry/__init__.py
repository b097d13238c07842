"""The table of selection methods, and running one of them for several counts."""
