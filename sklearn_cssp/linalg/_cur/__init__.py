"""The CUR decomposition."""
