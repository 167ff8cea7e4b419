"""The declaration of a fitted step, which says what it reads."""

import enum
from dataclasses import dataclass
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


@dataclass(frozen=True)
class FamilyStep(FittedStep):
    """A feature family that is fitted in each fold, such as CSP or the tangent space."""

    name: str

    reads = Reads.TRAINING_ROWS


def fitted_families(extractor: FeatureExtractor) -> list[FamilyStep]:
    """The families of an extractor that are fitted in each fold."""
    return [FamilyStep(f.name) for f in extractor.families if isinstance(f, FittedFamily)]
