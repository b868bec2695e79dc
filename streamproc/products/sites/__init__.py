"""Places that get their own answer from each pass."""
