"""A user's own code, which a saved model needs again when it is loaded."""

from torch import nn


def network(given):
    return nn.Linear(given.shape[0], given.n_outputs)


def encoder():
    return nn.Sequential(nn.Conv1d(4, 2, 5), nn.ELU(), nn.AdaptiveAvgPool1d(1))


def needed_by(model_name):
    """The keywords of `load_model` for one of the stored models."""
    keywords = {"own_network": {"network": network}, "own_encoder": {"encoder": encoder()}}
    return keywords.get(model_name, {})
