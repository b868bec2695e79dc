"""streamproc beside its peers, on simulated files. Run `python -m benchmarks`."""
