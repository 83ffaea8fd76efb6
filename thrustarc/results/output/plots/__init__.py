"""Figures, and the data that they and the reports show."""
