"""Successive convexification from thousands of starts. A method finishes its paths."""
