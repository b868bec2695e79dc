"""The pipeline of every instrument that has bands, and its methods."""
