"""The global search for a mission's dates, and for its bodies where there is a choice."""

from .routes import Route
from .search import RouteSearch

__all__ = ["Route", "RouteSearch"]
