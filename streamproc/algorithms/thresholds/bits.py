"""The bits of a pixel's path, and of its result in MOD35's layout."""

# The path: exactly one surface, unless the pixel has no position...
WATER, COAST, DESERT, LAND, SNOW, ANTARCTIC = (1 << bit for bit in range(6))
# ...and any of these.
DAY, POLAR, GLINT, HIGH, SEA, SHORE, ARID, LAKE, SHALLOW, UNIFORM = (1 << bit for bit in range(6, 16))

PATH_SURFACES = {"water": WATER, "coast": COAST, "desert": DESERT, "land": LAND, "snow": SNOW, "antarctic": ANTARCTIC}
PATH_STATES = {"day": DAY, "polar": POLAR, "glint": GLINT, "high": HIGH, "sea": SEA, "lake": LAKE, "uniform": UNIFORM}
ANY_SURFACE = sum(PATH_SURFACES.values())

# The result. From bit 8 on, 1 means that the test ran and found nothing.
DAY_BIT, NO_GLINT_BIT, NO_SNOW_BIT, SURFACE_BIT = 3, 4, 5, 6
SHADOW_BIT = 10
WHITE_BIT = 12  # only with unmixing, whose bits are not written
COLD_BIT, CO2_BIT, VAPOUR_BIT, CIRRUS_BIT, NIGHT_CIRRUS_BIT, SPLIT_WINDOW_BIT = range(13, 19)
LOW_CLOUD_BIT, REFLECTANCE_BIT, RATIO_BIT, NDVI_RESTORAL_BIT, MID_CLOUD_BIT, TRISPECTRAL_BIT = range(19, 25)
SMOOTH_RESTORAL_BIT, RESTORAL_BIT = 25, 26
