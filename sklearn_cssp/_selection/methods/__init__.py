"""The published methods that choose columns, a file each."""
