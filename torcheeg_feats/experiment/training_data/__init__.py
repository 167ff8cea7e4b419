"""Trials for a training loop of the user's own: a torch dataset and a Lightning data module."""
