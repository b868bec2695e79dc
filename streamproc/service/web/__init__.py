"""The worker's port and the status page."""
