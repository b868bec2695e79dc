"""Near-real-time cloud masks for MODIS and MISR."""

__version__ = "0.1.0"
