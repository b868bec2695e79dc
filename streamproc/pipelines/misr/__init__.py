"""The MISR pipeline."""
