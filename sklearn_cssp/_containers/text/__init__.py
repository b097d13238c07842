"""Numbers, dates and durations that a reader left as text, and labels in several spellings."""
