"""Formats, the rounding operator, and exact arithmetic."""
