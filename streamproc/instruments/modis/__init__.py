"""MODIS on Terra and Aqua."""
