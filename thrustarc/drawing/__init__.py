"""Draws plain arrays with Matplotlib. It needs no model, so a small process can do it."""
