"""The declaration of a fitted step, which says what it reads."""

import enum
from typing import ClassVar

from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily


class Reads(enum.Enum):
    """What a step is fitted on."""

    TRAINING_ROWS = enum.auto()
    # All the rows of a subject or session, so test rows too, but never their labels.
    UNLABELLED_GROUP = enum.auto()


class FittedStep:
    """Anything that is learned from data before a model is fitted."""

    reads: ClassVar[Reads]


def has_fitted_family(extractor: FeatureExtractor) -> bool:
    """Whether a family such as CSP is fitted, which reads each fold's training rows only."""
    return any(isinstance(family, FittedFamily) for family in extractor.families)
