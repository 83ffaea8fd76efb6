"""Units, errors, checks of what people type, and safe writing."""
