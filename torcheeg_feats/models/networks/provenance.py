"""Which trials a network's weights have learned from, so that testing on them can be noticed."""

from torch import nn


def trials_seen(model: nn.Module) -> dict[str, set[str]]:
    """For each module with weights to learn, the digests of its training trials so far.

    The sets stay with the modules, which may be shared between models, and can be updated.
    """
    return {
        name: vars(module).setdefault("_trained_on", set())
        for name, module in model.named_modules()
        if any(weight.requires_grad for weight in module.parameters(recurse=False))
    }
