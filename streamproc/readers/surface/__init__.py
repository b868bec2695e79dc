"""Maps of the ground."""
