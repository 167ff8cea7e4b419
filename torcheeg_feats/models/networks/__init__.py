"""The Lightning module, its layers, and its training."""
