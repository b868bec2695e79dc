"""What holds for VIIRS in either file layout."""

from streamproc.algorithms.profile import load_profile

PROFILE = load_profile(__package__)
SCAN_ROWS = PROFILE.scan_rows
SCAN_SECONDS = 1.7864
COLUMNS = 3200
GRANULE_SCANS = 48

# No method uses M1 or M6.
ROLE_OF_BAND = {
    "M2": "r044", "M3": "r047", "M4": "r055", "M5": "r066", "M7": "r086", "M8": "r124", "M9": "r138", "M10": "r164",
    "M11": "r213", "M12": "bt37", "M13": "bt40", "M14": "bt86", "M15": "bt11", "M16": "bt12",
}  # fmt: skip
NEEDED_BAND = "M15"
# A file holds parts: bands, and positions that are either corrected for the terrain or lie on the ellipsoid.
TERRAIN, ELLIPSOID = "terrain", "ellipsoid"
GEOLOCATION = frozenset({TERRAIN, ELLIPSOID})

LARGEST_COUNT = 65527
TRIMMED_ON_BOARD, TRIMMED_ON_THE_GROUND = 65533, 65532

# Each platform as SDR names, L1B names and L1B attributes give it.
SPELLINGS = {
    "Suomi-NPP": ("npp", "np", "Suomi-NPP"),
    "NOAA-20": ("j01", "j1", "JPSS-1"),
    "NOAA-21": ("j02", "j2", "JPSS-2"),
}
_PLATFORMS = {word.lower(): platform for platform, words in SPELLINGS.items() for word in (platform, *words)} | {
    "snpp": "Suomi-NPP", "suomi npp": "Suomi-NPP", "noaa20": "NOAA-20", "n20": "NOAA-20", "noaa21": "NOAA-21",
    "n21": "NOAA-21",
}  # fmt: skip


def platform_called(word: str) -> str | None:
    """The usual name of a satellite, from any of its spellings in names and attributes."""
    return _PLATFORMS.get(word.strip().lower())


def part_in_words(part: str) -> str:
    return "the geolocation" if part in GEOLOCATION else f"band {part}"
