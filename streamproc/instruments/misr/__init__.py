"""MISR on Terra."""
