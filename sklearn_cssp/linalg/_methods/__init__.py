"""The methods that choose columns, and their registry."""
