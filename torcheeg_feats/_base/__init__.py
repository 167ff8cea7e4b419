"""Helpers that every room needs and no user calls: errors, option checks and safe file access."""
