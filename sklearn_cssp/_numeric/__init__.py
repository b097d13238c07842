"""Arithmetic and its limits: BLAS, rounding and memory."""
