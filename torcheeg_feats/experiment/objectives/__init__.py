"""What a study predicts: classes or ratings. Each owns its metric, baseline, test and wording."""

from torcheeg_feats.experiment.config.schema import Config

from .base import Objective
from .classification import Classification
from .regression import Regression

OBJECTIVES: dict[str, type[Objective]] = {cls.task: cls for cls in (Classification, Regression)}


def objective_of(config: Config) -> Objective:
    """The objective of a config's `task`."""
    return OBJECTIVES[config.task].of(config)
