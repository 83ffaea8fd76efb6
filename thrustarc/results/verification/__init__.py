"""Flies a trajectory again, and holds it to the problem as stated."""
