"""The files that a product is written as."""
