"""CF scenes: any imager's bands in one netCDF file, as satpy's `cf` writer saves them."""
