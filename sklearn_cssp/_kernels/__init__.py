"""Kernel methods: the width of a kernel, Nyström landmarks, and ridge regression on them."""
