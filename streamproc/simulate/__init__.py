"""Real-format granules with known truth, for the demo, tests and benchmarks."""
