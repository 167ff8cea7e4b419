"""The steps that a pipeline fits on each training fold. `validation/reduction.py` fits them."""

from collections.abc import Iterator

from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily

from .base import FittedStep, Reads

_SCALINGS = {"zscore": "z-scored", "minmax": "scaled to run from 0 to 1", "none": "left unscaled"}


def fitted_families(extractor: FeatureExtractor) -> Iterator[FittedStep]:
    """Families such as CSP and the tangent space."""
    for family in extractor.families:
        if isinstance(family, FittedFamily):
            yield FittedStep(family.name, Reads.TRAINING_ROWS)


def scaling(method: str) -> FittedStep:
    """Scaling each column."""
    return FittedStep("scale", Reads.TRAINING_ROWS, _SCALINGS[method])


def pruning(threshold: float) -> FittedStep:
    """Dropping columns that correlate with an earlier one."""
    return FittedStep("prune", Reads.TRAINING_ROWS, f"pruned at a correlation of {threshold:g}")


def selection(method: str, counts: str) -> FittedStep:
    """Ranking the columns, and keeping the best."""
    return FittedStep("method", Reads.TRAINING_ROWS, f"selected by {method}, with k = {counts}")


def pca(keep: float) -> FittedStep:
    """Projecting on principal components: a number of them, or a share of the variance."""
    size = f"{100 * keep:g} % of their variance" if keep < 1 else f"{keep:g} components"
    return FittedStep("pca", Reads.TRAINING_ROWS, f"reduced by PCA to {size}")
