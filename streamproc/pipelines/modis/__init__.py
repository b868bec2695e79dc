"""The MODIS pipeline and its methods."""
