"""The default search: sets of columns, or of groups, that improve by exchanges."""
