"""Fuzzing of the parsers that we wrote. Run it with `python -m tests.fuzz`."""
