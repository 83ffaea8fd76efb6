"""The transfer as users state it, and its non-dimensional form."""
