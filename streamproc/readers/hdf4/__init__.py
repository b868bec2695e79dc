"""HDF4 files, read safely and by rows."""
