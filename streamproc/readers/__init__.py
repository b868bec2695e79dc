"""File names and file formats."""
