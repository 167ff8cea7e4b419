"""Folders, manifests and patterns of paths: which files are whose, and with which labels."""
