"""The Faust worker, its metrics and status page, and the embedded broker."""
