"""Real-format granules with known truth, for the demo, tests and benchmarks."""

CLOUDY_DEPTH = 0.3
"""A pixel is truly cloudy from this optical depth on. Thinner haze fringes every cloud and counts as clear."""
