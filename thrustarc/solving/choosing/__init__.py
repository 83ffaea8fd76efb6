"""Transfers that leave the search to choose their bodies."""
