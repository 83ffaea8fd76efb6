"""The spacecraft and its propulsion."""
