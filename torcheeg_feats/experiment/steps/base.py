"""The declaration of a fitted step, which says what it reads and how to describe it."""

import enum
from dataclasses import dataclass


class Reads(enum.Enum):
    """What a step is fitted on."""

    TRAINING_ROWS = enum.auto()
    # All the rows of a subject or session, so test rows too, but never their labels.
    UNLABELLED_GROUP = enum.auto()


@dataclass(frozen=True)
class FittedStep:
    """Anything that is learned from data before a model is fitted.

    Attributes:
        key: The config key that asks for it.
        reads: What it is fitted on.
        words: What it does to the columns, as in `z-scored`. A feature family has none.
    """

    key: str
    reads: Reads
    words: str = ""
