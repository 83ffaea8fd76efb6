"""Carries a solution into the ephemeris model, and optimizes it again there."""
