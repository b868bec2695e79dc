"""The status page. It reads the topics for itself, so every replica shows the whole deployment."""

from streamproc.service.status.page import StatusPage

__all__ = ["StatusPage"]
