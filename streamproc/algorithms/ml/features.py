"""The 35 features."""

from streamproc.algorithms.swath import FINE_ROLES, ROLES

SPECTRAL_ROLES = tuple(role for role in ROLES if role != "r044")
TEXTURE_ROLES = (*FINE_ROLES, "bt67", "bt73", "bt11")
FEATURE_NAMES = SPECTRAL_ROLES + tuple(f"lsd_{role}" for role in TEXTURE_ROLES)
