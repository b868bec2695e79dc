"""The M bands of VIIRS, as NOAA's SDR files or NASA's L1B files."""
