"""`solve`, the default chain of methods, and problem files."""
