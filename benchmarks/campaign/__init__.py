"""The fault campaign: `python -m benchmarks.campaign --help`."""
