"""Kernels between samples, and the matrices that they make."""
