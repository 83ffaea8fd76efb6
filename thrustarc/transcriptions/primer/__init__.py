"""A few impulses at free times, added where Lawden's primer vector asks."""

from .method import Primer

__all__ = ["Primer"]
