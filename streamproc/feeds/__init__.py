"""Folder watcher, posttroll bridge and bucket notices, turned into arrival events."""
