"""Node positions as the only unknowns, joined by embedded Lambert problems."""

from .method import Lambert

__all__ = ["Lambert"]
