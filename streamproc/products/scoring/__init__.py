"""One cloud mask scored against another."""
