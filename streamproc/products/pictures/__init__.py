"""Quick-looks and other pictures."""
