"""Gravity, other forces, shadows and periodic orbits."""
