"""Positions on the sphere, and the sun."""
