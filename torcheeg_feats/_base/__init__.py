"""Helpers that every package needs and no user calls: errors, option checks and safe file access."""
