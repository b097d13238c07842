"""The Nyström approximation and its features."""
