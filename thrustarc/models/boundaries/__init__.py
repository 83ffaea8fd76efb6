"""Where a transfer may start and end."""
