"""Choosing columns: the published methods, the default search, and the fit around them."""
