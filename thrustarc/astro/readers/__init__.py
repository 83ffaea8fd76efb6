"""Readers of ephemeris and orbit files."""
